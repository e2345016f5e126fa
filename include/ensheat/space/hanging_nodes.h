#pragma once

#include <ensheat/base/lanes.h>
#include <ensheat/space/discretization.h>

namespace ensheat
{
  /// A matrix on all nodes, with the hanging ones eliminated and the rest cut in two.
  struct CondensedMatrix
  {
    /// The free rows and columns.
    SparseMatrix free;
    /// The fixed rows, with the free and the fixed columns.
    SparseMatrix fixed_rows;
  };

  /// Takes the values out of @p matrix, and leaves its pattern.
  CondensedMatrix condense(const Discretization &space, SparseMatrix &matrix);

  /// Gives the hanging nodes the values that the others imply.
  void distribute_to_hanging(const Discretization &space, LaneSpan field);

  /// Hands the residual of the hanging nodes to those that they depend on.
  void collect_from_hanging(const Discretization &space, LaneSpan residual);

  /// Adds to a rising list the nodes that its hanging ones depend on.
  void add_constraining_nodes(const Discretization &space, std::vector<unsigned int> &nodes);
} // namespace ensheat
