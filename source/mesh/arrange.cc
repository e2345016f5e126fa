#include <ensheat/backend/split_rows.h>
#include <ensheat/base/geometry.h>
#include <ensheat/mesh/link_contacts.h>
#include <ensheat/mesh/mesh_extract.h>
#include <ensheat/mesh/morton_order.h>
#include <ensheat/space/cell_map.h>

#include <map>
#include <numeric>

namespace ensheat
{
  using namespace geometry;

  namespace
  {
    constexpr unsigned int none = -1U;
    using Indices = std::vector<unsigned int>;

    /// Gives positions to the nodes that are not vertices.
    void place_inner_nodes(MeshExtract &extract)
    {
      Discretization &space = extract.space;
      if (space.degree == 1)
        return;
      std::vector<ReferenceElement> straight;
      std::vector<ShapeTable> mappings;
      mappings.reserve(extract.elements.size());
      for (const auto &element : extract.elements)
        mappings.push_back(
            straight.emplace_back(element->shape, element->degree).mapping(element->nodes));

      std::vector<bool> is_placed(space.n_nodes(), false);
      for (std::size_t c = 0; c < extract.cells.size(); ++c)
      {
        const std::size_t kind = extract.kind_of(c);
        const Span<const unsigned int> nodes = extract.cells[c];
        for (const unsigned int vertex : straight[kind].vertex_nodes)
          is_placed[nodes[vertex]] = true;
        for (unsigned int i = 0; i < nodes.size(); ++i)
          if (!is_placed[nodes[i]])
          {
            is_placed[nodes[i]] = true;
            space.positions[nodes[i]] =
                map_point(space, straight[kind], nodes.data(), mappings[kind], i).position;
          }
      }
    }

    /// Moves the nodes into the curved cells of the given mesh, so that refining keeps their shape.
    void bend(MeshExtract &extract, const MeshDescription &mesh)
    {
      Discretization &space = extract.space;
      space.key_positions = space.positions;
      std::vector<bool> is_bent(space.n_nodes(), false);
      for (std::size_t c = 0; c < extract.ancestors.size(); ++c)
        if (const CurvedCell ancestor = mesh.curved_cell(extract.ancestors[c]);
            ancestor.is_curved())
          for (const unsigned int node : extract.cells[c])
            if (!is_bent[node])
            {
              is_bent[node] = true;
              space.positions[node] = ancestor.bend(space.positions[node]);
            }
    }

    /// The nodes of a cell on its face with these @p vertices, in the order of @p face_element.
    Indices face_nodes(const ReferenceElement &element, const Indices &vertices,
                       const ReferenceElement &face_element)
    {
      const ShapeTable mapping = face_element.vertex_functions(face_element.nodes);
      Indices nodes;
      for (unsigned int i = 0; i < face_element.n_nodes(); ++i)
      {
        Coordinates x = {};
        for (unsigned int v = 0; v < vertices.size(); ++v)
          add_scaled(x, mapping.values[i * vertices.size() + v],
                     element.nodes[element.vertex_nodes[vertices[v]]]);
        const auto is_here = [&](const Coordinates &y) { return length(difference(x, y)) < 1e-9; };
        nodes.push_back(std::find_if(element.nodes.begin(), element.nodes.end(), is_here) -
                        element.nodes.begin());
      }
      return nodes;
    }

    /// The elements of faces, and where their nodes lie in the cells.
    class FaceElements
    {
    public:
      explicit FaceElements(const MeshExtract &extract)
          : extract(extract)
      {
        for (const auto &element : extract.elements)
        {
          on_faces.emplace_back();
          for (const Indices &vertices : element->face_vertices())
            on_faces.back().push_back(face_nodes(
                *element, vertices, *of(shape_with_corners(element->dim - 1, vertices.size()))));
        }
      }

      std::shared_ptr<const ReferenceElement> of(const CellShape shape)
      {
        if (!elements[shape])
          elements[shape] = std::make_shared<ReferenceElement>(shape, extract.space.degree,
                                                               extract.elements[0]->is_curved);
        return elements[shape];
      }

      const Indices &nodes_on(const MeshExtract::Face &face) const
      {
        return on_faces[extract.kind_of(face.cell)][face.number];
      }

    private:
      const MeshExtract &extract;
      std::map<CellShape, std::shared_ptr<const ReferenceElement>> elements;
      std::vector<std::vector<Indices>> on_faces;
    };

