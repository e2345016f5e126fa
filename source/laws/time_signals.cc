#include <ensheat/formula/calculus.h>
#include <ensheat/laws/time_signals.h>

#include <numeric>
#include <set>

namespace ensheat
{
  namespace
  {
    /// A few runs stand for all, unless each has its waves and pulses at its own times.
    std::vector<std::size_t> runs_to_watch(const Members &members, const Expression &part)
    {
      if (!TimeSignal::differs_between_members(part))
        return representative_runs(members, part);
      std::vector<std::size_t> all(members.n_runs);
      std::iota(all.begin(), all.end(), 0);
      return all;
    }

    std::vector<TimeSignal> signals_of(const std::vector<Expression> &parts, const Members &members,
                                       const double end)
    {
      std::vector<TimeSignal> signals;
      Tape tape;
      std::set<unsigned int> known;
      for (const Expression &part : parts)
        for (const std::size_t run : runs_to_watch(members, part))
        {
          const Expression own = substitute_parameters(part, members.parameters_of(run));
          if (!known.insert(tape.add(own)).second)
            continue;
          if (TimeSignal signal(own, end); signal.can_curve())
            signals.push_back(std::move(signal));
        }
      return signals;
    }
  } // namespace

  std::vector<TimeSignal> time_signals(const Expression &formula, const Members &members,
                                       const double end)
  {
    return signals_of(parts_of(formula, on_time, on_space | on_temperature), members, end);
  }

  std::vector<TimeSignal> travelling_signals(const Expression &formula, const Members &members,
                                             const Bounds &box, const double end)
  {
    std::vector<Expression> parts;
    for (const Expression &part : parts_of(formula, on_time, on_temperature))
      if (const Expression mixed = separate(part, on_space).remainder; mixed.depends_on(on_time))
        for (const Coordinates &point : {box.low, sample_points(box, 1)[0], box.high})
          parts.push_back(substitute_position(mixed, point));
    return signals_of(parts, members, end);
  }
} // namespace ensheat
