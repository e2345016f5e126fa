#pragma once

#include <ensheat/stage/time_level.h>

namespace ensheat
{
  /// Times that are nearer than this, relative to their size, differ by rounding alone.
  constexpr double time_resolution = 3e-14;

  /// A weight times the mean of something from one time to another. Equal times mean that instant.
  struct WeightedInterval
  {
    bool operator==(const WeightedInterval &other) const
    {
      return from == other.from && to == other.to && weight == other.weight;
    }
    double from;
    double to;
    double weight;
  };

  /// Every scheme is a sequence of these equations for a temperature T, with E the stored heat:
  ///
  ///   shift E(T) + sum of weight E(past level) + conduction(T) = inflow(T).
  ///
  /// The shift and the weights add up to zero. A default Stage has neither, and is the steady
  /// problem.
  struct Stage
  {
    double time = 0;
    double shift = 0;
    LevelSum past;

    /// The times at which formulas are taken: conductivities, loads (which do not depend on T), and
    /// all others. They lie just inside the step, so that a jump at its end does not count.
    double conductivity_time = 0;
    double load_time = 0;
    double data_time = 0;

    /// For a load f that is integrated over time, as lasers are. With Q(t) the integral of f, the
    /// weighted means of f over these add up to shift Q(time) + sum of weight Q(past level).
    std::vector<WeightedInterval> load_intervals = {{0, 0, 1}};
    /// Under step control, the same for the sum of levels that estimates the step's error.
    std::vector<WeightedInterval> error_intervals;
  };

  /// The equation without stored heat, with all data at one time.
  Stage instant_stage(double time);

  /// Implicit Euler from @p start to @p time.
  Stage euler_stage(const TimeLevel &start, double time);

  /// The backward difference formula of order 2, for any ratio of steps.
  Stage bdf2_stage(const TimeLevel &last, const TimeLevel &before, double time);

  /// Alexander's L-stable two-stage method of order 2 is an Euler stage over this share of the
  /// step, 1 - 1 / sqrt(2), and then the stage below. Both have the same shift.
  constexpr double sdirk_share = 0.29289321881345248;
  Stage sdirk_stage(const TimeLevel &middle, const TimeLevel &start, double time);

  /// Writes sum of weight Q(level's time) as weighted means of dQ/dt. The weights add up to zero.
  std::vector<WeightedInterval> intervals_of(const LevelSum &sum);

  /// In an explicit step a load is linear in time, through its means over both halves, which it
  /// has at 1/4 and 3/4 of the step. This is the first mean's weight at a @p share of the step.
  inline double weight_of_first_half(const double share)
  {
    return 1.5 - 2 * share;
  }
} // namespace ensheat
