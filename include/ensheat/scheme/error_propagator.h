#pragma once

#include <ensheat/algebra/anderson.h>
#include <ensheat/scheme/time_error.h>
#include <ensheat/stage/explicit_steps.h>

namespace ensheat
{
  /// A step and its own error.
  struct StepError
  {
    /// From the levels of the history to the new one.
    Stage stage;
    /// The new level less the exact solution from the same past.
    LevelSum local;
    /// The largest of that in any member.
    double largest = 0;
    /// It is the error of a formula of lower order than the step.
    bool is_low_order = false;
  };

  /// Carries the error e through a step, by solving the step's equation for T - e. To first order,
  ///
  ///   (shift C + J) e + sum of weight C e(past level) = shift C local,
  ///
  /// with the heat capacity C and the Jacobian J of all other terms. A few sweeps on the
  /// step's matrix solve it to a tenth.
  class ErrorPropagator
  {
  public:
    ErrorPropagator(const StageContext &context, ErrorSystem &system, StageSolver &solver,
                    double tolerance);

    /// Collective. @p next is the step's solution.
    void advance(const StepError &step, const TimeLevel &next, TimeError &error);

    /// The same for an explicit step, which is taken again from T - e. @p whole is its result from
    /// T.
    void advance(const StepError &step, const TimeLevel &whole, ExplicitSteps &steps,
                 TimeError &error);

    /// The fields of one block that a thread needs.
    static constexpr double n_work_fields = 5 + Anderson::n_vectors;

  private:
    struct Workspace
    {
      LaneVector known, reference, residual, trial, flows;
      Anderson anderson;
    };

    /// Calls advance(block) for those that are followed, which returns the size of its local error.
    void advance_blocks(const StepError &step, TimeError &error,
                        const std::function<double(Block)> &advance);

    /// Returns the size of the block's local error.
    double advance_block(const StepError &step, const TimeLevel &next, Block block,
                         TimeError &error);
    /// Returns the lanes that did not converge.
    LaneBits sweep(const Corrector &corrector, Block block, const Lanes &error_size,
                   Workspace &work) const;

    StageContext context;
    ErrorSystem &system;
    StageSolver &solver;
    double tolerance;
    std::vector<Workspace> workspaces;
  };
} // namespace ensheat
