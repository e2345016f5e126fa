// The part of TimeStepper that computes a step and estimates its error.

#include <ensheat/scheme/time_stepper.h>

namespace ensheat
{
  namespace
  {
    /// The sweeps may leave this share of the step's allowed error, which keeps their noise out of
    /// its estimate.
    constexpr double share_for_sweeps = 0.03;
    /// An estimate of lower order than the step overstates its error, and may use this share of the
    /// whole tolerance.
    constexpr double low_order_share = 0.2;
    /// After a step that was this many times shorter, the two-step formula damps stiff modes
    /// poorly.
    constexpr double most_step_growth = 4.5;

    /// Integrates the flows by the stage's own formula, so that the energy balance closes.
    void integrate_flows(const Stage &stage, TimeLevel &result)
    {
      for (std::size_t b = 0; b < result.blocks.size(); ++b)
      {
        BlockState &state = result.blocks[b];
        // Written in differences, so that rounding does not grow with the ratio of two steps.
        const LaneVector &last = stage.past.front().level->blocks[b].supplied;
        for (std::size_t c = 0; c < state.flows.size(); ++c)
        {
          Lanes rate = state.flows[c];
          for (const WeightedLevel &past : stage.past)
            rate -= past.weight * (past.level->blocks[b].supplied[c] - last[c]);
          state.supplied[c] = last[c] + rate / stage.shift;
        }
      }
    }
  } // namespace

  TimeStepper::Attempt TimeStepper::attempt_step(const double time)
  {
    const double length = time - state.current().time;
    if (prefers_explicit_step(length))
      return attempt_explicit_step(time);
    SweepAccuracy accuracy = method.sweep_accuracy;
    if (state.control.tolerance)
      accuracy.absolute =
          share_for_sweeps * state.control.allowed_error(length, temperature_span());
    if (needs_fresh_start(length))
      return attempt_first_step(time, accuracy);
    return state.halved.empty() ? attempt_later_step(time, accuracy)
                                : attempt_step_after_halves(time, accuracy);
  }

  TimeLevel TimeStepper::try_step(const double time)
  {
    const PhaseTimes::Scope scope(context.times, PhaseTimes::stepping);
    const TimeLevel &start = state.current();
    TimeLevel trial = take_spare();
    // It is solved to rounding, so that the mesh does not depend on the solver.
    if (prefers_explicit_step(time - start.time))
      step_explicitly(start, time, trial);
    else
      solve_stage(euler_stage(start, time), {{&start, 1.}}, {method.sweep_accuracy.relative, 0},
                  trial);
    return trial;
  }

  bool TimeStepper::prefers_explicit_step(const double length)
  {
    if (!method.explicit_steps)
      return false;
    const bool is_explicit =
        !method.is_worthwhile ||
        method.is_worthwhile(method.explicit_steps->expected_stages(state.current(), length));
    if (!is_explicit)
      method.explicit_steps->forget_rates();
    return is_explicit;
  }

  bool TimeStepper::step_explicitly(const TimeLevel &start, const double time, TimeLevel &result)
  {
    last_solver = method.explicit_steps;
    method.explicit_steps->solve({euler_stage(start, time), {}}, result);
    return !context.any(result, &BlockState::unconverged);
  }

  TimeStepper::Attempt TimeStepper::attempt_explicit_step(const double time)
  {
    const std::deque<TimeLevel> &history = state.history;
    const TimeLevel &start = state.current();
    const double length = time - start.time;
    Attempt attempt;
    attempt.is_explicit = true;
    attempt.exponent = 3;
    if (!state.control.tolerance || length < 10 * time_resolution * time)
    {
      attempt.converged = step_explicitly(start, time, next);
      return attempt;
    }

    LevelSum difference;
    if (state.n_smooth_steps >= 3 && history.size() >= 3)
    {
      // The step falls short by about this times length^3 T''', and the distance from the
      // extrapolation gives that derivative.
      constexpr double error_constant = 0.1;
      const double share = -6 * error_constant * length * length /
                           ((time - history[1].time) * (time - history[2].time));
      attempt.converged = step_explicitly(start, time, next);
      difference = {{&next, share}};
      for (const WeightedLevel &term : extrapolation(history, 3, time))
        difference.push_back({term.level, -share * term.weight});
    }
    else
    {
      // Two half steps have a quarter of the error of a whole one.
      attempt.comparison = std::make_unique<TimeLevel>(take_spare());
      TimeLevel &other = *attempt.comparison;
      const bool has_middle = step_explicitly(start, start.time + length / 2, other);
      attempt.converged = has_middle && step_explicitly(other, time, next);
      if (!has_middle || (attempt.converged && !step_explicitly(start, time, other)))
      {
        attempt.converged = false;
        std::swap(next, other);
      }
      method.explicit_steps->forget_rates();
      difference = {{&other, 1. / 3}, {&next, -1. / 3}};
    }
    if (!attempt.converged)
      return attempt;
    const ErrorSizes error = measure_error(context, difference, start, next);
    attempt.error = {euler_stage(start, time), difference, error.largest};
    attempt.error_ratio = error_ratio(error, length, false);
    return attempt;
  }

