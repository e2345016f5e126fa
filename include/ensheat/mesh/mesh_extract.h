#pragma once

#include <ensheat/base/communicator.h>
#include <ensheat/base/constants.h>
#include <ensheat/model/assignment.h>
#include <ensheat/space/discretization.h>

#include <optional>

namespace ensheat
{
  /// A mesh and its nodes as they were read or numbered, before arrange() orders them.
  struct MeshExtract
  {
    struct Face
    {
      unsigned int cell;
      unsigned int number;
      unsigned int patch;
      /// Only one cell of one rank lists a face. The others need it for the nodes that it fixes.
      bool listed;
      /// For one that adaptivity made: the centre of its ancestor in the starting mesh.
      std::optional<Coordinates> inherited_centre = {};
    };

    /// For cells of these shapes.
    MeshExtract(const std::vector<CellShape> &shapes, unsigned int degree, bool is_curved,
                const Communicator &ranks);

    /// The place of a cell's element in `elements`. No two have the same number of nodes.
    std::size_t kind_of(const std::size_t c) const
    {
      std::size_t kind = 0;
      while (elements[kind]->n_nodes() != cells[c].size())
        ++kind;
      return kind;
    }
    const ReferenceElement &element_of(const std::size_t c) const { return *elements[kind_of(c)]; }

    /// Has a node for every locally relevant unknown, and positions for those on vertices, as if
    /// the cells were straight. It has no groups and no patches.
    Discretization space;
    std::vector<std::shared_ptr<const ReferenceElement>> elements;

    /// The nodes of the owned cells and then of the ghosts, and for each cell what CellGroup has.
    VertexLists cells;
    std::vector<unsigned int> zones, active_indices;
    /// In a mesh that is curved or grows, each cell's ancestor in the MeshDescription.
    std::vector<unsigned int> ancestors;
    std::size_t n_owned_cells = 0;
    /// The owned cells that adaptivity made, each with the centre of its ancestor in the starting
    /// mesh.
    std::vector<std::pair<unsigned int, Coordinates>> inherited_centres;
    std::vector<Face> faces;
    /// Row i gives hanging_nodes[i] as a sum of nodes that do not hang.
    SparseMatrix constraints;
    std::vector<unsigned int> hanging_nodes;
    /// Cells that join the body after this time count as ghosts.
    double time = infinity;

    /// Those that share the mesh.
    const Communicator &ranks;
  };

  /// The material of each owned cell. Throws InputError as discretize() does.
  std::vector<unsigned int> choose_materials(const MeshExtract &extract,
                                             const std::vector<Coordinates> &centres,
                                             const Case &input, const MeshDescription &mesh,
                                             const Assignment &assignment);

  /// Moves the outer faces that a boundary's `Where` takes to its patches. Throws InputError for a
  /// boundary or a laser that is left with no face.
  void choose_faces(MeshExtract &extract, const Case &input, const MeshDescription &mesh,
                    const Assignment &assignment);

  /// Sorts the cells by material, shape and place, and numbers the nodes to match.
  Discretization arrange(MeshExtract extract, const Case &input, const MeshDescription &mesh,
                         const Assignment &assignment);
} // namespace ensheat
