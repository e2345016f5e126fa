#include <ensheat/algebra/field_passes.h>
#include <ensheat/scheme/member_failures.h>
#include <ensheat/scheme/time_stepper.h>

#include <fmt/format.h>

namespace ensheat
{
  namespace
  {
    /// Steps that are cut this often, with each success taking back a tenth of a cut, would never
    /// get a crawling run to its end.
    constexpr double most_recent_stalls = 20;
    constexpr double stalls_per_success = 0.1;

    /// A member that runs away keeps the error near the allowed one, however short the steps get.
    constexpr double limiting_error_ratio = 0.8;
    /// After a break, steps are short for a good reason. So a step that is lost in rounding counts
    /// only after this many, and one that is merely tiny after ten times as many.
    constexpr unsigned int steps_to_recover = 100;
    /// Tiny is a millionth of the time, while the range of T is a million times the tolerance.
    constexpr double runaway_ratio = 1e6;
  } // namespace

  TimeStepper::TimeStepper(const StageContext &context, const InflowSigns &signs,
                           ErrorSystem &error_system, StageSolver &solver, const Method &method,
                           SteppingState &state)
      : context(context)
      , signs(signs)
      , solver(solver)
      , last_solver(&solver)
      , method(method)
      , state(state)
      , error_propagator(context, error_system, solver, state.control.tolerance.value_or(0))
      , recent_stalls(context.blocks.size(), Lanes(0.))
  {
    ENSHEAT_ASSERT(method.order == 1 || method.order == 2, "There are formulas of these orders.");
    state.monitor.tolerance = state.control.tolerance.value_or(0);
  }

  void TimeStepper::start()
  {
    check_current_level();
    state.monitor.start(context.blocks.size(), &state.current());
  }

  void TimeStepper::finish()
  {
    if (solver.traits().checks_result)
      return;
    // The flows stay those of the last step.
    TimeLevel &level = state.history.front();
    std::vector<LaneVector> flows;
    flows.reserve(level.blocks.size());
    for (const BlockState &block : level.blocks)
      flows.push_back(block.flows);
    check_current_level();
    for (std::size_t b = 0; b < flows.size(); ++b)
      level.blocks[b].flows = flows[b];
  }

  void TimeStepper::check_current_level()
  {
    const PhaseTimes::Scope scope(context.times, PhaseTimes::residual);
    TimeLevel &level = state.history.front();
    HeatSystem &system = context.system;
    system.begin_stage(instant_stage(level.time));
    context.allocate(next);
    parallel_for(
        context.blocks.size(),
        [&](const std::size_t b, const unsigned int slot)
        {
          BlockState &block = level.blocks[b];
          const Residual residual = {next.blocks[b].temperature, block.flows};
          // Loads are not used at this instant, and may be singular at t = 0.
          system.set_known_terms({b, slot}, residual);
          block.faulty |= system.add_unknown_terms({b, slot}, {block.temperature}, residual);
          block.faulty |= system.check({b, slot}, block.temperature);
          block.range = range_of_field(block.temperature);
          context.combine_over_mesh(block);
        });
    fail_flagged(level, &BlockState::faulty);
  }

  std::vector<RangeMonitor::Violation> TimeStepper::advance(const Stop &stop)
  {
    const PhaseTimes::Scope scope(context.times, PhaseTimes::stepping);
    ENSHEAT_ASSERT(state.current().time < stop.time, "The stop lies ahead.");
    StepControl &control = state.control;
    std::vector<RangeMonitor::Violation> violations;
    context.allocate(next);

    for (;; ++state.n_rejected_steps)
    {
      const double time = propose(stop.time);
      const double length = time - state.current().time;
      const bool is_shortest = control.is_shortest(length, time);
      Attempt attempt = attempt_step(time);

      if (!attempt.converged)
      {
        if (!fail_stalled(length, time))
          control.cut(length);
      }
      else if (attempt.error_ratio > limiting_error_ratio && fail_runaway(length))
      {
        // The others try the same step again.
      }
      else if (attempt.error_ratio > 1 && !is_shortest)
        control.reject(length, attempt.error_ratio, attempt.exponent);
      else
      {
        // Before members fail, since an undershoot is often what took them out of their data.
        for (const RangeMonitor::Violation &violation : state.monitor.accept(context, signs, next))
          violations.push_back(violation);
        // A fallback to first order for the sake of a member that failed all the same is done
        // again.
        if (!fail_flagged(next, &BlockState::faulty) || !attempt.middle)
        {
          watch_lag(time);
          control.accept(time, length, attempt.error_ratio, attempt.exponent);
          accept(attempt, stop);
          return violations;
        }
      }
      if (attempt.comparison)
        spare_levels.push_back(std::move(*attempt.comparison));
    }
  }

  double TimeStepper::propose(const double stop)
  {
    const double now = state.current().time;
    const double time = state.control.propose(now, stop);
    const double resolved = state.resolution.limit(now, time);
    if (resolved == time)
      return time;
    state.control.shorten_to(resolved - now);
    return state.control.propose(now, stop);
  }