    /// Makes a group of cells for each material and shape, with nodes still numbered as in
    /// @p extract. Returns where each owned cell went.
    std::vector<PatchFaces::Owner> sort_cells(const MeshExtract &extract, const Case &input,
                                              const MeshDescription &mesh,
                                              const Assignment &assignment, Discretization &space)
    {
      std::vector<Coordinates> centres(extract.n_owned_cells);
      for (std::size_t c = 0; c < centres.size(); ++c)
        centres[c] = centre_of(extract.space, extract.element_of(c), extract.cells[c].data());
      std::vector<Coordinates> deciding = centres;
      for (const auto &[c, centre] : extract.inherited_centres)
        deciding[c] = centre;
      Indices chosen = choose_materials(extract, deciding, input, mesh, assignment);

      const std::size_t n_kinds = extract.elements.size();
      std::vector<double> sizes(input.materials.size() * n_kinds, 0.);
      for (std::size_t c = 0; c < chosen.size(); ++c)
        ++sizes[chosen[c] = chosen[c] * n_kinds + extract.kind_of(c)];
      std::vector<double> totals = sizes;
      extract.ranks.sum(totals.data(), totals.size());

      // With one shape, each material has its group, even without cells.
      Indices groups(sizes.size());
      for (std::size_t k = 0; k < sizes.size(); ++k)
        if (n_kinds == 1 || totals[k] > 0)
        {
          groups[k] = space.groups.size();
          CellGroup &cells = space.groups.emplace_back();
          cells.element = extract.elements[k % n_kinds];
          cells.material = k / n_kinds;
          cells.nodes.reserve(std::size_t(sizes[k]) * cells.element->n_nodes());
          cells.zones.reserve(std::size_t(sizes[k]));
        }

      std::vector<PatchFaces::Owner> places(centres.size());
      for (const unsigned int c : morton_order(centres, box_around(extract.space.positions)))
      {
        CellGroup &cells = space.groups[groups[chosen[c]]];
        places[c] = {groups[chosen[c]], static_cast<unsigned int>(cells.zones.size())};
        cells.nodes.insert(cells.nodes.end(), extract.cells[c].begin(), extract.cells[c].end());
        cells.zones.push_back(extract.zones[c]);
        if (!extract.active_indices.empty())
          cells.active_indices.push_back(extract.active_indices[c]);
      }
      return places;
    }

    /// Fills the lists of faces. Returns the patch that fixes each node of @p extract, or none.
    Indices sort_faces(const MeshExtract &extract, const std::vector<PatchFaces::Owner> &places,
                       const Case &input, const MeshDescription &mesh, const Assignment &assignment,
                       Discretization &space)
    {
      FaceElements face_elements(extract);

      Indices fixing(extract.space.n_nodes(), none);
      const auto priority = [&](const unsigned int patch)
      { return std::pair(assignment.patch_conditions[patch], patch); };
      std::vector<MeshExtract::Face> listed;
      for (const MeshExtract::Face &face : extract.faces)
      {
        if (face.listed)
          listed.push_back(face);
        const std::optional<unsigned int> condition = assignment.patch_conditions[face.patch];
        if (condition && input.boundaries[*condition].temperature)
          for (const unsigned int i : face_elements.nodes_on(face))
            if (unsigned int &patch = fixing[extract.cells[face.cell][i]];
                patch == none || priority(patch) < priority(face.patch))
              patch = face.patch;
      }

      // A rank may know a node only through a constraint, and not see the face that fixes it.
      if (extract.ranks.max<double>(extract.hanging_nodes.size()) > 0)
        link_equal_keys(extract.ranks, extract.space.dof_indices.data(), fixing.size())
            .combine(fixing.data(), [&](const unsigned int a, const unsigned int b)
                     { return a == none || (b != none && priority(a) < priority(b)) ? b : a; });

      for (unsigned int patch = 0; patch < mesh.patch_shapes.size(); ++patch)
      {
        space.patches.emplace_back().element = face_elements.of(mesh.patch_shapes[patch]);
        space.patches.back().interior = mesh.patch_is_interior[patch];
      }
      const auto key = [&](const MeshExtract::Face &face) {
        return std::array{places[face.cell].group, places[face.cell].cell, face.number};
      };
      std::sort(listed.begin(), listed.end(),
                [&](const auto &a, const auto &b) { return key(a) < key(b); });
      for (const MeshExtract::Face &face : listed)
      {
        PatchFaces &faces = space.patches[face.patch];
        faces.owners.push_back(places[face.cell]);
        for (const unsigned int i : face_elements.nodes_on(face))
          faces.nodes.push_back(extract.cells[face.cell][i]);
      }
      return fixing;
    }

