#include <ensheat/algebra/sparse_matrix.h>
#include <ensheat/base/errors.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace ensheat
{
  double SparseMatrix::row_sum(const std::size_t row) const
  {
    return std::accumulate(values.begin() + row_start[row], values.begin() + row_start[row + 1],
                           0.);
  }

  void append_sorted_row(const RowEntries &entries, const std::size_t end_column,
                         SparseMatrix &matrix)
  {
    for (const auto &[column, value] : entries)
    {
      if (column >= end_column)
        break;
      if (matrix.columns.size() > matrix.row_start.back() && matrix.columns.back() == column)
        matrix.values.back() += value;
      else
      {
        matrix.columns.push_back(column);
        matrix.values.push_back(value);
      }
    }
    matrix.row_start.push_back(matrix.columns.size());
  }

  void append_row(RowEntries &entries, SparseMatrix &matrix)
  {
    std::sort(entries.begin(), entries.end());
    append_sorted_row(entries, std::numeric_limits<std::size_t>::max(), matrix);
    entries.clear();
  }

  void throw_not_positive_definite()
  {
    throw RunError("The shared matrix is not positive definite. Check that conductivities and heat "
                   "capacities are positive and finite, and that a steady problem has a boundary "
                   "that fixes the temperature or exchanges heat.");
  }

  std::vector<double> positive_diagonal(const SparseMatrix &matrix)
  {
    std::vector<double> diagonal(matrix.n_rows());
    for (std::size_t i = 0; i < diagonal.size(); ++i)
    {
      bool finite = true;
      for (std::size_t k = matrix.row_start[i]; k < matrix.row_start[i + 1]; ++k)
      {
        finite &= std::isfinite(matrix.values[k]);
        if (matrix.columns[k] == i)
          diagonal[i] = matrix.values[k];
      }
      if (!finite || diagonal[i] <= 0)
        throw_not_positive_definite();
    }
    return diagonal;
  }
} // namespace ensheat
