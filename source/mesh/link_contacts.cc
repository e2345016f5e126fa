#include <ensheat/backend/messages.h>
#include <ensheat/backend/split_rows.h>
#include <ensheat/base/geometry.h>
#include <ensheat/mesh/link_contacts.h>
#include <ensheat/mesh/mortar.h>
#include <ensheat/space/cell_map.h>
#include <ensheat/space/findings.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <unordered_map>

namespace ensheat
{
  namespace
  {
    constexpr unsigned int not_fixed = -1U;

    /// A node of some rank's face, with one of the nodes that give its value: itself, unless it
    /// hangs.
    struct NodeSource
    {
      unsigned int rank, patch, face, place;
      std::size_t dof, parent;
      double weight;
      Coordinates position, key;
      unsigned int fixed_patch;
    };

    using Sources = std::map<std::size_t, std::map<std::size_t, NodeSource>>;

    /// Collective. Enters the nodes into @p sources, by their dof and that of each parent.
    ContactSide gather_side(const Discretization &space, std::vector<Facet> facets,
                            const Communicator &ranks, Sources &sources)
    {
      std::vector<NodeSource> own;
      std::map<std::array<unsigned int, 3>, std::size_t> places;
      for (const Facet &facet : facets)
      {
        places.emplace(std::array{facet.rank, facet.patch, facet.face}, places.size());
        const PatchFaces &faces = space.patches[facet.patch];
        for (unsigned int i = 0; facet.rank == ranks.rank() && i < faces.element->n_nodes(); ++i)
        {
          const unsigned int node = faces.nodes_of(facet.face)[i];
          const auto add = [&](const unsigned int parent, const double weight)
          {
            own.push_back(
                {facet.rank, facet.patch, facet.face, i, space.dof_indices[node],
                 space.dof_indices[parent], weight, space.positions[parent],
                 space.node_keys()[parent],
                 parent < space.n_free ? not_fixed : space.fixed_patches[parent - space.n_free]});
          };
          space.for_parents(node, add);
        }
      }

      ContactSide side = {std::move(facets), std::vector<std::vector<std::size_t>>(places.size())};
      for (const NodeSource &source : concatenate(ranks, own))
      {
        std::vector<std::size_t> &dofs =
            side.dofs[places.at({source.rank, source.patch, source.face})];
        dofs.resize(source.place + 1, source.dof);
        sources[source.dof].emplace(source.parent, source);
      }
      return side;
    }

    std::vector<Facet> facets_of(const Discretization &space, const MeshDescription &mesh,
                                 const Assignment::Extent &extent, const unsigned int contact,
                                 const unsigned int side, const bool of_cut,
                                 const Communicator &ranks)
    {
      std::vector<bool> is_wanted(space.patches.size(), false);
      for (const MeshDescription::CutPatch &cut : mesh.cut_patches)
        is_wanted[cut.patch] = of_cut && cut.contact == contact && cut.side == side;
      for (unsigned int patch = 0; patch < is_wanted.size() && !of_cut; ++patch)
        is_wanted[patch] =
            !mesh.patch_is_interior[patch] && !mesh.is_exposed(patch) &&
            (extent.patches.empty() ||
             std::binary_search(extent.patches.begin(), extent.patches.end(), patch));
      return gather_facets(space, ranks,
                           [&](const unsigned int patch, const ContactFaces::Part &part)
                           {
                             return is_wanted[patch] && (of_cut || !extent.patches.empty() ||
                                                         extent.covers(part.material, part.zone));
                           });
    }

