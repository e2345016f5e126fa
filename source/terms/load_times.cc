#include <ensheat/formula/switches.h>
#include <ensheat/laws/time_signals.h>
#include <ensheat/laws/time_switches.h>
#include <ensheat/space/line_rules.h>
#include <ensheat/terms/load_times.h>

#include <algorithm>

namespace ensheat
{
  LoadTimes::LoadTimes(const std::vector<Expression> &factors, const MemberBlocks &blocks,
                       const TimeSettings &time)
  {
    const Members &members = blocks.members;
    const double longest_step = time.longest_step();
    if (longest_step == 0)
      return;
    // The timetable has refused any more.
    constexpr std::size_t most_switches = 100'000'000;
    for (const Expression &factor : factors)
    {
      for (TimeSignal &signal : time_signals(factor, members, time.end))
        signals.push_back(std::move(signal));
      if (time.order() == 2)
        for (const TimeSwitch &found :
             TimeSwitches(factor).find(members.parameters_of(0), time.end, most_switches))
          integrates = integrates || !found.is_jump;
      if (!time.passes_own_switches || !switches_depend_on_member(factor, Variable::t))
        continue;
      integrates = true;
      own_switches.resize(blocks.size());
      for (std::size_t run = blocks.first_run(0);
           run < std::min(members.n_runs, blocks.first_run(blocks.size())); ++run)
        for (const double at : find_switches(factor, Variable::t, 0, time.end,
                                             members.parameters_of(run), most_switches))
          own_switches[(run - blocks.first_run(0)) / n_lanes].push_back(at);
    }
    for (std::vector<double> &times : own_switches)
      std::sort(times.begin(), times.end());
    integrates = integrates || std::any_of(signals.begin(), signals.end(),
                                           [&](const TimeSignal &signal)
                                           { return signal.is_aliased_by(longest_step); });
  }

  std::vector<LoadTimes::Sample> LoadTimes::of(const Stage &stage,
                                               const std::optional<std::size_t> b) const
  {
    if (!integrates || stage.load_intervals[0].from == stage.load_intervals[0].to)
      return {{stage.load_time, 1.}};
    return integrate(stage.load_intervals, b);
  }

  std::vector<LoadTimes::Sample>
  LoadTimes::integrate(const std::vector<WeightedInterval> &intervals,
                       const std::optional<std::size_t> b) const
  {
    std::vector<Sample> samples;
    for (const WeightedInterval &interval : intervals)
      if (integrates)
        add_mean(interval, b, samples);
    return samples;
  }

  Span<const double> LoadTimes::own_switches_in(const std::size_t b,
                                                const WeightedInterval &interval) const
  {
    const std::vector<double> &times = own_switches[b];
    const std::size_t first =
        std::upper_bound(times.begin(), times.end(), interval.from) - times.begin();
    const std::size_t end =
        std::lower_bound(times.begin() + first, times.end(), interval.to) - times.begin();
    return {times.data() + first, end - first};
  }

  bool LoadTimes::has_own_switch(const std::size_t b,
                                 const std::vector<WeightedInterval> &intervals) const
  {
    return !own_switches.empty() && std::any_of(intervals.begin(), intervals.end(),
                                                [&](const WeightedInterval &interval)
                                                { return !own_switches_in(b, interval).empty(); });
  }

  void LoadTimes::add_mean(const WeightedInterval &interval, const std::optional<std::size_t> b,
                           std::vector<Sample> &samples) const
  {
    constexpr std::size_t most_pieces = 4096;
    const auto [from, to, weight] = interval;
    std::vector<double> ends = {to};
    if (b)
      ends.insert(ends.end(), own_switches_in(*b, interval).begin(),
                  own_switches_in(*b, interval).end());
    for (const TimeSignal &signal : signals)
    {
      const std::vector<double> own = signal.resolved_pieces(from, to, most_pieces);
      // For very many waves, points that no period can fall in step with.
      for (std::size_t i = 0; own.empty() && i < 4 * most_pieces; ++i)
        samples.push_back(
            {from + evenly_spread_point(i)[0] * (to - from), weight / (4 * most_pieces)});
      if (own.empty())
        return;
      ends.insert(ends.end(), own.begin(), own.end());
    }
    std::sort(ends.begin(), ends.end());
    ends.erase(std::unique(ends.begin(), ends.end()), ends.end());

    const QuadratureRule &rule = gauss_rule(signals.empty() ? 3 : 5);
    double start = from;
    for (const double end : ends)
    {
      for (std::size_t q = 0; q < rule.weights.size(); ++q)
        samples.push_back({start + rule.points[q][0] * (end - start),
                           weight * rule.weights[q] * (end - start) / (to - from)});
      start = end;
    }
  }
} // namespace ensheat
