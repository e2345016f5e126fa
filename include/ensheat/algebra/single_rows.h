#pragma once

#include <ensheat/algebra/large_vector.h>
#include <ensheat/algebra/singles.h>

namespace ensheat
{
  /// Compressed rows in single precision, for products with vectors of Singles.
  class SingleRows
  {
    struct Entry
    {
      unsigned int column;
      float value;
    };

  public:
    /// Rows are padded to a multiple of this, since each further branch is often mispredicted.
    static constexpr unsigned int stride = 4;

    void reserve(const std::size_t n_rows, const std::size_t n_entries)
    {
      start.reserve(n_rows + 1);
      entries.reserve(n_entries + (stride - 1) * n_rows);
    }

    void add(const unsigned int column, const double value)
    {
      entries.push_back({column, float(value)});
    }

    /// Pads with zeros in the columns from @p spare on, of which there are `stride`.
    void end_row(const unsigned int spare)
    {
      while (entries.size() % stride != 0)
        add(spare + entries.size() % stride, 0);
      start.push_back(entries.size());
    }

    template <typename Visit>
    void for_each_column(const std::size_t row, const Visit &visit) const
    {
      for (std::size_t k = start[row]; k < start[row + 1]; ++k)
        visit(entries[k].column);
    }

    /// Holds the pointers in registers, which stores to Singles would otherwise force to reload.
    /// @p direction is 1 if the rows are taken in their order, and -1 if in reverse.
    template <int direction>
    class View
    {
    public:
      explicit View(const SingleRows &rows)
          : start(rows.start.data())
          , entries(rows.entries.data())
      {
      }

      /// Returns sum + (row i) . x.
      [[gnu::always_inline]] Singles gather(const std::size_t i, const Singles *x,
                                            Singles sum) const
      {
        __builtin_prefetch(start + i + direction * ahead / 4);
        Singles other(0.F);
        for (const Entry *entry = entries + start[i], *end = entries + start[i + 1]; entry != end;
             entry += stride)
        {
          __builtin_prefetch(entry + direction * ahead);
          for (unsigned int k = 0; k < stride; k += 2)
          {
            other += Singles(entry[k].value) * x[entry[k].column];
            sum += Singles(entry[k + 1].value) * x[entry[k + 1].column];
          }
        }
        return sum + other;
      }

      /// Adds factor * (row i) to x.
      [[gnu::always_inline]] void scatter(const std::size_t i, const Singles factor,
                                          Singles *x) const
      {
        for (const Entry *entry = entries + start[i], *end = entries + start[i + 1]; entry != end;
             entry += stride)
        {
          __builtin_prefetch(entry + direction * ahead);
          for (unsigned int k = 0; k < stride; ++k)
            x[entry[k].column] += Singles(entry[k].value) * factor;
        }
      }

    private:
      /// The processor's own prefetching halts at the end of each page.
      static constexpr std::ptrdiff_t ahead = 256;

      const unsigned int *start;
      const Entry *entries;
    };

  private:
    std::vector<unsigned int> start = {0};
    LargeVector<Entry> entries;
  };
} // namespace ensheat
