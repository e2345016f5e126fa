#pragma once

#include <ensheat/algebra/anderson.h>
#include <ensheat/scheme/scheme_context.h>

#include <map>
#include <mutex>

namespace ensheat
{
  /// When a member's sweeps may stop.
  struct SweepAccuracy
  {
    /// The error allowed, as a share of the stage's change of temperature.
    double relative = 1e-6;
    /// A further limit on it, in degrees.
    double absolute = infinity;
  };

  /// What decides when the shared matrix is renewed.
  struct MatrixAge
  {
    bool has_matrix = false;
    double shift = 0;
    /// The fewest sweeps that a stage took on this matrix, and the sweeps lost since to its age.
    double fewest_sweeps = infinity;
    double lost_sweeps = 0;
  };

  /// Solves a stage for all members by accelerated sweeps on the shared matrix, and decides when
  /// that matrix is worth renewing.
  class ImplicitSolver
  {
  public:
    explicit ImplicitSolver(const SchemeContext &context);

    /// The first trial is the sum @p guess, whose first level is also the fallback.
    /// @p lasting_shift is the shift that later stages are expected to have.
    void solve(const Stage &stage, const LevelSum &guess, const SweepAccuracy &accuracy,
               double lasting_shift, TimeLevel &result);

    /// The lanes whose last solve kept meeting data that are not finite.
    LaneBits lanes_with_bad_trials(std::size_t b) const;

    /// Why a member's last solve stopped short.
    std::string explain_stall(std::size_t b, unsigned int l) const;

    MatrixAge age;

    /// Sweeps of a block, on average, since the start.
    double n_sweeps = 0;

    /// The bytes that a block in flight needs for each unknown, and the most for a panel of them.
    static constexpr double workspace_per_unknown = (2. + Anderson::n_vectors) * sizeof(Lanes);
    static constexpr double panel_memory = 128e6;

  private:
    /// The work on one block.
    struct Flight
    {
      std::size_t b = 0;
      LaneBits open = 0;
      LaneBits failed_trial = 0;
      LaneBits flagged = 0;
      LaneBits known_faults = 0;
      unsigned int n_sweeps = 0;
      /// Of the current trial, and of the last one that stood.
      Lanes residual_norm, last_residual_norm, error;
      /// After a round that stopped short, its error for each unit of the residual.
      Lanes error_per_residual;
      /// At least the distance from the fallback level.
      Lanes travelled;
      /// The error that rounding may leave, and how the unknowns magnify that of T.
      Lanes noise, steepest_slope;
      /// The range of its temperatures.
      Lanes span;
      /// For a conductivity that jumps: the least error so far, the sweeps since it halved, and the
      /// lanes whose conductivity is held at the temperature `held`.
      Lanes least_error, n_idle_sweeps;
      LaneBits holding = 0;
      LaneVector held, known, known_flows, residual;
      Anderson anderson;
    };

    struct Task
    {
      const Stage &stage;
      const LevelSum &guess;
      const SweepAccuracy &accuracy;
      TimeLevel &result;
      unsigned int round = 0;
      unsigned int most_sweeps = 0;
    };

    void prepare_matrix(const Task &task, double lasting_shift);
    void renew(const TimeLevel &state, double new_shift, double caution);
    double renewal_cost() const;

    /// Sweeps the unconverged blocks. Returns the sweeps of a block on average and the largest
    /// error.
    std::pair<double, double> run_round(const Task &task);
    void sweep_panel(const Task &task, Flight *flights, unsigned int n, unsigned int panel_slot);
    void take_off(const Task &task, Flight &flight, unsigned int slot) const;
    void evaluate(const Task &task, Flight &flight, unsigned int slot);
    void evaluate_first(const Task &task, Flight &flight, unsigned int slot);
    void take_step(const Task &task, Flight &flight, unsigned int slot) const;
    void hold_chattering_lanes(const Task &task, Flight &flight, LaneBits accepted) const;
    void land(const Task &task, Flight &flight, unsigned int slot);
    void close_converged(const Task &task, Flight &flight, const Lanes &error,
                         LaneBits candidates) const;

    SchemeContext context;
    std::vector<std::vector<Flight>> workspaces;

    /// For each block, its error when it last landed.
    LaneVector landing_errors;

    /// Why trials of the last solve were not finite, by block and lane.
    std::map<std::pair<std::size_t, unsigned int>, std::string> trial_faults;
    std::mutex trial_faults_mutex;
  };
} // namespace ensheat
