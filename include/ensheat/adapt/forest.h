#pragma once

#include <ensheat/adapt/curve_partition.h>
#include <ensheat/algebra/halo.h>
#include <ensheat/space/discretization.h>

namespace ensheat
{
  /// How the owned cells of a Discretization descend from those of the starting mesh.
  struct Forest
  {
    struct Leaf
    {
      CellKey key;
      /// Its entry in Discretization::groups, and its place there.
      unsigned int group;
      unsigned int cell;
    };

    struct StartingCell
    {
      static constexpr unsigned int no_patch = -1U;

      /// The point with reference coordinates @p unit in a descendant.
      Coordinates position(const CellKey &descendant, const Coordinates &unit,
                           unsigned int dim) const;

      CellKey key;
      unsigned int material;
      std::array<Coordinates, 8> vertices;
      /// For each face.
      std::array<unsigned int, 6> patches;
    };

    unsigned int starting_level;
    unsigned int finest_level;
    /// Both sorted by key. A starting cell is listed if any of its leaves is owned.
    std::vector<Leaf> leaves;
    std::vector<StartingCell> starting_cells;
    CurvePartition partition;
    /// Links all nodes that other ranks have too, also the fixed and the hanging ones.
    Halo shared_nodes;
  };

  /// The element of a mesh that adapts, whose cells are all quadrilaterals or all hexahedra.
  inline const ReferenceElement &hypercube_of(const Discretization &space)
  {
    ENSHEAT_ASSERT(space.groups.front().element->is_hypercube(), "Only hypercubes adapt.");
    return *space.groups.front().element;
  }

  inline const unsigned int *nodes_of(const Discretization &space, const Forest::Leaf &leaf)
  {
    return space.groups[leaf.group].nodes_of(leaf.cell);
  }
} // namespace ensheat