    void append_constraint(const SparseMatrix &constraints, const unsigned int row,
                           const Indices &numbers, SparseMatrix &hanging)
    {
      RowEntries entries;
      for (std::size_t k = constraints.row_start[row]; k < constraints.row_start[row + 1]; ++k)
        entries.emplace_back(numbers[constraints.columns[k]], constraints.values[k]);
      append_row(entries, hanging);
    }

    void number_nodes(const MeshExtract &extract, const Indices &fixing, Discretization &space)
    {
      const SparseMatrix &constraints = extract.constraints;
      Indices constraint_of(fixing.size(), none);
      for (unsigned int row = 0; row < extract.hanging_nodes.size(); ++row)
        constraint_of[extract.hanging_nodes[row]] = row;

      Indices free;
      Indices fixed;
      Indices hanging;
      Indices numbers(fixing.size(), none);
      const auto touch = [&](const unsigned int node)
      {
        if (numbers[node] != none)
          return;
        numbers[node] = 0;
        (constraint_of[node] != none ? hanging
         : fixing[node] != none      ? fixed
                                     : free)
            .push_back(node);
      };
      for (const CellGroup &cells : space.groups)
        std::for_each(cells.nodes.begin(), cells.nodes.end(), touch);
      for (const unsigned int node : Indices(hanging))
        for (std::size_t k = constraints.row_start[constraint_of[node]];
             k < constraints.row_start[constraint_of[node] + 1]; ++k)
          touch(constraints.columns[k]);

      space.n_free = free.size();
      space.positions.reserve(free.size() + fixed.size() + hanging.size());
      space.dof_indices.reserve(space.positions.capacity());
      for (const Indices *group : {&free, &fixed, &hanging})
        for (const unsigned int node : *group)
        {
          numbers[node] = space.positions.size();
          space.positions.push_back(extract.space.positions[node]);
          if (!extract.space.key_positions.empty())
            space.key_positions.push_back(extract.space.key_positions[node]);
          space.dof_indices.push_back(extract.space.dof_indices[node]);
        }
      for (const unsigned int node : fixed)
        space.fixed_patches.push_back(fixing[node]);
      for (const unsigned int node : hanging)
        append_constraint(constraints, constraint_of[node], numbers, space.hanging);

      for (CellGroup &cells : space.groups)
        for (unsigned int &node : cells.nodes)
          node = numbers[node];
      for (PatchFaces &faces : space.patches)
        for (unsigned int &node : faces.nodes)
          node = numbers[node];
    }
  } // namespace

  MeshExtract::MeshExtract(const std::vector<CellShape> &shapes, const unsigned int degree,
                           const bool is_curved, const Communicator &ranks)
      : ranks(ranks)
  {
    for (const CellShape shape : shapes)
      elements.push_back(std::make_shared<ReferenceElement>(shape, degree, is_curved));
    space.dim = dimension_of(shapes[0]);
    space.degree = degree;
  }

  Discretization arrange(MeshExtract extract, const Case &input, const MeshDescription &mesh,
                         const Assignment &assignment)
  {
    extract.space.is_partial = std::any_of(mesh.active_from.begin(), mesh.active_from.end(),
                                           [&](const double time) { return time > extract.time; });
    place_inner_nodes(extract);
    choose_faces(extract, input, mesh, assignment);
    Discretization space;
    space.dim = extract.space.dim;
    space.axisymmetric = input.mesh.axisymmetric;
    space.degree = extract.space.degree;
    space.is_partial = extract.space.is_partial;
    space.n_global_cells = extract.space.n_global_cells;
    space.n_global_nodes = extract.space.n_global_nodes;
    const auto places = sort_cells(extract, input, mesh, assignment, space);
    const Indices fixing = sort_faces(extract, places, input, mesh, assignment, space);
    if (!mesh.bulges.empty())
      bend(extract, mesh);
    number_nodes(extract, fixing, space);
    // Two cells round the place of an inner node differently, and a formula may jump just there.
    if (space.degree > 1)
      link_equal_keys(extract.ranks, space.dof_indices.data(), space.n_nodes())
          .update(space.positions.data());
    if (space.is_partial)
    {
      space.n_global_cells = extract.ranks.sum<double>(extract.n_owned_cells);
      space.n_global_nodes = extract.ranks.sum<double>(
          space.n_nodes() -
          link_equal_keys(extract.ranks, space.dof_indices.data(), space.n_nodes()).n_copies());
    }
    link_contacts(input, mesh, assignment, extract.ranks, space);
    return space;
  }
} // namespace ensheat
