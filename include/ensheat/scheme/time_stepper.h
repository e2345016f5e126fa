#pragma once

#include <ensheat/scheme/error_propagator.h>
#include <ensheat/scheme/range_monitor.h>
#include <ensheat/scheme/schedule.h>
#include <ensheat/scheme/stepping_state.h>
#include <ensheat/stage/explicit_steps.h>
#include <ensheat/stage/level_sums.h>
#include <ensheat/stage/stage_solver.h>

namespace ensheat
{
  /// Advances all members together: it chooses each step's length and formula, has a StageSolver
  /// solve its stages, and judges the result. Every call is collective.
  class TimeStepper
  {
  public:
    struct Method
    {
      /// 1 for implicit Euler, or 2 for the backward difference formula.
      unsigned int order;
      SweepAccuracy sweep_accuracy;

      /// If set, it takes the steps for which its average number of stages is worthwhile.
      ExplicitSteps *explicit_steps = nullptr;
      std::function<bool(double n_stages)> is_worthwhile = nullptr;
    };

    TimeStepper(const StageContext &context, const InflowSigns &signs, ErrorSystem &error_system,
                StageSolver &solver, const Method &method, SteppingState &state);

    /// Completes the initial level, whose temperatures are given, and checks the data there.
    void start();

    /// Takes one step towards @p stop. Returns the first undershoot or overshoot of the run.
    std::vector<RangeMonitor::Violation> advance(const Stop &stop);

    /// One Euler step to @p time, to see what is coming. It is not taken, and fails no member.
    TimeLevel try_step(double time);

    /// Checks the data at the last level, unless the solver has.
    void finish();

    /// The range of temperatures that the worst member has seen, an attempt included.
    double temperature_span() const;

  private:
    /// A step that was computed into the spare level `next`.
    struct Attempt
    {
      bool converged = true;
      bool is_explicit = false;
      /// The estimated error over the allowed one, and its order in the step's length.
      double error_ratio = 0;
      double exponent = 2;
      /// The step fell back on two first-order stages, and this is the level between them.
      std::optional<TimeLevel> middle;

      /// See SteppingState::halved.
      std::vector<LaneBits> halved;
      /// Under step control. Its sum may refer to a level of the attempt's own.
      std::optional<StepError> error;
      std::unique_ptr<TimeLevel> comparison;
    };

    /// @name Attempts at a step to a time (step_attempts.cc)
    /// @{
    Attempt attempt_step(double time);
    bool prefers_explicit_step(double length);
    Attempt attempt_explicit_step(double time);
    bool step_explicitly(const TimeLevel &start, double time, TimeLevel &result);
    bool needs_fresh_start(double length) const;
    Attempt attempt_first_step(double time, const SweepAccuracy &accuracy);
    Attempt attempt_later_step(double time, const SweepAccuracy &accuracy);
    void halve_where_needed(double time, const SweepAccuracy &accuracy, TimeLevel &middle,
                            Attempt &attempt);
    Attempt attempt_step_after_halves(double time, const SweepAccuracy &accuracy);
    bool solve_two_stages(double time, bool by_euler, const SweepAccuracy &accuracy,
                          TimeLevel &middle);
    /// Returns whether all members converged.
    bool solve_stage(const Stage &stage, const LevelSum &guess, const SweepAccuracy &accuracy,
                     TimeLevel &result);
    double error_ratio(const ErrorSizes &error, double length, bool is_low_order) const;
    /// @}

    /// The end of the next attempt.
    double propose(double stop);
    void accept(Attempt &attempt, const Stop &stop);
    void propagate_error(const Attempt &attempt);
    void check_current_level();

    /// Returns whether any member had this flag in @p level.
    bool fail_flagged(const TimeLevel &level, LaneBits BlockState::*flag);
    /// After an attempt that stalled: fails the members for which no shorter step is left to try,
    /// and returns whether there were any.
    bool fail_stalled(double length, double time);
    void watch_lag(double time);
    /// Fails the member that asks for ever shorter steps, if there is one.
    bool fail_runaway(double length);

    void forget_history(std::size_t n_kept);
    TimeLevel take_spare();

    StageContext context;
    const InflowSigns &signs;
    StageSolver &solver;

    /// That or the explicit one, whichever has made the last attempt.
    StageSolver *last_solver;
    const Method method;
    SteppingState &state;
    ErrorPropagator error_propagator;

    /// For each member, it grows with each step that stalls, and fades with each that succeeds.
    LaneVector recent_stalls;
    TimeLevel next;
    std::vector<TimeLevel> spare_levels;
  };
} // namespace ensheat
