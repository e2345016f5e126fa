#include <ensheat/simulation/laser_excess.h>
#include <ensheat/simulation/run_warnings.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace ensheat
{
  namespace
  {
    std::string range_remedies(const Case &input)
    {
      std::vector<std::string> remedies;
      if (input.time.scheme != Scheme::steady && !input.solver.lumped_mass)
        remedies.emplace_back("set Solver/Mass matrix = lumped");
      remedies.emplace_back("refine the mesh where the temperature is steep");
      if (input.mesh.degree > 1)
        remedies.emplace_back("set Mesh/Degree = 1");
      if (input.time.scheme != Scheme::steady && input.time.order() == 2 && !input.time.tolerance)
        remedies.emplace_back(
            "if the steps are long, shorten them or set Time/Scheme = implicit euler");
      return fmt::format("{}", fmt::join(remedies, ", or "));
    }

    /// Compares the work that was counted with that of explicit steps at the last level.
    std::string explicit_advice(const Run &run)
    {
      constexpr double notable_gain = 2, notable_nanoseconds = 1e9;
      const SteppingState &state = run.state;
      const Case &input = run.input;
      if (input.time.scheme != Scheme::second_order || input.study || state.n_steps == 0 ||
          input.mesh.degree > 1)
        return "";
      const double n_steps = state.n_steps + state.n_rejected_steps;
      const double cost =
          run.ranks.all.max(run.sweeps()->uses_own_matrices()
                                ? run.sweeps()->stage_cost()
                                : run.costs.shared_stage(state.counts.n_sweeps / n_steps));
      if (cost * n_steps * n_blocks_for(run.members.n_runs) < notable_nanoseconds ||
          cost < notable_gain * run.ranks.all.max(run.costs.explicit_step(2)))
        return "";
      const double n_stages =
          ExplicitSteps(run.stage_context(), *run.heat, false)
              .expected_stages(run.current(), run.current().time / state.n_steps);
      const double gain = cost / run.ranks.all.max(run.costs.explicit_step(n_stages));
      if (!(gain >= notable_gain))
        return "";
      return fmt::format("These steps are near the explicit limit. With Time/Scheme = auto, which "
                         "{}takes explicit steps where they are cheaper, this run "
                         "would be about {:.0f} times as fast.",
                         input.solver.lumped_mass ? "" : "lumps the mass and ", gain);
    }

    /// If the data have taken a member that is still going below absolute zero. One whose exact
    /// temperature cannot get there has only undershot, and that has its own warning.
    Warnings absolute_zero_warning(const Run &run)
    {
      constexpr double margin = 1e-6;
      const double zero = lowest_temperature(run.input.unit) - margin;
      const RangeMonitor &monitor = run.state.monitor;
      const auto has_only_undershot = [&](const std::size_t index)
      {
        return monitor.reported[0] &&
               TemperatureBounds(run.input, run.members.parameters_of(index)).floor > zero;
      };

      double coldest = infinity;
      for (std::size_t b = 0; b < monitor.seen.size(); ++b)
        for (unsigned int l = 0; l < n_lanes; ++l)
          if (const double lowest = lane(monitor.seen[b].lowest, l);
              has_lane(run.blocks.counted(b), l) && lowest < std::min(coldest, zero) &&
              !has_only_undershot(run.blocks.first_run(b) + l))
            coldest = lowest;
      coldest = run.ranks.members.min(coldest);
      if (coldest == infinity)
        return {};
      return {
          {{},
           "below absolute zero",
           fmt::format(
               "The temperature falls to {:.6g}, which is below absolute zero. Check the "
               "Temperature unit, and whether a source or flux takes out more heat than there is.",
               coldest)}};
    }
  } // namespace

  Warnings range_warnings(const Case &input, const Members &members,
                          const std::vector<RangeMonitor::Violation> &violations)
  {
    Warnings warnings;
    for (const RangeMonitor::Violation &violation : violations)
    {
      const std::size_t last_member = members.first_number + members.n_members - 1;
      const std::string run =
          violation.member > last_member
              ? fmt::format("extra run {} for sensitivity", violation.member - last_member)
              : fmt::format("member {}", violation.member);
      const std::string when = input.time.scheme == Scheme::steady
                                   ? "In the steady state"
                                   : fmt::format("At t = {:.6g}", violation.time);
      const char *const kind = violation.overshoot ? overshoot_kind : undershoot_kind;
      warnings.push_back(
          {{},
           kind,
           fmt::format("{}, {} {} to {:.6g}, which is {:.2g} {} what its data allow. To avoid "
                       "this {}, {}.",
                       when, run, violation.overshoot ? "rises" : "falls", violation.temperature,
                       std::abs(violation.temperature - violation.allowed),
                       violation.overshoot ? "above" : "below", kind, range_remedies(input))});
    }
    return warnings;
  }

  Warnings time_error_warning(const double tolerance, const double final_error, const double peak,
                              const double peak_time, const double span)
  {
    // A front or kink that passes a little early leaves a brief error that no tolerance removes.
    constexpr double always_allowed = 3, never_allowed = 20, notable_share = 0.02;
    const double allowed_in_passing =
        std::clamp(notable_share * span, always_allowed * tolerance, never_allowed * tolerance);
    if (final_error <= tolerance && peak <= allowed_in_passing)
      return {};
    return {
        {{},
         "time error",
         fmt::format("The errors of the steps have added up to about {:.2g} at t = {:.6g}, which "
                     "is more than the Tolerance of {:g}. They grow at a melting front, or where "
                     "heating feeds itself or a surface rewets. For an error of "
                     "{:g}, set the Tolerance to about {:.1g}.",
                     peak, peak_time, tolerance, tolerance, 0.5 * tolerance * tolerance / peak)}};
  }

  Warnings imbalance_warning(const EnergyBalance &energy)
  {
    constexpr double notable_imbalance = 5e-3;
    if (!(energy.imbalance > notable_imbalance))
      return {};
    return {{{},
             "imbalance",
             fmt::format("The energy balance does not close: its relative imbalance is {:.2g}, so "
                         "the equations "
                         "were not solved well and the results may be wrong by as much. "
                         "Look for conductivities or coefficients that differ by many powers of "
                         "ten, and make them "
                         "less extreme.",
                         energy.imbalance)}};
  }

  Warnings lag_warning(const LagError &lag, const std::optional<double> tolerance)
  {
    constexpr double notable_share = 0.05;
    if (lag.share <= notable_share || lag.error <= tolerance.value_or(0))
      return {};
    return {{{},
             "lag",
             fmt::format("The scheme ensemble euler lags what the members' coefficients lack of "
                         "their common bound, and some lack much. At t = {:.6g}, "
                         "this leaves member {} behind by about {:.2g} or more. Set Time/Scheme = "
                         "second order, whose answers do not depend on the "
                         "other members, or take much shorter steps.",
                         lag.time, lag.member, lag.error)}};
  }

  void FinalChecks::finish(const Run &run, RunRecord &record)
  {
    record.advice = explicit_advice(run);
    run.warn(lag_warning(run.state.lag, run.resolution.time.tolerance));
    run.warn(absolute_zero_warning(run));
    run.warn(laser_excess_warning(run));
    if (record.time_error && record.failures.size() < run.members.n_runs)
      run.warn(time_error_warning(*run.resolution.time.tolerance, *record.time_error,
                                  run.state.error.peak, run.state.error.peak_time,
                                  run.stepper->temperature_span()));
    run.warn(imbalance_warning(record.energy));
  }
} // namespace ensheat
