#include <ensheat/base/lane_math.h>
#include <ensheat/base/threads.h>
#include <ensheat/formula/node.h>
#include <ensheat/measure/quantities.h>
#include <ensheat/measure/run_history.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    using Rows = std::vector<std::vector<double>>;

    bool are_the_measures(const Case &input)
    {
      bool are_same = input.quantities.size() == input.measures.size();
      for (std::size_t q = 0; are_same && q < input.quantities.size(); ++q)
      {
        const Expression::Node &node = input.quantities[q].formula.node();
        are_same = node.operation == Operation::parameter && node.index == input.measures[q].symbol;
      }
      return are_same;
    }

    class Deriver
    {
    public:
      Deriver(const Case &input, const Members &members, const Rows &measures,
              const RunRecord &record)
          : input(input)
          , members(members)
          , measures(measures)
          , times(record.times)
          , n_reached(members.n_runs, times.size())
      {
        for (const MemberFailure &failure : record.failures)
        {
          std::size_t &n = n_reached[failure.run] = 0;
          while (n < times.size() &&
                 (input.measures.empty() ? times[n] < failure.time
                                         : !std::isnan(measures[n][failure.run])))
            ++n;
        }
      }

      Rows values(Warnings &warnings) const
      {
        const std::size_t n_runs = members.n_runs, n_quantities = input.quantities.size();
        Rows rows(times.size(), std::vector<double>(n_quantities * n_runs, std::nan("")));
        std::vector<RunHistory> histories(n_threads(), RunHistory(input, times));
        std::vector<std::vector<char>> still_holds(input.totals.size(),
                                                   std::vector<char>(members.n_members, 0));

        std::vector<std::vector<char>> exceeds_unseen(n_quantities,
                                                      std::vector<char>(members.n_members, 0));

        // Neighbouring runs share their cache lines.
        parallel_for(n_blocks_for(n_runs),
                     [&](const std::size_t b, const unsigned int slot)
                     {
                       RunHistory &history = histories[slot];
                       for (std::size_t run = b * n_lanes;
                            run < std::min<std::size_t>((b + 1) * n_lanes, n_runs); ++run)
                       {
                         solve(history, run, {});
                         for (std::size_t row = 0; row < n_reached[run]; ++row)
                           for (std::size_t q = 0; q < n_quantities; ++q)
                             rows[row][q * n_runs + run] = history.quantity(q, row);
                         for (std::size_t i = 0; i < input.totals.size(); ++i)
                           if (input.totals[i].kind == Total::Kind::last_time &&
                               run < members.n_members && n_reached[run] == times.size())
                             still_holds[i][run] =
                                 static_cast<char>(history.still_holds(input.totals[i]));
                         for (std::size_t q = 0; q < n_quantities && run < members.n_members; ++q)
                           exceeds_unseen[q][run] =
                               static_cast<char>(exceeds_only_within_steps(history, rows, q, run));
                       }
                     });

        for (std::size_t i = 0; i < input.totals.size(); ++i)
          if (const std::size_t n = std::count(still_holds[i].begin(), still_holds[i].end(), 1);
              n > 0 && times.back() == input.time.end)
            warnings.push_back(
                {input.totals[i].where, "last time",
                 fmt::format("In quantity {}, the condition of a last_time still holds at the "
                             "end{}, so that time is merely the End. Run longer.",
                             input.totals[i].name,
                             members.n_members > 1
                                 ? fmt::format(" in {} of {} members", n, members.n_members)
                                 : "")});
        for (std::size_t q = 0; q < n_quantities; ++q)
          if (const std::size_t n =
                  std::count(exceeds_unseen[q].begin(), exceeds_unseen[q].end(), 1);
              n > 0)
            warnings.push_back(
                {input.quantities[q].where, "limit between steps",
                 fmt::format(
                     "In {1} of {2} members, quantity {0} exceeds its limit only between two "
                     "steps, which is not counted. Put the limit on highest({0}) or lowest({0}).",
                     input.quantities[q].name, n, members.n_members)});
        for (const RunHistory &history : histories)
          if (const Total *const total = history.too_fine)
          {
            warnings.push_back({total->where, "quantity too fine",
                                fmt::format("Quantity {} has no value, as its formula switches or "
                                            "turns more than {} times. "
                                            "Average it over time, or lower End.",
                                            total->name, StepPieces::most_knots)});
            break;
          }
        for (const RunHistory &history : histories)
          if (history.table_fault)
          {
            warnings.push_back(
                {{},
                 "quantity leaves table",
                 "A quantity has no value where it leaves a table: " + *history.table_fault + "."});
            break;
          }
        return rows;
      }

      /// By how much the final values move if each measure drifts by its noise over the run. Any
      /// two measures drift apart in one of the trials.
      std::vector<double> noise(const std::vector<double> &of_measures, const Rows &values) const
      {
        constexpr std::size_t n_tried = 3;
        std::vector<double> result(input.quantities.size(), 0.);
        RunHistory history(input, times);
        for (std::size_t run = 0; run < std::min(members.n_members, n_tried); ++run)
          for (std::size_t bit = 0; n_reached[run] == times.size() && bit <= of_measures.size();
               bit = std::max<std::size_t>(2 * bit, 1))
          {
            std::vector<double> drifts = of_measures;
            for (std::size_t m = 0; m < drifts.size(); ++m)
              drifts[m] *= (m & bit) != 0 ? -1 : 1;
            solve(history, run, drifts);
            for (std::size_t q = 0; q < result.size(); ++q)
              if (const double change = history.quantity(q, times.size() - 1) -
                                        values.back()[q * members.n_runs + run];
                  std::isfinite(change))
                result[q] = std::max(result[q], std::abs(change));
          }
        return result;
      }

    private:
      bool exceeds_only_within_steps(RunHistory &history, const Rows &rows, const std::size_t q,
                                     const std::size_t run) const
      {
        const Quantity &quantity = input.quantities[q];
        if (!quantity.limit || quantity.is_total)
          return false;
        const Arguments own = {0, {}, 0, members.parameters_of(run)};
        const double low = quantity.limit->low ? quantity.limit->low->value(own) : -infinity,
                     high = quantity.limit->high ? quantity.limit->high->value(own) : infinity;
        const auto exceeds = [&](const double value) { return value < low || value > high; };
        for (std::size_t row = 0; row < n_reached[run]; ++row)
          if (exceeds(rows[row][q * members.n_runs + run]))
            return false;
        const auto [lowest, highest] = history.range_within_steps(q);
        return exceeds(lowest) || exceeds(highest);
      }

      void solve(RunHistory &history, const std::size_t run,
                 const std::vector<double> &drifts) const
      {
        for (std::size_t m = 0; m < input.measures.size(); ++m)
          for (std::size_t row = 0; row < n_reached[run]; ++row)
            history.measure(m)[row] =
                measures[row][m * members.n_runs + run] +
                (drifts.empty() ? 0
                                : drifts[m] * (times.back() > 0 ? times[row] / times.back() : 1));
        history.solve(members.parameters_of(run), n_reached[run]);
      }

      const Case &input;
      const Members &members;
      const Rows &measures;
      const std::vector<double> &times;

      /// For each run, the number of times before it failed.
      std::vector<std::size_t> n_reached;
    };
  } // namespace

  Warnings unresolved_crossings(const Case &input, const Members &members, const Rows &measures,
                                const std::vector<double> &times, const std::vector<double> &breaks)
  {
    // The step after a break starts from the flow before it. The next two show where it should.
    const auto is_unresolved = [&](const std::size_t column)
    {
      const auto flow = [&](const std::size_t row) { return measures[row][column]; };
      const auto step = [&](const std::size_t row) { return times[row] - times[row - 1]; };
      double gross = 0, doubt = 0;
      for (std::size_t row = 1; row < times.size(); ++row)
      {
        gross += step(row) * std::abs(flow(row) + flow(row - 1)) / 2;
        if (row + 1 < times.size() &&
            std::binary_search(breaks.begin(), breaks.end(), times[row - 1]))
          doubt += step(row) / 2 *
                   std::abs(flow(row - 1) - flow(row) +
                            (flow(row + 1) - flow(row)) * step(row) / step(row + 1));
      }
      constexpr double notable_share = 0.03;
      return doubt > notable_share * gross;
    };
    Warnings warnings;
    for (const Total &total : input.totals)
    {
      std::size_t n = 0;
      for (const unsigned int symbol : total.argument.parameters())
        if (const Measure *const flow = input.measure_in(symbol);
            flow && flow->kind == Measure::Kind::heat_across &&
            total.kind == Total::Kind::time_integral)
          for (std::size_t run = 0; run < members.n_members; ++run)
            n += is_unresolved((flow - input.measures.data()) * members.n_runs + run);
      if (n > 0)
        warnings.push_back(
            {total.where, "unresolved crossing",
             fmt::format("Quantity {} integrates a heat_across that jumps too fast for the steps, "
                         "and may be wrong by "
                         "several percent or more. {}.",
                         total.name,
                         input.time.tolerance ? "Lower the Tolerance"
                                              : "Shorten the Step, or set a Tolerance")});
    }
    return warnings;
  }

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

  Warnings derive_quantities(const Case &input, const Members &members, Rows measures,
                             const std::vector<double> &noise, RunRecord &record)
  {
    Warnings warnings;
    if (are_the_measures(input) || record.times.empty())
    {
      record.values = std::move(measures);
      record.solver_noise = noise;
      return warnings;
    }
    const Deriver deriver(input, members, measures, record);
    record.values = deriver.values(warnings);
    // A drift may move an event by a whole plateau, so this guides only the Sobol indices.
    if (members.n_runs > members.n_members)
      record.solver_noise = deriver.noise(noise, record.values);
    return warnings;
  }
} // namespace ensheat
