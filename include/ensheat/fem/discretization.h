#pragma once

#include <ensheat/algebra/sparse_matrix.h>
#include <ensheat/fem/reference_element.h>

namespace ensheat
{
  /// Cells or faces, as lists of nodes in the order of their reference element.
  struct ElementList
  {
    std::size_t size() const { return nodes.size() / element->n_nodes(); }

    const unsigned int *nodes_of(const std::size_t e) const
    {
      return nodes.data() + e * element->n_nodes();
    }

    std::shared_ptr<const ReferenceElement> element;
    std::vector<unsigned int> nodes;
  };

  /// The cells of one material, ordered so that neighbours in the list are neighbours in space.
  struct MaterialCells : ElementList
  {
    std::vector<unsigned int> zones;
    /// deal.II's active_cell_index() of each hypercube.
    std::vector<unsigned int> active_indices;
  };

  /// The faces of one patch. An interior face is listed once.
  struct PatchFaces : ElementList
  {
    struct Owner
    {
      unsigned int material;
      unsigned int cell;
    };

    /// For each face, the cell that its normal points away from.
    std::vector<Owner> owners;
    /// Whether the patch lies inside the body.
    bool interior = false;
  };

  /// The mesh and its unknowns, as flat arrays for the kernels.
  /// Nodes are numbered free, then fixed, then hanging, each in the order in which cells meet them.
  struct Discretization
  {
    std::size_t n_nodes() const { return positions.size(); }
    std::size_t first_hanging() const { return n_free + fixed_patches.size(); }

    unsigned int dim = 2;
    /// Then x is the radius, and integrals carry 2 pi x.
    bool axisymmetric = false;
    std::shared_ptr<const ReferenceElement> element;

    /// Over all ranks.
    std::size_t n_global_cells = 0;
    std::size_t n_global_nodes = 0;

    std::vector<Coordinates> positions;
    /// Each node's number in the whole mesh, the same on all ranks.
    std::vector<std::size_t> dof_indices;
    std::size_t n_free = 0;
    /// For each fixed node, the patch whose temperature it takes. Where patches meet, the one whose
    /// condition comes last in the case.
    std::vector<unsigned int> fixed_patches;
    /// Row i gives node first_hanging() + i as a sum of free and fixed nodes.
    SparseMatrix hanging;

    /// One for each material and each patch; some may be empty.
    std::vector<MaterialCells> materials;
    std::vector<PatchFaces> patches;
  };
} // namespace ensheat
