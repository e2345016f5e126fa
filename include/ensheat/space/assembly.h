#pragma once

#include <ensheat/algebra/sparse_matrix.h>

namespace ensheat
{
  /// Adds a row-major element matrix. The pattern has all its entries.
  void add_element_matrix(const unsigned int *nodes, unsigned int n_nodes, const double *local,
                          SparseMatrix &matrix);

  /// The entry of @p matrix.values for a row and a column that the pattern has.
  std::size_t entry_index(const SparseMatrix &matrix, unsigned int row, unsigned int column);
} // namespace ensheat
