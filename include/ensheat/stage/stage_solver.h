#pragma once

#include <ensheat/checkpoint/checkpoint_file.h>
#include <ensheat/checkpoint/state_tables.h>
#include <ensheat/stage/heat_system.h>
#include <ensheat/stage/stage.h>

namespace ensheat
{
  /// When a member's iteration may stop.
  struct SweepAccuracy
  {
    /// The error allowed, as a share of the stage's change of temperature.
    double relative = 1e-6;
    /// A further limit on it, in degrees.
    double absolute = infinity;

    /// If the first iterate is an extrapolation, its error is of the size of the step's own. This
    /// share of that is allowed too, where it is more than the relative one.
    double of_correction = 0;

    /// The residual that is wanted, as a share of the gross flow. Along a good conductor, an error
    /// of T that is otherwise lost in its change can carry all that flow.
    double of_flow = infinity;
  };

  struct StageRequest
  {
    const Stage &stage;
    /// The first iterate. Its first level is also the fallback, should that one be unusable.
    LevelSum guess;
    SweepAccuracy accuracy = {};
    /// The shift that later stages are expected to have.
    double lasting_shift = 0;
  };

  /// The work of a run's stage solvers, of which there is one for each mesh.
  struct SolverCounts
  {
    /// Of a block, on average.
    double n_sweeps = 0;
    std::size_t n_matrix_setups = 0;
  };

  /// How far a scheme that lags some coefficients has fallen behind, in the worst member.
  struct LagError
  {
    double error = 0;

    /// Its share of that member's range of temperatures.
    double share = 0;
    std::size_t member = 0;
    double time = 0;
  };

  /// One way to solve a Stage for all members. Every call that is not const is collective.
  class StageSolver
  {
  public:
    /// What a time stepper must know of it.
    struct Traits
    {
      /// Otherwise no earlier levels need be kept for extrapolation.
      bool uses_guess;
      /// Otherwise nothing has checked the data at the last level of a run.
      bool checks_result;
      /// Whether estimate_own_error() applies.
      bool has_own_error;

      /// Whether the correctors of several blocks may be used at once.
      bool corrects_in_parallel = true;
    };

    virtual ~StageSolver() = default;

    virtual Traits traits() const = 0;

    /// Sets the temperature, range and flows of each block of @p result, and marks the lanes that
    /// are `unconverged` or `faulty`. The system is left in a stage with the same data.
    virtual void solve(const StageRequest &request, TimeLevel &result) = 0;

    /// Sets @p error to how far @p result is from the stage's exact solution, for a solver that
    /// stops short of it on purpose.
    virtual void estimate_own_error(const Stage & /*stage*/, const TimeLevel & /*result*/,
                                    TimeLevel & /*error*/)
    {
    }

    /// For such a solver, how much that has added up to. @p seen has each block's range so far.
    virtual LagError estimate_lag(const Stage &, const TimeLevel & /*result*/,
                                  const std::vector<LaneRange> & /*seen*/)
    {
      return {};
    }

    /// The block's own matrices near the last solve's result, or null if it used the shared one.
    virtual const Corrector *own_corrector(Block, const Stage &, const TimeLevel & /*result*/)
    {
      return nullptr;
    }

    /// The unusable datum that the last solve, from @p start to @p result, met in a lane of block
    /// @p b.
    virtual std::optional<std::string> explain_fault(std::size_t b, unsigned int l,
                                                     const TimeLevel &start,
                                                     const TimeLevel &result) const = 0;

    /// Why the last solve stopped short in a lane.
    virtual std::string explain_stall(std::size_t /*b*/, unsigned int /*l*/) const
    {
      return "the solver did not converge";
    }

    /// What it knows of its matrices. The system may have failed to restore the shared one.
    virtual void save(StateWriter &) const {}
    virtual void restore(StateReader &, bool /*has_shared_matrix*/) {}
  };
} // namespace ensheat
