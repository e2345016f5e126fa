#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace ensheat
{
  /// The entries of a vector that a sweep over a matrix's rows is about to need and has not used
  /// lately. Each is a cache line of its own, so a sweep that does not ask early mostly waits.
  class PrefetchPlan
  {
  public:
    enum class Direction
    {
      forward,
      backward
    };

    PrefetchPlan() = default;

    /// @p for_each_column(i, visit) calls visit(j) for each column j of row i.
    template <typename ForEachColumn>
    PrefetchPlan(const std::size_t n_rows, const std::size_t n_columns, const Direction direction,
                 const ForEachColumn &for_each_column)
        : step(direction == Direction::forward ? 1 : -1)
    {
      const std::ptrdiff_t n_chunks = (n_rows + chunk_size - 1) / chunk_size;
      std::vector<int> last_use(n_columns, -2 * memory);
      std::vector<unsigned int> counts(n_chunks + 1);
      for (std::ptrdiff_t time = lead; time < n_chunks; ++time)
      {
        const std::size_t chunk = step > 0 ? time : n_chunks - 1 - time;
        for (std::size_t i = chunk * chunk_size; i < std::min(n_rows, (chunk + 1) * chunk_size);
             ++i)
          for_each_column(i,
                          [&](const unsigned int j)
                          {
                            if (time - last_use[j] > memory)
                            {
                              columns.push_back(j);
                              ++counts[chunk - step * lead];
                            }
                            last_use[j] = time;
                          });
      }
      if (step < 0)
        std::reverse(columns.begin(), columns.end());
      start.assign(n_chunks + 1, 0);
      for (std::ptrdiff_t chunk = 0; chunk < n_chunks; ++chunk)
        start[chunk + 1] = start[chunk] + counts[chunk];
    }

    /// Call at each row of the sweep, for a vector with @p width entries in each row.
    template <unsigned int width = 1, typename Entry>
    [[gnu::always_inline]] void prefetch(const std::size_t row, const Entry *vector) const
    {
      if (row % chunk_size != 0 || columns.empty())
        return;
      __builtin_prefetch(start.data() + row / chunk_size + 32 * step);
      __builtin_prefetch(columns.data() + start[row / chunk_size] + 128 * step);
      __builtin_prefetch(columns.data() + start[row / chunk_size] + 144 * step);
      for (std::size_t k = start[row / chunk_size]; k < start[row / chunk_size + 1]; ++k)
        for (unsigned int b = 0; b < width; ++b)
          __builtin_prefetch(vector + std::size_t(columns[k]) * width + b);
    }

  private:
    static constexpr std::size_t chunk_size = 8;
    /// In chunks: how early an entry is asked for, and how long it is taken to stay in the cache.
    static constexpr int lead = 3;
    static constexpr int memory = 64;

    std::ptrdiff_t step = 1;
    std::vector<unsigned int> start;
    std::vector<unsigned int> columns;
  };

  /// Asks for the part of an array that a loop over rows reaches soon, because the processor's own
  /// prefetching halts at the end of each page. @p distance is in bytes.
  template <typename Entry>
  [[gnu::always_inline]] inline void prefetch_stream(const Entry *begin, const Entry *end,
                                                     const std::ptrdiff_t distance = 2048)
  {
    for (const char *line = reinterpret_cast<const char *>(begin);
         line < reinterpret_cast<const char *>(end); line += 64)
      __builtin_prefetch(line + distance);
  }
} // namespace ensheat