    /// Puts further nodes at the ends of the free and of the fixed ones.
    void add_nodes(const std::map<std::size_t, NodeSource> &further, Discretization &space)
    {
      std::vector<NodeSource> free, fixed;
      for (const auto &[dof, node] : further)
        (node.fixed_patch == not_fixed ? free : fixed).push_back(node);

      const std::size_t end_of_free = space.n_free, end_of_fixed = space.first_hanging();
      const auto renumber = [&](std::vector<unsigned int> &nodes)
      {
        for (unsigned int &node : nodes)
          node +=
              (node >= end_of_free ? free.size() : 0) + (node >= end_of_fixed ? fixed.size() : 0);
      };
      for (CellGroup &cells : space.groups)
        renumber(cells.nodes);
      for (PatchFaces &faces : space.patches)
        renumber(faces.nodes);
      renumber(space.hanging.columns);

      const auto insert = [&](auto &values, const auto member)
      {
        for (const auto &[place, nodes] : {std::pair(end_of_fixed, &fixed), {end_of_free, &free}})
          std::transform(nodes->begin(), nodes->end(),
                         values.insert(values.begin() + place, nodes->size(), {}),
                         [&](const NodeSource &node) { return node.*member; });
      };
      insert(space.positions, &NodeSource::position);
      insert(space.key_positions, &NodeSource::key);
      insert(space.dof_indices, &NodeSource::parent);
      space.n_free += free.size();
      for (const NodeSource &node : fixed)
        space.fixed_patches.push_back(node.fixed_patch);
    }

    /// Moves each key a little towards the mean centre of the node's cells.
    void separate_keys(const Communicator &ranks, Discretization &space)
    {
      using Sum = std::array<double, 4>;
      const auto add = [](const Sum &a, const Sum &b) {
        return Sum{a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]};
      };
      std::vector<Sum> sums(space.n_nodes(), Sum());
      for (const CellGroup &cells : space.groups)
        for (std::size_t c = 0; c < cells.size(); ++c)
        {
          const Coordinates centre = centre_of(space, *cells.element, cells.nodes_of(c));
          for (const unsigned int *node = cells.nodes_of(c); node != cells.nodes_of(c + 1); ++node)
            sums[*node] = add(sums[*node], {centre[0], centre[1], centre[2], 1});
        }
      link_equal_keys(ranks, space.dof_indices.data(), space.n_nodes()).combine(sums.data(), add);
      for (std::size_t i = 0; i < sums.size(); ++i)
        if (const auto [x, y, z, n] = sums[i]; n > 0)
          space.key_positions[i] =
              geometry::between(space.key_positions[i], {x / n, y / n, z / n}, 0.01);
    }

    struct Pairing
    {
      unsigned int contact;
      std::array<ContactSide, 2> sides;
      Mortar mortar;
    };

