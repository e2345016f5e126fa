#include <ensheat/formula/calculus.h>
#include <ensheat/formula/switches.h>
#include <ensheat/laws/data_rules.h>
#include <ensheat/laws/time_signals.h>
#include <ensheat/model/mesh_bounds.h>
#include <ensheat/scheme/data_resolution.h>
#include <ensheat/scheme/step_warnings.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    /// The step that passes over a time: up to the stops on either side. Zero at a stop.
    double step_around(const double time, const TimeSettings &settings,
                       const std::vector<Stop> &schedule)
    {
      const auto next =
          std::lower_bound(schedule.begin(), schedule.end() - 1, time,
                           [](const Stop &stop, const double t) { return stop.time < t; });
      const double from = next == schedule.begin() ? 0 : (next - 1)->time;
      if (std::min(time - from, next->time - time) <= 1e-9 * time)
        return 0;
      return std::min(next->time - from, settings.longest_step());
    }

    /// @p f is the datum at one point.
    bool misses_switch(const Expression &f, const TimeSettings &settings,
                       const std::vector<Stop> &schedule)
    {
      constexpr std::size_t most_switches = 10'000;
      std::vector<double> times;
      try
      {
        times = find_switches(f, Variable::t, 0, settings.end, nullptr, most_switches);
      }
      catch (const std::length_error &)
      {
        return false;
      }
      const auto jumps = [&](const double time)
      {
        const double before = f.value({0, {}, time * (1 - 1e-10)}),
                     after = f.value({0, {}, time * (1 + 1e-10)});
        return std::abs(after - before) > 1e-3 * std::max(std::abs(before), std::abs(after)) &&
               std::abs(after - before) >
                   10 * std::abs(f.value({0, {}, time * (1 + 3e-10)}) - after) &&
               std::abs(after - before) >
                   10 * std::abs(f.value({0, {}, time * (1 - 3e-10)}) - before);
      };
      times.erase(std::remove_if(times.begin(), times.end(),
                                 [&](const double time) { return !jumps(time); }),
                  times.end());

      // Step control finds any jump that a step sees. A fixed step misplaces it by half its length.
      const double steps_per_pulse = settings.tolerance ? 1.5 : 10;
      for (std::size_t i = 0; i < times.size(); ++i)
      {
        const double pulse = i + 1 < times.size() ? times[i + 1] - times[i] : settings.end;
        const double step =
            std::max(step_around(times[i], settings, schedule),
                     i + 1 < times.size() ? step_around(times[i + 1], settings, schedule) : 0.);
        if (steps_per_pulse * step > pulse * (1 + 1e-6))
          return true;
      }
      return false;
    }
  } // namespace

  Warnings moving_switch_warnings(const Case &input, const Members &members,
                                  const std::vector<Stop> &schedule)
  {
    constexpr std::size_t n_points = 256;
    Warnings warnings;
    if (schedule.empty() || input.study)
      return warnings;
    const Bounds box = box_around(*input.mesh.meshes.front());
    for (const DataRule &rule : all_data_rules(input))
    {
      // A boundary's data count on the sides of the box too.
      std::vector<Coordinates> points = sample_points(box, n_points);
      for (std::size_t i = 1; i < n_points; i += 2)
        points[i][i / 2 % input.dim] =
            (i / 2 / input.dim % 2 == 0 ? box.low : box.high)[i / 2 % input.dim];

      bool is_missed = false;
      for (const Expression &part : parts_of(rule.datum->formula, on_time, on_temperature))
        if (separate(part, on_space).remainder.depends_on(on_time))
        {
          const Expression own = substitute_parameters(part, members.parameters_of(0));
          for (std::size_t i = 0; i < n_points && !is_missed; ++i)
            is_missed = misses_switch(substitute_position(own, points[i]), input.time, schedule);
        }
      if (is_missed)
        warnings.push_back(
            {rule.datum->where, "moving switch",
             fmt::format(
                 "{} switches at a time that depends on the position, and the steps do not resolve "
                 "that. List those times in Time/Breaks, or take a much shorter fixed Step.",
                 rule.datum->key)});
    }
    return warnings;
  }

  Warnings aliasing_warnings(const Case &input, const Members &members)
  {
    const TimeSettings &time = input.time;
    if (time.tolerance || !time.step || input.study)
      return {};
    Case without_lasers = input;
    without_lasers.lasers.clear();
    DataRules rules = all_data_rules(without_lasers);
    for (const Laser &laser : input.lasers)
      if (laser.local_absorptivity)
        rules.push_back({&*laser.local_absorptivity, DataRule::Range::fraction});

    Warnings warnings;
    for (const DataRule &rule : rules)
    {
      const Datum &datum = *rule.datum;
      if (is_integrated_load(without_lasers, datum))
        continue;
      const std::vector<TimeSignal> signals = time_signals(datum.formula, members, time.end);
      if (std::any_of(signals.begin(), signals.end(),
                      [&](const TimeSignal &signal) { return signal.is_aliased_by(*time.step); }))
        warnings.push_back({datum.where, "aliasing",
                            fmt::format("{} has waves or pulses in time that a Step of {:g} does "
                                        "not resolve. Shorten the Step, or set a Tolerance.",
                                        datum.key, *time.step)});
    }
    return warnings;
  }
} // namespace ensheat
