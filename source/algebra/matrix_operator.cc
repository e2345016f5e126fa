#include <ensheat/algebra/matrix_operator.h>
#include <ensheat/algebra/row_ranges.h>

namespace ensheat
{
  namespace
  {
    template <unsigned int width, typename Entry>
    LanePair multiply_rows(const SparseMatrix &matrix, const PrefetchPlan &plan, Lanes *dst,
                           const Entry *src, const std::size_t begin, const std::size_t end)
    {
      const std::size_t *const row_start = matrix.row_start.data();
      const unsigned int *const columns = matrix.columns.data();
      const double *const values = matrix.values.data();
      LanePair dot = lane_pair(0);
      for (std::size_t i = begin; i < end; ++i)
      {
        LanePair even = lane_pair(0), odd = lane_pair(0);
        const auto add = [&](LanePair &sum, const std::size_t k)
        {
          const LanePair entry = read_row(src, columns[k], width);
          sum[0] += Lanes(values[k]) * entry[0];
          if constexpr (width == 2)
            sum[1] += Lanes(values[k]) * entry[1];
        };
        std::size_t k = row_start[i];
        const std::size_t row_end = row_start[i + 1];
        plan.prefetch<entries_per_row<Entry>(width)>(i, src);
        prefetch_stream(dst + i * width, dst + (i + 1) * width);
        for (; k + 3 < row_end; k += 4)
        {
          __builtin_prefetch(values + k + 256);
          __builtin_prefetch(columns + k + 256);
          add(even, k + 2);
          add(odd, k + 3);
          add(even, k);
          add(odd, k + 1);
        }
        for (; k < row_end; ++k)
          add(even, k);
        const LanePair own = read_row(src, i, width);
        for (unsigned int b = 0; b < width; ++b)
        {
          const Lanes sum = even[b] + odd[b];
          dst[i * width + b] = sum;
          dot[b] += sum * own[b];
        }
      }
      return dot;
    }
  } // namespace

  void MatrixOperator::reinit(SparseMatrix new_matrix)
  {
    const bool has_plan = n_rows() > 0;
    matrix = std::move(new_matrix);
    if (has_plan)
      return;
    plan =
        PrefetchPlan(n_rows(), n_columns(), PrefetchPlan::Direction::forward,
                     [&](const std::size_t i, const auto &visit)
                     {
                       for (std::size_t k = matrix.row_start[i]; k < matrix.row_start[i + 1]; ++k)
                         visit(matrix.columns[k]);
                     });
  }

  template <typename Entry>
  LanePair MatrixOperator::vmult(Lanes *dst, Entry *src, const unsigned int width) const
  {
    halo.update(src, entries_per_row<Entry>(width));
    const auto multiply = width == 1 ? multiply_rows<1, Entry> : multiply_rows<2, Entry>;
    return RowRanges(n_rows()).sum([&](const std::size_t begin, const std::size_t end)
                                   { return multiply(matrix, plan, dst, src, begin, end); });
  }

  template LanePair MatrixOperator::vmult(Lanes *, Singles *, unsigned int) const;
  template LanePair MatrixOperator::vmult(Lanes *, Lanes *, unsigned int) const;
} // namespace ensheat
