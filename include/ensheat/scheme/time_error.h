#pragma once

#include <ensheat/checkpoint/state_tables.h>
#include <ensheat/model/case.h>
#include <ensheat/stage/stage_context.h>

namespace ensheat
{
  /// The error from time stepping, as the errors of all steps have added up, grown and decayed.
  struct TimeError
  {
    /// Unless errors can grow, the fields are kept for this many runs, which stand for all.
    static constexpr std::size_t n_sampled_runs = 8;

    /// Starts the fields at zero, unless they exist.
    void allocate(const StageContext &context);

    /// Without its tables in the checkpoint, the error is followed from there on.
    void save(StateWriter &writer) const;
    void restore(StateReader &reader, const StageContext &context);

    /// Collective: the largest error now, in any member.
    double estimate(const StageContext &context) const;

    /// See errors_can_grow().
    bool can_grow = false;
    /// The runs that are followed.
    std::size_t n_runs = n_sampled_runs;
    /// For the current level and the one before: the error of each of this rank's blocks that
    /// holds such a run.
    std::array<std::vector<LaneVector>, 2> fields;

    /// The sums of the steps' own errors, in the worst of all runs and of those that are followed.
    double sum_of_all = 0;
    double sum_of_followed = 0;

    /// The largest of their terms.
    double most_of_all = 0;
    double most_of_followed = 0;

    /// The largest estimate so far.
    double peak = 0;
    double peak_time = 0;
  };

  /// Whether some source or boundary gives more heat as T rises. Otherwise the heat equation is a
  /// contraction, and no error grows.
  bool errors_can_grow(const Case &input, const Members &members, double reference_temperature);
} // namespace ensheat
