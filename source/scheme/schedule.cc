#include <ensheat/formula/calculus.h>
#include <ensheat/formula/switches.h>
#include <ensheat/laws/data_rules.h>
#include <ensheat/laws/step_law.h>
#include <ensheat/laws/time_switches.h>
#include <ensheat/model/mesh_bounds.h>
#include <ensheat/scheme/data_resolution.h>
#include <ensheat/scheme/schedule.h>
#include <ensheat/stage/stage.h>

#include <fmt/format.h>

#include <algorithm>
#include <utility>

namespace ensheat
{
  namespace
  {
    constexpr std::size_t most_breaks = 10'000'000;

    /// The formula at the corners, edges, faces and centre of the box around the body.
    std::vector<Expression> at_sample_points(const Expression &formula, const Bounds &box)
    {
      std::vector<Expression> samples = {formula};
      unsigned int axis = 0;
      for (const Variable coordinate : {Variable::x, Variable::y, Variable::z})
      {
        const double low = box.low[axis], high = box.high[axis++];
        if (!formula.depends_on_variable(coordinate))
          continue;
        for (const Expression &sample : std::exchange(samples, {}))
          for (const double place : {low, (low + high) / 2, high})
            samples.push_back(substitute(sample, coordinate, place));
      }
      return samples;
    }

    /// The switches of one datum, over all members.
    struct Switches
    {
      struct Entry
      {
        bool is_jump = false;
        std::size_t n_runs = 0;

        /// The least time to another switch of the same member, or to the start.
        double room = infinity;
      };

      void add(const std::vector<TimeSwitch> &found, const std::size_t n_runs)
      {
        for (std::size_t i = 0; i < found.size(); ++i)
        {
          const double time = found[i].time;
          Entry &entry = by_time.try_emplace(by_time.end(), time)->second;
          entry.is_jump |= found[i].is_jump;
          entry.n_runs += n_runs;
          entry.room = std::min({entry.room, time - (i == 0 ? 0 : found[i - 1].time),
                                 i + 1 < found.size() ? found[i + 1].time - time : infinity});
        }
        if (by_time.size() > most_breaks)
          throw std::length_error("breaks");
      }

      std::map<double, Entry> by_time;
    };

    Switches switches_of(const Datum &datum, const Members &members, const Bounds &box,
                         const double end)
    {
      Switches switches;
      try
      {
        const TimeSwitches finder(datum.formula);
        const bool by_member = switches_depend_on_member(datum.formula, Variable::t);
        for (std::size_t run = 0; run < (by_member ? members.n_runs : 1); ++run)
          switches.add(finder.find(members.parameters_of(run), end, most_breaks),
                       by_member ? 1 : members.n_runs);

        // A jump that comes at another time in each place is caught in a few, so that it is not
        // missed altogether. A table of so many rows leaves no long step for it to hide in.
        constexpr std::size_t many_breaks = 10'000;
        if (datum.formula.depends_on(on_space) && switches.by_time.size() < many_breaks)
          for (const Expression &sample : at_sample_points(datum.formula, box))
          {
            std::vector<TimeSwitch> found =
                TimeSwitches(sample).find(members.parameters_of(0), end, most_breaks);
            found.erase(std::remove_if(found.begin(), found.end(),
                                       [&](const TimeSwitch &one)
                                       { return switches.by_time.count(one.time) > 0; }),
                        found.end());
            switches.add(found, members.n_runs);
          }
      }
      catch (const std::length_error &)
      {
        throw InputError(datum.where,
                         fmt::format("{} jumps or kinks more than {} times during the run, and a "
                                     "step must end at each. Average it over time, or lower End.",
                                     datum.key, most_breaks));
      }
      return switches;
    }

    /// If that saves many steps, takes out the switches that only a few members have, and puts a
    /// grid of stops around them in their place. Returns the grid's spacing.
    std::optional<double> thin_out(Switches &switches, const TimeSettings &time,
                                   const std::size_t n_runs, std::vector<Stop> &stops)
    {
      // A member's pulse or pause then still has this many steps.
      constexpr double steps_per_pulse = 10;

      // This many switches are followed exactly in any case, and so is a share of the fixed steps.
      constexpr double few_switches = 8, few_controlled_switches = 50, share_of_steps = 0.25;

      const auto is_own = [&](const Switches::Entry &entry)
      { return few_switches * entry.n_runs < n_runs; };
      const std::optional<StepLaw> law =
          time.tolerance ? std::nullopt : std::optional(StepLaw(time));
      const auto usual_step = [&](const double at)
      { return law ? law->length_at(at) : time.longest_step(); };
      double spacing = infinity, n_own = 0;
      for (const auto &[at, entry] : switches.by_time)
        if (is_own(entry))
        {
          ++n_own;
          const double n_halvings =
              std::ceil(std::log2(steps_per_pulse * usual_step(at) / entry.room));
          spacing = std::min(spacing, usual_step(at) / std::exp2(std::max(n_halvings, 0.)));
        }
      if (n_own <= (law ? std::max(few_switches, share_of_steps * law->survey(infinity).n_steps)
                        : few_controlled_switches))
        return std::nullopt;

      std::vector<Stop> grid;
      double last = 0;
      for (const auto &[at, entry] : switches.by_time)
        if (is_own(entry) && spacing < usual_step(at))
          for (double k = std::max(std::floor(at / spacing) - 2, last + 1); k <= at / spacing + 3;
               last = k++)
            grid.push_back({k * spacing, false, false});
      if (2 * grid.size() > n_own)
        return std::nullopt;

      stops.insert(stops.end(), grid.begin(), grid.end());
      for (auto entry = switches.by_time.begin(); entry != switches.by_time.end();)
        entry = is_own(entry->second) ? switches.by_time.erase(entry) : std::next(entry);
      return spacing;
    }

