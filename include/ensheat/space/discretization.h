#pragma once

#include <ensheat/algebra/sparse_matrix.h>
#include <ensheat/base/assert.h>
#include <ensheat/space/reference_element.h>

namespace ensheat
{
  /// Cells or faces, as lists of nodes in the order of their reference element.
  struct ElementList
  {
    std::size_t size() const { return nodes.size() / element->n_nodes(); }

    const unsigned int *nodes_of(const std::size_t e) const
    {
      ENSHEAT_ASSERT(e <= size(), "The element is in the list, or is its end.");
      return nodes.data() + e * element->n_nodes();
    }

    std::shared_ptr<const ReferenceElement> element;
    std::vector<unsigned int> nodes;
  };

  /// Cells of one material and one shape, ordered so that neighbours in the list are neighbours in
  /// space.
  struct CellGroup : ElementList
  {
    /// Its entry in Case::materials.
    unsigned int material = 0;
    std::vector<unsigned int> zones;
    /// deal.II's active_cell_index() of each hypercube.
    std::vector<unsigned int> active_indices;
  };

  /// The faces of one patch, which are of one shape. An interior face is listed once.
  struct PatchFaces : ElementList
  {
    struct Owner
    {
      unsigned int group;
      unsigned int cell;
    };

    /// For each face, the cell that its normal points away from.
    std::vector<Owner> owners;
    /// Whether the patch lies inside the body.
    bool interior = false;
  };

  /// Faces of one shape on one side of a contact, with what lies opposite.
  struct ContactFaces : ElementList
  {
    /// The material and the zone of a cell.
    struct Part
    {
      unsigned int material, zone;
    };

    /// Its entry in Case::contacts, and the place of this side in the heading.
    unsigned int contact = 0, side = 0;

    /// For each face: the area in contact over its own, and the cells behind it and opposite.
    std::vector<double> shares;
    std::vector<std::array<Part, 2>> parts;

    /// For each node of each face, the opposite temperature as a sum of nodes.
    SparseMatrix opposite;

    /// The nodes that a face couples, rising.
    std::vector<unsigned int> coupled_nodes(std::size_t f) const;
  };

  /// A contact over all ranks.
  struct ContactSurvey
  {
    double area = 0;

    /// For each side: the faces that find no partner, and where one lies.
    std::array<std::size_t, 2> n_unpaired = {};
    std::array<Coordinates, 2> unpaired_place = {};
  };

  /// The mesh and its unknowns, as flat arrays for the kernels.
  /// Nodes are numbered free, then fixed, then hanging, each in the order in which cells meet them.
  struct Discretization
  {
    std::size_t n_nodes() const { return positions.size(); }
    std::size_t first_hanging() const { return n_free + fixed_patches.size(); }
    bool is_fixed(const std::size_t node) const { return node >= n_free && node < first_hanging(); }

    /// Calls visit(parent, weight) for the nodes that give a node its value: itself, unless it
    /// hangs.
    template <typename Visit>
    void for_parents(const unsigned int node, const Visit &visit) const
    {
      if (node < first_hanging())
        return visit(node, 1.);
      const std::size_t row = node - first_hanging();
      for (std::size_t k = hanging.row_start[row]; k < hanging.row_start[row + 1]; ++k)
        visit(hanging.columns[k], hanging.values[k]);
    }

    /// What a checkpoint knows the nodes by.
    const std::vector<Coordinates> &node_keys() const
    {
      return key_positions.empty() ? positions : key_positions;
    }

    /// The degrees to which the rules for a material's data and for a boundary's are exact.
    unsigned int cell_rule_degree() const { return 2 * degree; }
    unsigned int face_rule_degree() const { return 2 * degree + 1; }

    unsigned int dim = 2;
    /// Then x is the radius, and integrals carry 2 pi x.
    bool axisymmetric = false;
    unsigned int degree = 1;
    /// Over all ranks.
    std::size_t n_global_cells = 0;
    std::size_t n_global_nodes = 0;

    std::vector<Coordinates> positions;
    /// Where the nodes would lie if all cells were straight, and with contacts moved a little into
    /// their cells, so that no two coincide. Empty if these are the positions.
    std::vector<Coordinates> key_positions;
    /// Each node's number in the whole mesh, the same on all ranks.
    std::vector<std::size_t> dof_indices;
    std::size_t n_free = 0;
    /// For each fixed node, the patch whose temperature it takes. Where patches meet, the one whose
    /// condition comes last in the case.
    std::vector<unsigned int> fixed_patches;
    /// Row i gives node first_hanging() + i as a sum of free and fixed nodes.
    SparseMatrix hanging;

    /// Every rank has the same groups and patches, of which some may be empty.
    std::vector<CellGroup> groups;
    std::vector<PatchFaces> patches;
    std::vector<ContactFaces> contacts;

    /// One for each of Case::contacts.
    std::vector<ContactSurvey> contact_surveys;

    /// Whether it leaves out cells that have yet to join the body.
    bool is_partial = false;
  };
} // namespace ensheat