    void add_faces(const Pairing &pairing, const Sources &sources,
                   const std::unordered_map<std::size_t, unsigned int> &nodes,
                   const unsigned int rank, Discretization &space)
    {
      // All ranks get the same lists.
      const Mortar &mortar = pairing.mortar;
      std::map<CellShape, ContactFaces> lists;
      for (const Mortar::Face &face : mortar.faces)
      {
        const Facet &facet = pairing.sides[mortar.side].facets[face.facet];
        const PatchFaces &patch = space.patches[facet.patch];
        ContactFaces &list = lists[patch.element->shape];
        list.element = patch.element;
        list.contact = pairing.contact;
        list.side = mortar.side;
        if (facet.rank != rank)
          continue;
        list.nodes.insert(list.nodes.end(), patch.nodes_of(facet.face),
                          patch.nodes_of(facet.face + 1));
        list.shares.push_back(face.share);
        list.parts.push_back({facet.part, pairing.sides[1 - mortar.side].facets[face.other].part});
        for (const Mortar::Row &row : face.opposite)
        {
          RowEntries entries;
          for (const auto &[dof, weight] : row)
            for (const auto &[parent, source] : sources.at(dof))
              entries.emplace_back(nodes.at(parent), weight * source.weight);
          append_row(entries, list.opposite);
        }
      }
      for (auto &entry : lists)
        space.contacts.push_back(std::move(entry.second));
    }
  } // namespace

  void link_contacts(const Case &input, const MeshDescription &mesh, const Assignment &assignment,
                     const Communicator &mesh_ranks, Discretization &space)
  {
    if (input.contacts.empty())
      return;

    // A contact has the faces along which the mesh was cut, and outer ones that meet.
    Sources sources;
    std::vector<Pairing> pairings;
    space.contact_surveys.resize(input.contacts.size());
    for (unsigned int contact = 0; contact < input.contacts.size(); ++contact)
    {
      ContactSurvey &survey = space.contact_surveys[contact];
      const std::array<Assignment::Extent, 2> &extents = assignment.contact_sides[contact];
      for (const bool of_cut : {true, false})
      {
        std::array<ContactSide, 2> sides;
        for (unsigned int s = 0; s < 2; ++s)
          sides[s] =
              gather_side(space, facets_of(space, mesh, extents[s], contact, s, of_cut, mesh_ranks),
                          mesh_ranks, sources);
        Mortar mortar(space, sides, !of_cut && !extents[0].patches.empty());
        survey = {survey.area + mortar.survey.area, mortar.survey.n_unpaired,
                  mortar.survey.unpaired_place};
        pairings.push_back({contact, std::move(sides), std::move(mortar)});
      }
      if (survey.area == 0 && !space.is_partial)
        throw InputError(
            input.contacts[contact].where,
            extents[0].patches.empty()
                ? "These two do not touch, or only along a single cell, which cannot be cut open. "
                  "Refine the mesh there; for a gap, name the boundaries on either side."
                : "No faces of this contact lie opposite each other, or it is a single face, which "
                  "cannot be cut open. Name boundaries that face each other, or refine the mesh.");
    }

    std::unordered_map<std::size_t, unsigned int> nodes;
    const auto list_nodes = [&]
    {
      for (unsigned int node = 0; node < space.first_hanging(); ++node)
        nodes[space.dof_indices[node]] = node;
    };
    list_nodes();
    std::map<std::size_t, NodeSource> foreign;
    for (const Pairing &pairing : pairings)
      for (const Mortar::Face &face : pairing.mortar.faces)
        if (pairing.sides[pairing.mortar.side].facets[face.facet].rank == mesh_ranks.rank())
          for (const Mortar::Row &row : face.opposite)
            for (const auto &entry : row)
              for (const auto &parent : sources.at(entry.first))
                if (nodes.count(parent.first) == 0)
                  foreign.insert(parent);
    space.key_positions = std::vector(space.node_keys());
    add_nodes(foreign, space);
    list_nodes();
    separate_keys(mesh_ranks, space);
    for (const Pairing &pairing : pairings)
      add_faces(pairing, sources, nodes, mesh_ranks.rank(), space);
  }

  Warnings contact_warnings(const Case &input, const Assignment &assignment,
                            const Discretization &space)
  {
    Warnings warnings;
    for (std::size_t c = 0; c < input.contacts.size(); ++c)
      for (unsigned int side = 0; side < input.contacts[c].names.size(); ++side)
      {
        const Contact &contact = input.contacts[c];
        const ContactSurvey &survey = space.contact_surveys[c];
        if (survey.n_unpaired[side] > 0)
          warnings.push_back({contact.where, "unpaired " + contact.names[side],
                              fmt::format("{} faces of '{}' find no partner, such as that at {}. "
                                          "No heat crosses the contact there.",
                                          survey.n_unpaired[side], contact.names[side],
                                          describe_place(survey.unpaired_place[side], space.dim))});
        const std::vector<unsigned int> &patches = assignment.contact_sides[c][side].patches;
        if (std::any_of(patches.begin(), patches.end(),
                        [&](const unsigned int patch)
                        {
                          return assignment.patch_conditions[patch] &&
                                 input.boundaries[*assignment.patch_conditions[patch]].names[0] ==
                                     "all";
                        }))
          warnings.push_back({contact.where, "all in " + contact.names[side],
                              fmt::format("Boundary all also acts on '{}', inside this contact. If "
                                          "it should not, name the other boundaries in its place.",
                                          contact.names[side])});
      }
    return warnings;
  }
} // namespace ensheat
