#pragma once

#include <ensheat/algebra/singles.h>
#include <ensheat/base/threads.h>

#include <array>
#include <functional>

namespace ensheat
{
  /// Rows divided among tasks. The division depends on their number alone, so that sums and
  /// smoothers give the same bits on any number of threads.
  class RowRanges
  {
  public:
    explicit RowRanges(const std::size_t n_rows)
        : n_rows(n_rows)
        , n_ranges(n_rows < 4096 ? 1 : 2)
    {
      // More ranges mean more rows at their seams, which cost a smoother several times as much.
      while (n_ranges < max_ranges && n_rows > n_ranges * n_ranges * 20000)
        n_ranges *= 2;
    }

    std::size_t size() const { return n_ranges; }

    /// The first row of a range, or the number of rows for size().
    std::size_t start(const std::size_t range) const { return n_rows * range / n_ranges; }

    /// Calls work(range) for each range.
    template <typename Work>
    void for_each_range(const Work &work) const
    {
      const auto task = [&](const std::size_t range, unsigned int) { work(range); };
      if (n_ranges == 1)
        task(0, 0);
      else
        parallel_for(n_ranges, std::cref(task)); // A reference spares std::function an allocation.
    }

    /// Adds up what work(range) returns, in the order of the ranges.
    template <typename Work>
    LanePair sum_by_range(const Work &work) const
    {
      std::array<LanePair, max_ranges> parts;
      for_each_range([&](const std::size_t range) { parts[range] = work(range); });
      LanePair total = parts[0];
      for (std::size_t range = 1; range < n_ranges; ++range)
        total = total + parts[range];
      return total;
    }

    /// The same two with work(begin, end).
    template <typename Work>
    void for_each(const Work &work) const
    {
      for_each_range([&](const std::size_t range) { work(start(range), start(range + 1)); });
    }

    template <typename Work>
    LanePair sum(const Work &work) const
    {
      return sum_by_range([&](const std::size_t range)
                          { return work(start(range), start(range + 1)); });
    }

  private:
    static constexpr std::size_t max_ranges = 64;
    std::size_t n_rows;
    std::size_t n_ranges;
  };
} // namespace ensheat
