#pragma once

#include <cstddef>
#include <vector>

namespace ensheat
{
  /// A matrix in compressed rows, with rising columns in each row.
  struct SparseMatrix
  {
    std::size_t n_rows() const { return row_start.size() - 1; }

    std::vector<std::size_t> row_start = {0};
    std::vector<unsigned int> columns;
    std::vector<double> values;
  };

  /// Throws the RunError for a shared matrix that is not positive definite.
  [[noreturn]] void throw_not_positive_definite();

  /// The diagonal. Throws RunError unless it is positive and every entry of the matrix is finite.
  std::vector<double> positive_diagonal(const SparseMatrix &matrix);
} // namespace ensheat
