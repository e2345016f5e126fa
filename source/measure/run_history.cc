#include <ensheat/base/adaptive_simpson.h>
#include <ensheat/base/lane_math.h>
#include <ensheat/formula/tape.h>
#include <ensheat/measure/run_history.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace ensheat
{
  namespace
  {
    constexpr double no_value = std::numeric_limits<double>::quiet_NaN();

    /// Times that are nearer than this, relative to their size, differ by rounding alone.
    constexpr double rounding = 1e-12;

    bool holds(const double condition)
    {
      return condition != 0 && !std::isnan(condition);
    }

    /// The slopes of the parabolas through three of these @p rows. Between the ends each is a mean
    /// of the slopes of the steps on either side, so a kink makes no overshoot.
    void set_rates(const std::vector<std::size_t> &rows, const std::vector<double> &times,
                   const std::vector<double> &values, std::vector<double> &rates)
    {
      const std::size_t last = rows.size() - 1;
      const auto step = [&](const std::size_t k) { return times[rows[k]] - times[rows[k - 1]]; };
      const auto slope = [&](const std::size_t k)
      { return last == 0 ? no_value : (values[rows[k]] - values[rows[k - 1]]) / step(k); };
      for (std::size_t k = 1; k < last; ++k)
        rates[rows[k]] =
            (step(k + 1) * slope(k) + step(k) * slope(k + 1)) / (step(k) + step(k + 1));
      // At an end, the parabola may not turn the last step's slope round.
      const auto beyond = [](const double outer, const double inner)
      { return (2 * outer - inner) * outer > 0 ? 2 * outer - inner : 0 * outer; };
      rates[rows[0]] = last > 1 ? beyond(slope(1), rates[rows[1]]) : slope(last);
      rates[rows[last]] = last > 1 ? beyond(slope(last), rates[rows[last - 1]]) : slope(last);
    }
  } // namespace

  RunHistory::Followed::Followed(const Expression &formula, const Case &input,
                                 const bool within_steps)
      : formula(formula)
  {
    for (const unsigned int symbol : formula.parameters())
      if (symbol >= input.ensemble.parameters.size())
        symbols.push_back(symbol);
    for (const Step &step : Tape(formula).steps)
      has_tables |= step.table != nullptr;
    if (within_steps)
      cutter.emplace(formula, input.ensemble.parameters.size(), input.n_symbols());
  }

  RunHistory::RunHistory(const Case &input, const Members &members,
                         const std::vector<double> &level_times, const MeasuredHistory &measured)
      : input(input)
      , members(members)
      , measured(measured)
      , columns(input.n_symbols())
      , loaded(input.n_symbols())
  {
    constexpr double width = MeasuredHistory::break_width;
    for (std::size_t level = 0; level < level_times.size(); ++level)
    {
      const double time = level_times[level];
      level_rows.push_back(times.size());
      times.push_back(time);
      is_after_break.push_back(false);
      if (measured.after_breaks.count(level) > 0 && level_times[level + 1] > time * (1 + 2 * width))
      {
        times.push_back(time * (1 + width));
        is_after_break.push_back(true);
      }
    }

    for (const Quantity &quantity : input.quantities)
      quantities.emplace_back(quantity.formula, input, quantity.limit && !quantity.is_total);
    for (const Total &total : input.totals)
      totals.emplace_back(
          Followed(total.argument, input,
                   total.kind != Total::Kind::at && total.kind != Total::Kind::rate),
          Followed(total.time, input));
    for (std::size_t symbol = input.ensemble.parameters.size(); symbol < columns.size(); ++symbol)
      columns[symbol].resize(times.size());
  }

  void RunHistory::fill_measures(const std::size_t run, const std::size_t n_levels,
                                 const std::vector<double> &drifts)
  {
    for (std::size_t m = 0; m < input.measures.size(); ++m)
    {
      std::vector<double> &column = columns[input.measures[m].symbol];
      const std::size_t entry = m * members.n_runs + run;
      for (std::size_t level = 0; level < n_levels; ++level)
      {
        const std::size_t row = level_rows[level];
        column[row] = measured.rows[level][entry];
        if (row == 0 || !is_after_break[row - 1])
          continue;
        // Data may be singular at t = 0.
        const double found = measured.after_breaks.at(level - 1)[entry];
        column[row - 1] =
            std::isfinite(found) && (level > 1 || std::isfinite(column[0])) ? found : column[row];
      }
      for (std::size_t row = 0; !drifts.empty() && row < n_rows; ++row)
        column[row] += drifts[m] * (times.back() > 0 ? times[row] / times.back() : 1);
    }
  }

  void RunHistory::solve(const std::size_t run, const std::size_t n_levels,
                         const std::vector<double> &drifts)
  {
    n_rows = n_levels > 0 ? level_rows[n_levels - 1] + 1 : 0;
    fill_measures(run, n_levels, drifts);
    const double *const parameters = members.parameters_of(run);
    std::copy_n(parameters, input.ensemble.parameters.size(), loaded.begin());
    for (std::size_t i = 0; n_rows > 0 && i < totals.size(); ++i)
    {
      const Total &total = input.totals[i];
      auto &[argument, time] = totals[i];
      if (argument.cutter && !argument.cutter->start_run(parameters, times.back()))
      {
        too_fine = too_fine ? too_fine : &total;
        std::fill(columns[total.symbol].begin(), columns[total.symbol].end(), no_value);
        continue;
      }
      switch (total.kind)
      {
        case Total::Kind::first_time:
        case Total::Kind::last_time:
          follow_event(total, argument);
          break;
        case Total::Kind::lowest:
        case Total::Kind::highest:
          follow_extreme(total, argument, time);
          break;
        case Total::Kind::time_integral:
          follow_integral(total, argument);
          break;
        case Total::Kind::at:
          follow_earlier_value(total, argument, time);
          break;
        case Total::Kind::rate:
          follow_rate(total, argument);
      }
    }
  }

  double RunHistory::quantity(const std::size_t q, const std::size_t level)
  {
    return value(quantities[q], {level_rows[level]});
  }

  bool RunHistory::still_holds(const Total &total)
  {
    return n_rows > 0 && holds(value(totals[&total - input.totals.data()].first, {n_rows - 1}));
  }

  // The next two levels show where a flow that the steps resolve would have started.
  bool RunHistory::misses_decay(const Total &total) const
  {
    constexpr double notable_share = 0.03;
    const auto step = [this](const std::size_t row) { return times[row] - times[row - 1]; };
    for (const unsigned int symbol : totals[&total - input.totals.data()].first.symbols)
    {
      const Measure *const measure = input.measure_in(symbol);
      if (!measure || measure->kind != Measure::Kind::heat_across)
        continue;
      const std::vector<double> &flow = columns[symbol];
      double gross = 0, doubt = 0;
      for (std::size_t row = 1; row < n_rows; ++row)
      {
        gross += step(row) * std::abs(flow[row]);
        if (!is_after_break[row - 1])
          continue;
        const bool has_next = row + 1 < n_rows && !is_after_break[row + 1];
        const double expected =
            has_next ? (flow[row + 1] - flow[row]) * step(row) / step(row + 1) : 0;
        doubt += step(row) / 2 * std::abs(flow[row] - flow[row - 1] - expected);
      }
      if (doubt > notable_share * gross)
        return true;
    }
    return false;
  }

  double RunHistory::time_at(const Instant instant) const
  {
    const auto [row, s] = instant;
    return s == 1 ? times[row] : times[row - 1] + s * (times[row] - times[row - 1]);
  }

  RunHistory::Instant RunHistory::end_of(const std::size_t row) const
  {
    const bool is_break = row > 0 && row + 1 < n_rows && is_after_break[row + 1];
    return {row, is_break ? std::max(0.5, 1 - hair_of(row)) : 1};
  }

  RunHistory::Instant RunHistory::instant_at(const double time) const
  {
    const std::size_t row =
        std::lower_bound(times.begin(), times.begin() + n_rows - 1, time * (1 - rounding)) -
        times.begin();
    if (row == 0 || time >= times[row] * (1 - rounding))
      return {row};
    return {row, (time - times[row - 1]) / (times[row] - times[row - 1])};
  }

  void RunHistory::load(const Followed &f, const Instant instant, const bool books_heat)
  {
    const auto [row, s] = instant;
    for (const unsigned int symbol : f.symbols)
    {
      const double after = columns[symbol][row], before = s == 1 ? after : columns[symbol][row - 1];
      double &value = loaded[symbol];
      if (std::isfinite(before) && std::isfinite(after))
        value = before + s * (after - before);
      else if (const Total *const total = input.total_in(symbol);
               total && total->kind == Total::Kind::first_time)
        value = after <= time_at(instant) ? after : infinity;
      else
        value = s > 0 ? after : before;

      if (const Measure *const flow = books_heat ? input.measure_in(symbol) : nullptr;
          flow && (flow->supplied_symbol ||
                   (flow->kind == Measure::Kind::heat_across && is_after_break[row - 1])))
        value = flow_to_integrate(*flow, instant);
    }
  }

  double RunHistory::flow_to_integrate(const Measure &flow, const Instant instant) const
  {
    const auto [row, s] = instant;
    const double before = columns[flow.symbol][row - 1], after = columns[flow.symbol][row];
    if (flow.supplied_symbol)
    {
      const std::vector<double> &heat = columns[*flow.supplied_symbol];
      const double mean = (heat[row] - heat[row - 1]) / (times[row] - times[row - 1]);
      return mean + (2 * s - 1) * (after - mean);
    }
    // A flow that dies away early in the step would count for all of it.
    const double start = std::clamp(before, -3 * std::abs(after), 3 * std::abs(after));
    return start + s * (after - start);
  }

  double RunHistory::value(const Followed &f, const Instant instant, const bool books_heat)
  {
    load(f, instant, books_heat);
    const Arguments arguments = {0, {}, time_at(instant), loaded.data()};
    if (f.has_tables)
      if (std::optional<std::string> fault = f.formula.table_fault(arguments))
      {
        table_fault = table_fault ? table_fault : fault;
        return no_value;
      }
    if (std::any_of(f.symbols.begin(), f.symbols.end(),
                    [this](const unsigned int symbol) { return std::isinf(loaded[symbol]); }))
      return value_with_missing_events(f, arguments.time);
    const double result = f.formula.value(arguments);
    return std::isfinite(result) ? result : no_value;
  }

  // Such an event may come at any later time. min(first_time(a), first_time(b)) has a value all the
  // same once one has come, but 1 / first_time(a) has none.
  double RunHistory::value_with_missing_events(const Followed &f, const double time)
  {
    const Arguments arguments = {0, {}, time, loaded.data()};
    const double latest = f.formula.value(arguments);
    for (const unsigned int symbol : f.symbols)
    {
      if (!std::isfinite(latest) || loaded[symbol] != infinity)
        continue;
      for (const double soon : {time * (1 + rounding) + 1e-300, 2 * time + 1})
      {
        loaded[symbol] = soon;
        if (f.formula.value(arguments) != latest)
          return no_value;
      }
      loaded[symbol] = infinity;
    }
    return latest;
  }

  const std::vector<double> &RunHistory::pieces(Followed &f, const std::size_t row)
  {
    const double from = times[row - 1], to = times[row];
    for (const unsigned int symbol : f.symbols)
      f.cutter->set_line(symbol, columns[symbol][row - 1], columns[symbol][row]);
    shares = f.cutter->cut(from, to);
    // An event jumps from infinity to its time when it comes.
    for (const unsigned int symbol : f.symbols)
      if (const double time = columns[symbol][row];
          columns[symbol][row - 1] == infinity && time > from && time < to)
        shares.insert(std::lower_bound(shares.begin(), shares.end(), time), time);
    for (double &share : shares)
      share = (share - from) / (to - from);
    return shares;
  }

  double RunHistory::hair_of(const std::size_t row) const
  {
    return StepPieces::hair * times[row] / (times[row] - times[row - 1]);
  }

  std::pair<double, double> RunHistory::range_at_cuts(Followed &f, const Instant first)
  {
    std::pair<double, double> range(no_value, no_value);
    if (first.row == 0 || is_after_break[first.row])
      return range;
    const std::vector<double> &ends = pieces(f, first.row);
    for (std::size_t k = 1; k + 1 < ends.size(); ++k)
      for (const double side : {-1, 1})
        if (const double s = ends[k] + side * hair_of(first.row); s > first.s && s < 1)
        {
          const double found = value(f, {first.row, s});
          range = {std::fmin(range.first, found), std::fmax(range.second, found)};
        }
    return range;
  }

  std::pair<double, double> RunHistory::range_within_steps(const std::size_t q)
  {
    std::pair<double, double> range(no_value, no_value);
    Followed &f = quantities[q];
    // More knots are not worth a warning, and the steps sample so many waves well.
    constexpr std::size_t most_knots = 20'000;
    if (f.cutter->start_run(loaded.data(), times.back(), most_knots))
      for (std::size_t row = 1; row < n_rows; ++row)
      {
        auto [low, high] = range_at_cuts(f, {row, 0});
        if (is_after_break[row])
          low = high = value(f, {row});
        range = {std::fmin(range.first, low), std::fmax(range.second, high)};
      }
    return range;
  }

  void RunHistory::follow_event(const Total &total, Followed &condition)
  {
    const bool is_first = total.kind == Total::Kind::first_time;
    double event = is_first ? infinity : no_value;
    for (std::size_t row = 0; row < n_rows; ++row)
    {
      const auto is_open = [&] { return !is_first || event == infinity; };
      if (row > 0 && !is_after_break[row] && is_open())
      {
        const std::vector<double> &ends = pieces(condition, row);
        for (std::size_t k = 1; k < ends.size() && is_open(); ++k)
          if (ends[k] > ends[k - 1] && holds(value(condition, {row, (ends[k - 1] + ends[k]) / 2})))
            event = time_at({row, ends[k - is_first]});
      }
      if (is_open() && holds(value(condition, end_of(row))))
        event = times[row];
      columns[total.symbol][row] = event;
    }
  }

  void RunHistory::follow_extreme(const Total &total, Followed &f, const Followed &from)
  {
    const auto better = [&](const double a, const double b)
    { return total.kind == Total::Kind::highest ? std::fmax(a, b) : std::fmin(a, b); };
    const auto to_end_of_step = [&](const Instant first)
    {
      const auto [low, high] = range_at_cuts(f, first);
      return better(better(low, high), value(f, end_of(first.row)));
    };
    std::vector<double> values(n_rows);
    for (std::size_t row = 0; row < n_rows; ++row)
      values[row] = to_end_of_step({row, 0});

    // The time from which to look may itself change, as in t - hour.
    double start = no_value, extreme = no_value;
    std::size_t next = 0;
    for (std::size_t row = 0; row < n_rows; ++row)
    {
      const double wanted = value(from, {row});
      columns[total.symbol][row] = no_value;
      if (!(wanted <= times[row] * (1 + rounding)))
        continue;
      if (wanted != start)
      {
        start = wanted;
        const Instant first = instant_at(start);
        extreme = better(value(f, first), to_end_of_step(first));
        next = first.row + 1;
      }
      for (; next <= row; ++next)
        extreme = better(extreme, values[next]);
      columns[total.symbol][row] = extreme;
    }
  }

  void RunHistory::follow_integral(const Total &total, Followed &f)
  {
    double sum = columns[total.symbol][0] = 0;
    for (std::size_t row = 1; row < n_rows; ++row)
    {
      columns[total.symbol][row] = sum;
      if (is_after_break[row])
        continue;
      const std::vector<double> &ends = pieces(f, row);
      const auto at = [&](const double s) { return value(f, {row, s}, true); };
      for (std::size_t k = 1; k < ends.size(); ++k)
        if (const double width = ends[k] - ends[k - 1]; width > 0)
          sum += (times[row] - times[row - 1]) *
                 (f.cutter->is_straight || width < 4 * hair_of(row)
                      ? width * at(ends[k - 1] + width / 2)
                      : adaptive_simpson(at, ends[k - 1], ends[k],
                                         std::max(hair_of(row), 1e-9 * width)));
      columns[total.symbol][row] = sum;
    }
  }

  void RunHistory::follow_earlier_value(const Total &total, const Followed &f, const Followed &time)
  {
    double last_time = no_value, last_value = no_value;
    for (std::size_t row = 0; row < n_rows; ++row)
    {
      const double wanted = value(time, {row});
      const bool has_come = wanted >= 0 && wanted <= times[row] * (1 + rounding);
      if (has_come && wanted != last_time)
      {
        last_time = wanted;
        last_value = value(f, instant_at(wanted));
      }
      columns[total.symbol][row] = has_come ? last_value : no_value;
    }
  }

  // A jump has no rate, and parts the levels before it from those after.
  void RunHistory::follow_rate(const Total &total, const Followed &f)
  {
    std::vector<double> &rates = columns[total.symbol];
    std::vector<double> values(n_rows);
    for (std::size_t row = 0; row < n_rows; ++row)
      values[row] = value(f, {row});
    const auto jumps = [&](const std::size_t row)
    {
      return !(std::abs(values[row] - values[row - 1]) <=
               1e-3 * std::abs(values[row + 1] - values[row]));
    };

    std::vector<std::size_t> smooth;
    for (std::size_t row = 0; row < n_rows; ++row)
    {
      if (is_after_break[row] && jumps(row))
        set_rates(std::exchange(smooth, {row}), times, values, rates);
      else if (!is_after_break[row])
        smooth.push_back(row);
    }
    set_rates(smooth, times, values, rates);
    for (std::size_t row = 1; row < n_rows; ++row)
      if (is_after_break[row] && !jumps(row))
        rates[row] = rates[row - 1];
      else if (is_after_break[row] && row == 1)
        rates[0] = rates[1];
  }
} // namespace ensheat
