#pragma once

#include <map>
#include <vector>

namespace ensheat
{
  /// The measures of all runs over time. A row has each measure for each run, as in RunRecord.
  struct MeasuredHistory
  {
    using Row = std::vector<double>;

    /// The instant after a break is later than it by this share, which is more than rounding.
    static constexpr double break_width = 4e-12;

    /// For each time. At a break they show the state before it.
    std::vector<Row> rows;

    /// For rows at breaks: the measures in the instant after. NaN stands for a value that only the
    /// next step shows.
    std::map<std::size_t, Row> after_breaks;
  };
} // namespace ensheat
