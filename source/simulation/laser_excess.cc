#include <ensheat/base/adaptive_simpson.h>
#include <ensheat/formula/calculus.h>
#include <ensheat/formula/switches.h>
#include <ensheat/formula/time_signal.h>
#include <ensheat/simulation/laser_excess.h>

#include <fmt/format.h>

namespace ensheat
{
  namespace
  {
    /// What one member's laser offers over the run, or in a second of a steady one.
    double offered_by(const Laser &laser, const double *parameters, const Run &run)
    {
      const Expression power = laser.power.formula * laser.absorptivity.formula;
      const auto at = [&](const double time) { return power.value({0, {}, time, parameters}); };
      // In the plane, a section through Goldak's ellipsoid has another unit.
      if (laser.front && run.input.dim == 2)
        return infinity;
      if (run.is_steady())
        return at(0);
      const double end = run.current().time;
      constexpr std::size_t most_pieces = 100'000;
      std::vector<double> times;
      try
      {
        times = find_switches(power, Variable::t, 0, end, parameters, most_pieces);
      }
      catch (const std::length_error &)
      {
        return infinity;
      }
      times.push_back(end);
      const TimeSignal signal(substitute_parameters(power, parameters), end);
      double sum = 0, from = 0;
      std::size_t n_left = most_pieces;
      for (const double to : times)
      {
        const std::vector<double> ends = signal.resolved_pieces(from, to, n_left);
        if (ends.empty())
          return infinity;
        n_left -= ends.size();
        for (const double next : ends)
        {
          sum += adaptive_simpson(at, from, next, 1e-9 * (next - from));
          from = next;
        }
      }
      return sum;
    }
  } // namespace

  Warnings laser_excess_warning(const Run &run)
  {
    if (run.input.lasers.empty())
      return {};
    double ratio = 0;
    if (run.blocks.size() > 0 && run.blocks.first_run(0) == 0 && has_lane(run.blocks.active(0), 0))
    {
      double offered = 0;
      for (const Laser &laser : run.input.lasers)
        offered += offered_by(laser, run.members.parameters_of(0), run);
      const BlockState &block = run.current().blocks[0];
      const LaneVector &absorbed = run.is_steady() ? block.flows : block.supplied;
      if (offered > 0)
        ratio = lane(absorbed[run.heat->layout().laser_channel()], 0) / offered;
    }
    ratio = run.ranks.all.max(ratio);
    constexpr double notable_ratio = 1.05;
    if (!(ratio > notable_ratio))
      return {};
    return {
        {run.input.lasers[0].where, "laser excess",
         fmt::format(
             "The part takes in {:.3g} times Power times Absorptivity, as a beam casts no shadow. "
             "Name only the Boundary that faces it, and keep its Position on the surface.",
             ratio)}};
  }
} // namespace ensheat