  bool TimeStepper::needs_fresh_start(const double length) const
  {
    // The level at a break lacks the jump of the fixed temperatures, so error estimates skip it.
    if (state.control.tolerance && state.n_smooth_steps < 2)
      return true;
    return method.order == 2 &&
           (state.history.size() < 2 ||
            length > most_step_growth * (state.history[0].time - state.history[1].time));
  }

  // A step that needs no earlier level. Its error is its distance from one plain Euler step.
  TimeStepper::Attempt TimeStepper::attempt_first_step(const double time,
                                                       const SweepAccuracy &accuracy)
  {
    forget_history(1);
    state.halved.clear();
    state.n_smooth_steps = std::min(state.n_smooth_steps, 1U);
    const TimeLevel &start = state.current();
    const auto solve_euler = [&](TimeLevel &result) {
      return solve_stage(euler_stage(start, time), {{&start, 1.}}, accuracy, result);
    };

    // Only a pulse as short as the rounding of its time has no room for a stage.
    Attempt attempt;
    if (time - start.time < 10 * time_resolution * time)
    {
      attempt.converged = solve_euler(next);
      return attempt;
    }

    TimeLevel middle = take_spare();
    attempt.converged = solve_two_stages(time, method.order == 1, accuracy, middle);
    if (attempt.converged && method.order == 2)
      halve_where_needed(time, accuracy, middle, attempt);
    if (!attempt.middle)
      spare_levels.push_back(std::move(middle));
    if (!attempt.converged || !state.control.tolerance)
      return attempt;

    attempt.comparison = std::make_unique<TimeLevel>(take_spare());
    TimeLevel &single = *attempt.comparison;
    attempt.converged = solve_euler(single);
    if (!attempt.converged)
    {
      std::swap(next, single);
      return attempt;
    }
    const LevelSum difference = {{&single, 1.}, {&next, -1.}};
    const ErrorSizes error = measure_error(context, difference, start, next);
    attempt.error_ratio = error_ratio(error, time - start.time, method.order == 2);
    attempt.error = {euler_stage(start, time), difference, error.largest,
                     method.order == 2 && !attempt.middle};
    return attempt;
  }

  // After a jump, a second-order step overshoots, and can turn a boundary's flow round. Euler
  // stages do not, and in a single step they cost no order. On fixed steps each member decides
  // that for itself, so that its answer is the one that it gives alone.
  void TimeStepper::halve_where_needed(const double time, const SweepAccuracy &accuracy,
                                       TimeLevel &middle, Attempt &attempt)
  {
    std::vector<LaneBits> lanes = abrupt_starters(context, state.current(), middle, next);
    state.monitor.find_violators(context, signs, next, lanes);
    double any[2] = {};
    for (std::size_t b = 0; b < lanes.size(); ++b)
    {
      lanes[b] = (lanes[b] | next.blocks[b].faulty) & context.blocks.active(b);
      any[0] += lanes[b] != 0;
      any[1] += lanes[b] != context.blocks.active(b);
    }
    context.ranks.members.max(any, 2);
    const auto [any_halves, any_does_not] = any;
    if (any_halves == 0)
      return;

    std::optional<TimeLevel> whole;
    if (any_does_not > 0 && !state.control.tolerance)
      whole = std::exchange(next, take_spare());
    attempt.converged = solve_two_stages(time, true, accuracy, middle);
    if (whole && attempt.converged)
    {
      keep_only(lanes, *whole, next);
      attempt.halved = std::move(lanes);
    }
    attempt.middle = std::move(middle);
  }