  void TimeStepper::accept(Attempt &attempt, const Stop &stop)
  {
    propagate_error(attempt);
    if (attempt.comparison)
      spare_levels.push_back(std::move(*attempt.comparison));
    for (Lanes &n_stalls : recent_stalls)
      n_stalls = xsimd::max(n_stalls - stalls_per_success, Lanes(0.));
    state.n_explicit_steps += attempt.is_explicit;
    ++state.n_steps;
    ++state.n_smooth_steps;

    // The level before a jump would spoil the next step, so the middle one takes its place.
    state.halved = std::move(attempt.halved);
    if (!state.halved.empty())
      state.history.push_front(std::move(*attempt.middle));
    else if (attempt.middle)
    {
      std::swap(state.history.front(), *attempt.middle);
      spare_levels.push_back(std::move(*attempt.middle));
    }
    const bool is_at_break = stop.is_break && next.time == stop.time;
    const bool extrapolates = solver.traits().uses_guess || state.control.tolerance;
    state.history.push_front(std::move(next));
    forget_history(is_at_break ? 1 : method.order + extrapolates);
    if (is_at_break)
    {
      state.n_smooth_steps = 0;
      state.halved.clear();
    }
    next = take_spare();
  }

  void TimeStepper::propagate_error(const Attempt &attempt)
  {
    if (state.control.tolerance)
      state.error.allocate(context);
    if (!attempt.error)
      return;
    if (attempt.is_explicit)
      error_propagator.advance(*attempt.error, attempt.comparison ? *attempt.comparison : next,
                               *method.explicit_steps, state.error);
    else
      error_propagator.advance(*attempt.error, next, state.error);

    // The middle level is about to take the place of the one before it.
    auto &[now, before] = state.error.fields;
    for (std::size_t b = 0; attempt.middle && b < now.size(); ++b)
      for (std::size_t i = 0; i < now[b].size(); ++i)
        before[b][i] = 0.5 * (before[b][i] + now[b][i]);
  }

  bool TimeStepper::fail_flagged(const TimeLevel &level, LaneBits BlockState::*flag)
  {
    return fail_members(context, *last_solver, state.current(), level, flag,
                        fmt::format("at t = {:.6g}, ", level.time));
  }

  bool TimeStepper::fail_stalled(const double length, const double time)
  {
    const bool is_shortest = state.control.is_shortest(length, time),
               is_crawling = state.control.is_crawling(length, time);
    for (std::size_t b = 0; b < context.blocks.size(); ++b)
    {
      LaneBits &lanes = next.blocks[b].unconverged;
      recent_stalls[b] += xsimd::select(to_mask(lanes), Lanes(1.), Lanes(0.));
      if (!is_shortest)
        lanes &= is_crawling ? to_bits(recent_stalls[b] > Lanes(most_recent_stalls)) : 0;
    }
    return fail_flagged(next, &BlockState::unconverged);
  }

  // A look costs about two steps where the members differ much, and little elsewhere.
  void TimeStepper::watch_lag(const double time)
  {
    constexpr std::size_t longest_interval = 16;
    const std::size_t n = state.n_smooth_steps + 1;
    if (!solver.traits().has_own_error ||
        ((n & (n - 1)) != 0 && state.n_steps % longest_interval != 0))
      return;
    if (const LagError lag =
            solver.estimate_lag(euler_stage(state.current(), time), next, state.monitor.seen);
        lag.share > state.lag.share)
      state.lag = lag;
  }

  bool TimeStepper::fail_runaway(const double length)
  {
    const StepControl &control = state.control;
    const bool has_collapsed =
        state.n_smooth_steps > steps_to_recover && control.is_shortest(control.step, next.time);
    const bool is_exploding = state.n_smooth_steps > 10 * steps_to_recover &&
                              runaway_ratio * length < next.time &&
                              temperature_span() > runaway_ratio * *control.tolerance;
    if (!has_collapsed && !is_exploding)
      return false;

    const std::vector<LaneBits> fastest = fastest_member(context, state.current(), next);
    for (std::size_t b = 0; b < context.blocks.size(); ++b)
      for (unsigned int l = 0; l < n_lanes; ++l)
        if (has_lane(fastest[b], l))
          context.blocks.fail(
              b, l, next.time,
              fmt::format(
                  "at t = {:.6g}, the temperature runs away: it has reached {:.6g}, and the "
                  "Tolerance asks for steps of {:.2g}. Look for a source that grows without bound",
                  next.time, lane(next.blocks[b].range.magnitude(), l), length));
    return true;
  }

  double TimeStepper::temperature_span() const
  {
    double span = 0;
    for (std::size_t b = 0; b < context.blocks.size(); ++b)
    {
      LaneRange range = state.monitor.seen[b];
      if (next.time > state.current().time)
        range.include(next.blocks[b].range);
      const LaneBits lanes = context.blocks.active(b) & ~range.non_finite_lanes();
      span = std::max(span, largest_of(range.highest - range.lowest, lanes));
    }
    return context.ranks.members.max(span);
  }

  void TimeStepper::forget_history(const std::size_t n_kept)
  {
    for (; state.history.size() > n_kept; state.history.pop_back())
      spare_levels.push_back(std::move(state.history.back()));
  }

  TimeLevel TimeStepper::take_spare()
  {
    TimeLevel level;
    if (!spare_levels.empty())
    {
      level = std::move(spare_levels.back());
      spare_levels.pop_back();
    }
    context.allocate(level);
    level.time = 0;
    return level;
  }
} // namespace ensheat
