#pragma once

#include <ensheat/uq/statistics.h>

namespace ensheat
{
  /// The first @p n quantities that a reader should see. Those with a limit matter most.
  std::vector<std::size_t> leading_quantities(const Case &problem, std::size_t n);

  /// Whether every member's peak, or its least value, is its final one, but for rounding.
  bool comes_at_end(const QuantityStatistics &statistics, Outcome outcome);

  /// The outcome that a reader should see first: the one that the limit is about, or else the one
  /// that stands out of the history.
  Outcome leading_outcome(const Case &problem, const Quantity &quantity,
                          const QuantityStatistics &statistics);
} // namespace ensheat
