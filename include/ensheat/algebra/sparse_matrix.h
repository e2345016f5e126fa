#pragma once

#include <cstddef>
#include <utility>
#include <vector>

namespace ensheat
{
  /// A matrix in compressed rows, with rising columns in each row.
  struct SparseMatrix
  {
    std::size_t n_rows() const { return row_start.size() - 1; }

    double row_sum(std::size_t row) const;

    std::vector<std::size_t> row_start = {0};
    std::vector<unsigned int> columns;
    std::vector<double> values;
  };

  /// A row of a matrix while it is being put together.
  using RowEntries = std::vector<std::pair<unsigned int, double>>;

  /// Appends the sorted entries left of @p end_column as a row. Those of one column are added up.
  void append_sorted_row(const RowEntries &entries, std::size_t end_column, SparseMatrix &matrix);

  /// The same for all entries, in any order. Clears them.
  void append_row(RowEntries &entries, SparseMatrix &matrix);

  /// Throws the RunError for a shared matrix that is not positive definite.
  [[noreturn]] void throw_not_positive_definite();

  /// The diagonal. Throws RunError unless it is positive and every entry of the matrix is finite.
  std::vector<double> positive_diagonal(const SparseMatrix &matrix);
} // namespace ensheat
