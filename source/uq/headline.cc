#include <ensheat/formula/node.h>
#include <ensheat/uq/headline.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ensheat
{
  namespace
  {
    /// An excursion of less than this share of the history's range is no news.
    constexpr double notable_share = 0.01;

    Outcome judged_outcome(const Limit &limit, const QuantityStatistics &statistics)
    {
      if (!limit.low || !limit.high)
        return limit.low ? Outcome::least : Outcome::peak;
      const Exceedance &found = statistics.exceedance.value();
      if (found.count > 0 || limit.varies())
        return 2 * found.n_below > found.count ? Outcome::least : Outcome::peak;
      const double room_below = statistics.least.minimum - *limit.low->constant();
      return room_below < *limit.high->constant() - statistics.peak.maximum ? Outcome::least
                                                                            : Outcome::peak;
    }

    Outcome notable_outcome(const Measure *const measure, const QuantityStatistics &statistics)
    {
      const double start = statistics.history.front().q50, final = statistics.final.q50;
      const double peak = statistics.peak.q50, least = statistics.least.q50;
      const double notable = notable_share * (peak - least);
      const double rise = peak - std::fmax(start, final), dip = std::fmin(start, final) - least;
      const auto is = [measure](const Measure::Kind kind)
      { return measure && measure->kind == kind; };

      const bool is_outflow =
          (is(Measure::Kind::heat_flow) || is(Measure::Kind::heat_across)) && -least > peak;
      if ((is_outflow && final - least > notable) || (is(Measure::Kind::minimum) && dip > notable))
        return Outcome::least;
      if (is_outflow || !(std::max(rise, dip) > notable))
        return Outcome::final;
      return rise > notable && (rise >= dip || is(Measure::Kind::maximum)) ? Outcome::peak
                                                                           : Outcome::least;
    }
  } // namespace

  std::vector<std::size_t> leading_quantities(const Case &problem, const std::size_t n)
  {
    std::vector<std::size_t> order(problem.quantities.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_partition(order.begin(), order.end(),
                          [&](const std::size_t q)
                          { return problem.quantities[q].limit.has_value(); });
    order.resize(std::min(order.size(), n));
    return order;
  }

  bool comes_at_end(const QuantityStatistics &statistics, const Outcome outcome)
  {
    const std::vector<double> &finals = statistics.final.values,
                              &values = statistics.of(outcome).values;
    for (std::size_t i = 0; i < values.size(); ++i)
    {
      const double swing = statistics.peak.values[i] - statistics.least.values[i];
      if (std::isfinite(values[i]) &&
          !(std::abs(values[i] - finals[i]) <= 1e-6 * swing + 1e-9 * std::abs(values[i])))
        return false;
    }
    return true;
  }

  Outcome leading_outcome(const Case &problem, const Quantity &quantity,
                          const QuantityStatistics &statistics)
  {
    if (quantity.is_total || statistics.history.size() < 2)
      return Outcome::final;
    const Expression::Node &node = quantity.formula.node();
    const Outcome outcome = quantity.limit ? judged_outcome(*quantity.limit, statistics)
                                           : notable_outcome(node.operation == Operation::parameter
                                                                 ? problem.measure_in(node.index)
                                                                 : nullptr,
                                                             statistics);
    return comes_at_end(statistics, outcome) ? Outcome::final : outcome;
  }
} // namespace ensheat
