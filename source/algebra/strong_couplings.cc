#include <ensheat/algebra/strong_couplings.h>
#include <ensheat/base/constants.h>

#include <algorithm>

namespace ensheat
{
  namespace
  {
    /// Judges a coupling by the largest ones of its two rows.
    bool is_strong(const double coupling, const double largest_here, const double largest_there)
    {
      const auto [smaller, larger] = std::minmax(largest_here, largest_there);
      if (larger == infinity)
        return false;
      // A row without any would drop out of the coarse levels, and constants with it.
      if (coupling > 0.999 * smaller)
        return true;
      // On a stretched box, the couplings that cross a weak direction reach a quarter.
      return coupling > 0.26 * larger && coupling * coupling > 0.09 * smaller * larger;
    }
  } // namespace

  SparseMatrix strong_couplings(const SparseMatrix &matrix, const Halo &halo)
  {
    const std::size_t n = matrix.n_rows();
    std::vector<double> row_sum(n), largest(n + halo.n_copies());
    for (std::size_t i = 0; i < n; ++i)
    {
      double sum = 0, negative_sum = 0, maximum = 0;
      for (std::size_t k = matrix.row_start[i]; k < matrix.row_start[i + 1]; ++k)
      {
        sum += matrix.values[k];
        negative_sum += std::max(-matrix.values[k], 0.);
        maximum = std::max(maximum, -matrix.values[k]);
      }
      row_sum[i] = std::max(sum, 0.);
      const bool is_dominated = negative_sum <= 0.5 * row_sum[i];
      largest[i] = is_dominated ? infinity : maximum;
    }
    halo.update(largest.data());

    SparseMatrix strong;
    strong.row_start.reserve(n + 1);
    strong.columns.reserve(matrix.columns.size());
    strong.values.reserve(matrix.values.size());
    for (std::size_t i = 0; i < n; ++i)
    {
      std::size_t diagonal = 0;
      double sum = 0;
      for (std::size_t k = matrix.row_start[i]; k < matrix.row_start[i + 1]; ++k)
      {
        const unsigned int j = matrix.columns[k];
        if (j == i)
          diagonal = strong.values.size();
        else if (is_strong(-matrix.values[k], largest[i], largest[j]))
          sum -= matrix.values[k];
        else
          continue;
        strong.columns.push_back(j);
        strong.values.push_back(matrix.values[k]);
      }
      if (sum > 0)
        strong.values[diagonal] = row_sum[i] + sum;
      strong.row_start.push_back(strong.values.size());
    }
    return strong;
  }
} // namespace ensheat
