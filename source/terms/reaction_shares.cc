#include <ensheat/backend/messages.h>
#include <ensheat/backend/split_rows.h>
#include <ensheat/space/element_quadrature.h>
#include <ensheat/terms/reaction_shares.h>

#include <cmath>
#include <map>
#include <set>

namespace ensheat
{
  namespace
  {
    /// A fixed node's part in one patch.
    struct PatchPart
    {
      /// The integrals over the patch of its shape function, and of that function's size.
      double area = 0;
      double weight = 0;
      std::set<unsigned int> neighbours;
    };

    using PatchParts = std::vector<std::map<unsigned int, PatchPart>>;

    void add_patch_parts(const Discretization &space, const unsigned int patch,
                         PatchParts &patch_parts)
    {
      const PatchFaces &faces = space.patches[patch];
      const ElementQuadrature quadrature(space, faces, space.face_rule_degree(),
                                         ElementQuadrature::weights_only);
      const unsigned int n = quadrature.shapes.n_functions;

      for (std::size_t f = 0; f < faces.size(); ++f)
        for (unsigned int i = 0; i < n; ++i)
        {
          const unsigned int node = faces.nodes_of(f)[i];
          if (!space.is_fixed(node))
            continue;
          PatchPart &patch_part = patch_parts[node - space.n_free][patch];
          for (unsigned int q = 0; q < quadrature.n_points; ++q)
          {
            const double share = quadrature.weights[f * quadrature.n_points + q] *
                                 quadrature.shapes.values[q * n + i];
            patch_part.area += share;
            patch_part.weight += std::abs(share);
          }
          for (unsigned int j = 0; j < n; ++j)
            if (space.is_fixed(faces.nodes_of(f)[j]))
              patch_part.neighbours.insert(faces.nodes_of(f)[j] - space.n_free);
        }
    }

    /// A node between two fixed patches has one reaction for both. Each patch gets the flux of the
    /// nodes beside it that are its own, and only what is left is split by area. Splitting all of
    /// it would be wrong by the first power of the cell size.
    SparseMatrix share_reactions(const std::vector<unsigned int> &node_patches,
                                 const PatchParts &patch_parts)
    {
      std::vector<std::map<unsigned int, double>> rows(patch_parts.size());
      for (std::size_t node = 0; node < patch_parts.size(); ++node)
      {
        double total_weight = 0;
        for (const auto &[patch, patch_part] : patch_parts[node])
          total_weight += patch_part.weight;
        if (patch_parts[node].size() < 2 || total_weight == 0)
        {
          rows[node][node_patches[node]] += 1;
          continue;
        }
        const auto split = [&](const std::size_t source, const double share)
        {
          for (const auto &[patch, patch_part] : patch_parts[node])
            rows[source][patch] += share * patch_part.weight / total_weight;
        };
        split(node, 1);
        for (const auto &[patch, patch_part] : patch_parts[node])
        {
          std::vector<unsigned int> own;
          double own_area = 0;
          for (const unsigned int neighbour : patch_part.neighbours)
            if (patch_parts[neighbour].size() == 1)
            {
              own.push_back(neighbour);
              own_area += patch_parts[neighbour].begin()->second.area;
            }
          if (own_area <= 0.1 * std::abs(patch_part.area))
            continue;
          for (const unsigned int neighbour : own)
          {
            rows[neighbour][patch] += patch_part.area / own_area;
            split(neighbour, -patch_part.area / own_area);
          }
        }
      }

      SparseMatrix shares;
      for (const auto &row : rows)
      {
        for (const auto &[patch, share] : row)
        {
          shares.columns.push_back(patch);
          shares.values.push_back(share);
        }
        shares.row_start.push_back(shares.columns.size());
      }
      return shares;
    }

    /// Collective: 2 for the fixed nodes between patches, 1 for their neighbours, and 0 for others.
    std::vector<int> find_seams(const Discretization &space, const PatchParts &patch_parts,
                                const Communicator &ranks)
    {
      const Halo halo =
          link_equal_keys(ranks, space.dof_indices.data() + space.n_free, patch_parts.size());
      const auto larger = [](const int a, const int b) { return std::max(a, b); };
      std::vector<int> marks(patch_parts.size(), 0);
      for (std::size_t node = 0; node < patch_parts.size(); ++node)
        for (const auto &[patch, patch_part] : patch_parts[node])
          if (patch != space.fixed_patches[node])
            marks[node] = 2;
      halo.combine(marks.data(), larger);
      for (std::size_t node = 0; node < patch_parts.size(); ++node)
        if (marks[node] == 2)
          for (const auto &[patch, patch_part] : patch_parts[node])
            for (const unsigned int neighbour : patch_part.neighbours)
              marks[neighbour] = std::max(marks[neighbour], 1);
      halo.combine(marks.data(), larger);
      return marks;
    }

    /// A rank knows only its own faces. The seams are mere lines, so all ranks gather them whole,
    /// and add them to their @p patch_parts as further nodes.
    void complete_seams(const Discretization &space, const Communicator &ranks,
                        std::vector<unsigned int> &node_patches, PatchParts &patch_parts)
    {
      struct Part
      {
        std::size_t dof;
        unsigned int node_patch, patch;
        double area, weight;
      };
      struct Neighbourhood
      {
        std::size_t dof, patch, neighbour;
      };
      const std::vector<int> marks = find_seams(space, patch_parts, ranks);
      const std::size_t *const dofs = space.dof_indices.data() + space.n_free;
      std::vector<Part> parts;
      std::vector<Neighbourhood> neighbourhoods;
      std::map<std::size_t, unsigned int> nodes;
      for (unsigned int node = 0; node < patch_parts.size(); ++node)
      {
        if (marks[node] == 0)
          continue;
        nodes[dofs[node]] = node;
        for (const auto &[patch, patch_part] : patch_parts[node])
        {
          parts.push_back(
              {dofs[node], node_patches[node], patch, patch_part.area, patch_part.weight});
          if (marks[node] == 2)
            for (const unsigned int neighbour : patch_part.neighbours)
              neighbourhoods.push_back({dofs[node], patch, dofs[neighbour]});
        }
        patch_parts[node].clear();
      }

      for (const Part &part : concatenate(ranks, parts))
      {
        const auto [entry, is_new] = nodes.try_emplace(part.dof, patch_parts.size());
        if (is_new)
        {
          patch_parts.emplace_back();
          node_patches.push_back(part.node_patch);
        }
        PatchPart &patch_part = patch_parts[entry->second][part.patch];
        patch_part.area += part.area;
        patch_part.weight += part.weight;
      }
      for (const auto &[dof, patch, neighbour] : concatenate(ranks, neighbourhoods))
        patch_parts[nodes.at(dof)][patch].neighbours.insert(nodes.at(neighbour));
    }
  } // namespace

  SparseMatrix reaction_shares(const Discretization &space,
                               const std::vector<unsigned int> &fixed_patches,
                               const Communicator &mesh_ranks)
  {
    std::vector<unsigned int> node_patches = space.fixed_patches;
    PatchParts patch_parts(node_patches.size());
    for (const unsigned int patch : fixed_patches)
      add_patch_parts(space, patch, patch_parts);
    if (mesh_ranks.size() > 1)
      complete_seams(space, mesh_ranks, node_patches, patch_parts);

    SparseMatrix shares = share_reactions(node_patches, patch_parts);
    shares.row_start.resize(space.fixed_patches.size() + 1);
    shares.columns.resize(shares.row_start.back());
    shares.values.resize(shares.row_start.back());
    return shares;
  }
} // namespace ensheat