    /// A kink needs no fresh start, as the two-step formula's errors at it cancel over even steps.
    /// They do not around a ramp that is shorter than a step, which is a jump in all but name.
    void add_stops(const Switches &switches, const TimeSettings &time, std::vector<Stop> &stops)
    {
      constexpr double even_ratio = 1.5;
      for (auto entry = switches.by_time.begin(); entry != switches.by_time.end(); ++entry)
      {
        const auto next = std::next(entry);
        const double before =
            entry->first - (entry == switches.by_time.begin() ? 0 : std::prev(entry)->first);
        const double after = next == switches.by_time.end()
                                 ? std::max(before, time.end - entry->first)
                                 : next->first - entry->first;
        const double shorter = std::min(before, after);
        const bool is_mild =
            shorter > 0.99 * time.longest_step() || std::max(before, after) < even_ratio * shorter;
        stops.push_back({entry->first, entry->second.is_jump || !is_mild, false});
      }
    }

    bool is_of_laser(const Case &input, const Datum &datum)
    {
      for (const Laser &laser : input.lasers)
        for (const DataRule &rule : laser_rules(laser))
          if (rule.datum == &datum)
            return true;
      return false;
    }
  } // namespace

  Timetable make_timetable(const Case &input, const TimeSettings &time, const Members &members)
  {
    Timetable timetable = {{}, input};
    if (time.scheme == Scheme::steady)
      return timetable;
    const double end = time.end;
    const Bounds box = box_around(*input.mesh.meshes.front());

    std::vector<Stop> stops = {{end, false, true}};
    for (const DataRule &rule : all_data_rules(timetable.input))
    {
      const Datum &datum = *rule.datum;
      if (!datum.formula.depends_on(on_time))
        continue;
      Switches switches = switches_of(datum, members, box, end);
      const bool has_jumps = std::any_of(switches.by_time.begin(), switches.by_time.end(),
                                         [](const auto &entry) { return entry.second.is_jump; });
      const bool needs_no_stop = !has_jumps || is_of_laser(timetable.input, datum) ||
                                 is_integrated_load(timetable.input, datum);

      // A study is to show its scheme's order. Step control would take more steps to close in on
      // each jump that is not integrated than to start afresh at it.
      const std::optional<double> spacing = input.study || (time.tolerance && !needs_no_stop)
                                                ? std::nullopt
                                                : thin_out(switches, time, members.n_runs, stops);
      add_stops(switches, time, stops);
      if (!spacing)
        continue;
      timetable.input.time.passes_own_switches = true;

      // The datum is the timetable's own.
      if (!needs_no_stop)
        const_cast<Datum &>(datum).formula = spread_own_jumps(datum.formula, *spacing, end);
    }
    for (const double at : time.breaks)
      stops.push_back({at, true, false});
    for (const double at : input.output.times)
      stops.push_back({at, false, true});
    if (const auto &interval = input.output.interval)
      for (std::size_t k = 1; k * *interval < end * (1 - 1e-9); ++k)
        stops.push_back({k * *interval, false, true});
    std::sort(stops.begin(), stops.end(),
              [](const Stop &a, const Stop &b) { return a.time < b.time; });

    std::vector<Stop> &merged = timetable.stops;
    for (const Stop &stop : stops)
    {
      if (stop.time <= 0 || stop.time > end)
        continue;
      if (merged.empty() || stop.time - merged.back().time > time_resolution * stop.time)
      {
        merged.push_back(stop);
        continue;
      }
      if (stop.is_output)
        merged.back().time = stop.time;
      merged.back().is_break |= stop.is_break;
      merged.back().is_output |= stop.is_output;
    }
    return timetable;
  }

  bool is_output_time(const std::vector<Stop> &schedule, const double time)
  {
    const auto stop = std::lower_bound(schedule.begin(), schedule.end(), time,
                                       [](const Stop &s, const double t) { return s.time < t; });
    return time == 0 || (stop != schedule.end() && stop->time == time && stop->is_output);
  }
} // namespace ensheat