  TimeStepper::Attempt TimeStepper::attempt_step_after_halves(const double time,
                                                              const SweepAccuracy &accuracy)
  {
    const std::deque<TimeLevel> &history = state.history;
    const LevelSum guess = {{&history.front(), 1.}};
    TimeLevel others = take_spare();
    solve_stage(bdf2_stage(history[0], history[1], time), guess, accuracy, next);
    solve_stage(bdf2_stage(history[0], history[2], time), guess, accuracy, others);
    keep_only(state.halved, others, next);
    Attempt attempt;
    attempt.converged = !context.any(next, &BlockState::unconverged);
    return attempt;
  }

  bool TimeStepper::solve_two_stages(const double time, const bool by_euler,
                                     const SweepAccuracy &accuracy, TimeLevel &middle)
  {
    const auto euler_half = [&](const TimeLevel &from, const double to)
    {
      // Loads in the middle keep the heat that they bring in to second order.
      Stage stage = euler_stage(from, to);
      if (by_euler && method.order == 2)
        stage.load_time = (from.time + to) / 2;
      return stage;
    };

    const TimeLevel &start = state.current();
    const double middle_time = start.time + (by_euler ? 0.5 : sdirk_share) * (time - start.time);
    if (!solve_stage(euler_half(start, middle_time), {{&start, 1.}}, accuracy, middle))
    {
      std::swap(next, middle);
      return false;
    }
    const bool converged =
        solve_stage(by_euler ? euler_half(middle, time) : sdirk_stage(middle, start, time),
                    {{&middle, 1.}}, accuracy, next);
    for (std::size_t b = 0; b < next.blocks.size(); ++b)
      next.blocks[b].faulty |= middle.blocks[b].faulty;
    return converged;
  }

  TimeStepper::Attempt TimeStepper::attempt_later_step(const double time,
                                                       const SweepAccuracy &accuracy)
  {
    const std::deque<TimeLevel> &history = state.history;
    Stage stage = method.order == 2 ? bdf2_stage(history[0], history[1], time)
                                    : euler_stage(history[0], time);
    const std::size_t n_levels = std::clamp<std::size_t>(state.n_smooth_steps, 1, history.size());
    const LevelSum guess = extrapolation(history, n_levels, time);

    // Milne's device: the step's error is a known share of its distance from the extrapolation.
    const double share = 1 / (stage.shift * (time - history[n_levels - 1].time));
    LevelSum difference = {{&next, share}};
    for (const WeightedLevel &term : guess)
      difference.push_back({term.level, -share * term.weight});
    next.time = time;
    if (state.control.tolerance)
      stage.error_intervals = intervals_of(difference);

    Attempt attempt;
    attempt.converged = solve_stage(stage, guess, accuracy, next);
    if (!attempt.converged || !state.control.tolerance)
      return attempt;

    ErrorSizes error = measure_error(context, difference, history[0], next);
    if (solver.traits().has_own_error)
    {
      attempt.comparison = std::make_unique<TimeLevel>(take_spare());
      solver.estimate_own_error(stage, next, *attempt.comparison);
      difference.push_back({attempt.comparison.get(), 1.});
      error.largest += largest_difference(context, {difference.back()});
    }
    const bool is_low_order = n_levels <= method.order;
    attempt.error = {stage, difference, error.largest, is_low_order};
    attempt.error_ratio = error_ratio(error, time - history[0].time, is_low_order);
    attempt.exponent = n_levels;
    return attempt;
  }

  bool TimeStepper::solve_stage(const Stage &stage, const LevelSum &guess,
                                const SweepAccuracy &accuracy, TimeLevel &result)
  {
    // With equal steps, the shift is 1 / dt for Euler, and 3 / (2 dt) for the two-step formula.
    const double lasting_shift =
        (method.order == 2 ? 1.5 : 1) / state.control.usual_step(state.current().time);
    last_solver = &solver;
    solver.solve({stage, guess, accuracy, lasting_shift}, result);
    integrate_flows(stage, result);
    return !context.any(result, &BlockState::unconverged);
  }

  double TimeStepper::error_ratio(const ErrorSizes &error, const double length,
                                  const bool is_low_order) const
  {
    const StepControl &control = state.control;
    if (is_low_order)
      return error.largest / (low_order_share * *control.tolerance);

    const double span = temperature_span();
    const double allowed = control.allowed_error(length, span);
    const double mean_ratio = error.of_mean / control.allowed_mean_error(length, span);
    if (!context.system.layout().stores_nonlinearly)
      return std::max(mean_ratio, error.largest / allowed);
    // A node's temperature kinks when its capacity jumps. Such errors come and go without adding
    // up.
    return std::max({mean_ratio, error.where_active / allowed, error.largest / *control.tolerance});
  }
} // namespace ensheat
