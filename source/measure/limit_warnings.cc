#include <ensheat/measure/limit_warnings.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  Warnings limits_beyond_end(const Case &input, const Members &members, const RunRecord &record)
  {
    Warnings warnings;
    if (record.times.empty() || record.times.back() != input.time.end)
      return warnings;
    std::vector<double> symbols(input.n_symbols(), input.time.end * (1 + 1e-9));
    for (std::size_t q = 0; q < input.quantities.size(); ++q)
    {
      const Quantity &quantity = input.quantities[q];
      std::size_t n_open = 0;
      for (std::size_t run = 0;
           quantity.limit && quantity.is_settled_once_known && run < members.n_members; ++run)
      {
        const double value = record.values.back()[q * members.n_runs + run];
        if (!std::isinf(value))
          continue;
        // The quantity as it would be if its events came right after the end.
        std::copy_n(members.parameters_of(run), members.n_parameters, symbols.begin());
        const Arguments arguments = {0, {}, 0, symbols.data()};
        const double earliest = quantity.formula.value(arguments);
        const auto is_ahead = [&](const std::optional<Expression> &end)
        {
          return end &&
                 (value > 0 ? end->value(arguments) > earliest : end->value(arguments) < earliest);
        };
        n_open += is_ahead(quantity.limit->low) || is_ahead(quantity.limit->high);
      }
      if (n_open > 0)
        warnings.push_back(
            {quantity.where, "limit beyond the end",
             fmt::format("The run ends too early to judge the limit of {}. In {} of {} members its "
                         "event has not come, and counts as later than the limit, though it may "
                         "come before. Raise Time/End.",
                         quantity.name, n_open, members.n_members)});
    }
    return warnings;
  }

  Warnings limits_exceeded_from_start(const Case &input, const Members &members,
                                      const RunRecord &record)
  {
    Warnings warnings;
    for (std::size_t q = 0; record.times.size() > 1 && q < input.quantities.size(); ++q)
    {
      const Quantity &quantity = input.quantities[q];
      bool all_are_below = !quantity.is_total && quantity.limit && quantity.limit->low;
      for (std::size_t run = 0; all_are_below && run < members.n_members; ++run)
        all_are_below = record.values[0][q * members.n_runs + run] <
                        quantity.limit->low->value({0, {}, 0, members.parameters_of(run)});
      if (all_are_below)
        warnings.push_back(
            {quantity.where, "limit at start",
             fmt::format("Quantity {0} is below its limit already at t = 0, and so every member "
                         "exceeds that. To judge a later part of the run, put the limit on a "
                         "total, such as highest({0}), lowest({0}, 10) or at({0}, t).",
                         quantity.name)});
    }
    return warnings;
  }
} // namespace ensheat
