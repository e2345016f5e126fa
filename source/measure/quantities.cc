#include <ensheat/base/lane_math.h>
#include <ensheat/base/threads.h>
#include <ensheat/formula/node.h>
#include <ensheat/measure/quantities.h>
#include <ensheat/measure/run_history.h>

#include <fmt/format.h>

#include <algorithm>
#include <atomic>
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
      Deriver(const Case &input, const Members &members, const MeasuredHistory &measured,
              const RunRecord &record)
          : input(input)
          , members(members)
          , measured(measured)
          , times(record.times)
          , n_reached(members.n_runs, times.size())
      {
        for (const MemberFailure &failure : record.failures)
        {
          std::size_t &n = n_reached[failure.run] = 0;
          while (n < times.size() &&
                 (input.measures.empty() ? times[n] < failure.time
                                         : !std::isnan(measured.rows[n][failure.run])))
            ++n;
        }
      }

      Rows values(Warnings &warnings) const
      {
        const std::size_t n_runs = members.n_runs, n_quantities = input.quantities.size();
        Rows rows(times.size(), std::vector<double>(n_quantities * n_runs, std::nan("")));
        std::vector<RunHistory> histories(n_threads(), RunHistory(input, members, times, measured));
        Doubts doubts(input);

        // Neighbouring runs share their cache lines.
        parallel_for(n_blocks_for(n_runs),
                     [&](const std::size_t b, const unsigned int slot)
                     {
                       RunHistory &history = histories[slot];
                       for (std::size_t run = b * n_lanes;
                            run < std::min<std::size_t>((b + 1) * n_lanes, n_runs); ++run)
                       {
                         history.solve(run, n_reached[run]);
                         for (std::size_t row = 0; row < n_reached[run]; ++row)
                           for (std::size_t q = 0; q < n_quantities; ++q)
                             rows[row][q * n_runs + run] = history.quantity(q, row);
                         if (run < members.n_members)
                           count_doubts(history, rows, run, doubts);
                       }
                     });
        warn_of(doubts, warnings);
        warn_of(histories, warnings);
        return rows;
      }

      /// By how much the final values move if each measure drifts by its noise over the run. Any
      /// two measures drift apart in one of the trials.
      std::vector<double> noise(const std::vector<double> &of_measures, const Rows &values) const
      {
        constexpr std::size_t n_tried = 3;
        std::vector<double> result(input.quantities.size(), 0.);
        RunHistory history(input, members, times, measured);
        for (std::size_t run = 0; run < std::min(members.n_members, n_tried); ++run)
          for (std::size_t bit = 0; n_reached[run] == times.size() && bit <= of_measures.size();
               bit = std::max<std::size_t>(2 * bit, 1))
          {
            std::vector<double> drifts = of_measures;
            for (std::size_t m = 0; m < drifts.size(); ++m)
              drifts[m] *= (m & bit) != 0 ? -1 : 1;
            history.solve(run, times.size(), drifts);
            for (std::size_t q = 0; q < result.size(); ++q)
              if (const double change = history.quantity(q, times.size() - 1) -
                                        values.back()[q * members.n_runs + run];
                  std::isfinite(change))
                result[q] = std::max(result[q], std::abs(change));
          }
        return result;
      }

    private:
      /// For each total or quantity: the number of members for which it is in doubt.
      struct Doubts
      {
        explicit Doubts(const Case &input)
            : totals(input.totals.size())
            , quantities(input.quantities.size())
        {
        }

        std::vector<std::atomic<std::size_t>> totals, quantities;
      };

      void count_doubts(RunHistory &history, const Rows &rows, const std::size_t run,
                        Doubts &doubts) const
      {
        const bool has_ended = n_reached[run] == times.size() && times.back() == input.time.end;
        for (std::size_t i = 0; i < input.totals.size(); ++i)
          if (const Total &total = input.totals[i];
              (total.kind == Total::Kind::last_time && has_ended && history.still_holds(total)) ||
              (total.kind == Total::Kind::time_integral && history.misses_decay(total)))
            ++doubts.totals[i];
        for (std::size_t q = 0; q < input.quantities.size(); ++q)
          if (exceeds_only_within_steps(history, rows, q, run))
            ++doubts.quantities[q];
      }

      void warn_of(const Doubts &doubts, Warnings &warnings) const
      {
        for (std::size_t i = 0; i < input.totals.size(); ++i)
        {
          const Total &total = input.totals[i];
          const std::size_t n = doubts.totals[i];
          if (n > 0 && total.kind == Total::Kind::last_time)
            warnings.push_back(
                {total.where, "last time",
                 fmt::format("In quantity {}, the condition of a last_time still holds at the "
                             "end{}, so that time is merely the End. Run longer.",
                             total.name,
                             members.n_members > 1
                                 ? fmt::format(" in {} of {} members", n, members.n_members)
                                 : "")});
          else if (n > 0)
            warnings.push_back(
                {total.where, "unresolved crossing",
                 fmt::format("Quantity {} integrates a heat_across that jumps too fast for the "
                             "steps, and may be wrong by several percent or more. {}.",
                             total.name,
                             input.time.tolerance ? "Lower the Tolerance"
                                                  : "Shorten the Step, or set a Tolerance")});
        }
        for (std::size_t q = 0; q < input.quantities.size(); ++q)
          if (const std::size_t n = doubts.quantities[q]; n > 0)
            warnings.push_back(
                {input.quantities[q].where, "limit between steps",
                 fmt::format(
                     "In {1} of {2} members, quantity {0} exceeds its limit only between two "
                     "steps, which is not counted. Put the limit on highest({0}) or lowest({0}).",
                     input.quantities[q].name, n, members.n_members)});
      }

      static void warn_of(const std::vector<RunHistory> &histories, Warnings &warnings)
      {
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
      }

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

      const Case &input;
      const Members &members;
      const MeasuredHistory &measured;
      const std::vector<double> &times;

      /// For each run, the number of times before it failed.
      std::vector<std::size_t> n_reached;
    };
  } // namespace

  Warnings derive_quantities(const Case &input, const Members &members, MeasuredHistory measured,
                             const std::vector<double> &noise, RunRecord &record)
  {
    Warnings warnings;
    if ((are_the_measures(input) && measured.after_breaks.empty()) || record.times.empty())
    {
      record.values = std::move(measured.rows);
      record.solver_noise = noise;
      return warnings;
    }
    const Deriver deriver(input, members, measured, record);
    record.values = deriver.values(warnings);
    // A drift may move an event by a whole plateau, so this guides only the Sobol indices.
    if (members.n_runs > members.n_members)
      record.solver_noise = deriver.noise(noise, record.values);
    return warnings;
  }
} // namespace ensheat
