#pragma once

#include <ensheat/formula/expression.h>
#include <ensheat/space/discretization.h>

namespace ensheat
{
  /// The integrals over @p cells, or faces, of the weight times two shape functions, by the rule
  /// that is exact to twice the degree. Every node has a row; constraints are not applied. The
  /// caller checks that the weight is usable.
  SparseMatrix mass_matrix(const Discretization &space, const ElementList &cells,
                           const Expression &weight_of_position);
} // namespace ensheat
