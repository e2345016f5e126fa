#pragma once

#include <ensheat/algebra/anderson.h>
#include <ensheat/stage/stage_solver.h>

namespace ensheat
{
  /// Decides, lane by lane, when one block's sweeps may stop. The error must be below
  ///
  ///   min(max(relative * change, of_correction * largest step), absolute),
  ///
  /// where the change is that of the temperature since the start of the stage. A matrix that is far
  /// too stiff makes every step small, so the residual must have fallen too. Both are waived at the
  /// level of rounding. A few more sweeps are spent if the residual is not yet small beside the
  /// flows. Nothing depends on other members, on the units or on the zero of the scale. Every call
  /// is collective over the mesh.
  class StoppingTest
  {
  public:
    /// What a stage's earlier rounds of sweeps have found.
    struct History
    {
      Lanes first_residual = Lanes(0.);
      Lanes largest_step = Lanes(0.);

      /// The sweeps since the first that was taken for the flows alone.
      Lanes n_extra_sweeps = Lanes(0.);
    };

    /// What is known of the matrix, beyond its excess stiffness.
    enum class Matrix
    {
      /// That of a linear problem, with a direct solver. In a lane without excess, one step is
      /// enough.
      exact,

      /// The members' own, and just renewed: it needs no proof from the residual.
      fresh,
      near,

      /// Its age may have made it stiffer by any factor, so only the residual counts as proof.
      unknown
    };

    struct Setting
    {
      SweepAccuracy accuracy;

      /// At the free nodes: the iterate, which changes between calls, and where the stage began.
      ConstLaneSpan temperature;
      ConstLaneSpan start;

      /// See Corrector.
      Lanes steepest_slope = Lanes(1.);
      Lanes excess_stiffness = Lanes(1.);
      Matrix matrix = Matrix::near;

      /// Rounds of sweeps that have stopped short before this one.
      unsigned int round = 0;

      /// See PreconditionedSystem.
      Lanes heat_in_degrees = Lanes(0.);
    };

    void start(const Setting &new_setting, const Communicator &mesh_ranks);

    /// The lanes among @p open whose iterate is good enough, by the step that is proposed for it.
    /// Only those whose energy is @p balanced may use `of_correction`.
    LaneBits after_proposal(const Anderson::Proposal &proposal, const Lanes &residual_norm,
                            LaneBits balanced, LaneBits open);

    /// The same once that step is taken on an exact matrix, which spares another solve. On any
    /// other, one stiff part of the body could hide the residual of all the rest.
    LaneBits after_step(const Lanes &residual_norm, LaneBits open);

    History history;

    /// That of the last residual, if the accuracy refers to it.
    Lanes gross_flow = Lanes(infinity);

    /// The estimated error of the last iterate that was accepted, and the range of its
    /// temperatures.
    Lanes error = Lanes(infinity);
    Lanes span = Lanes(0.);

  private:
    LaneBits converged(const Lanes &estimate, const Lanes &residual_norm, LaneBits balanced,
                       LaneBits candidates);
    LaneBits wait_for_flows(const Lanes &estimate, const Lanes &residual_norm, LaneBits passed);
    void measure();

    Setting setting;
    const Communicator *ranks = nullptr;
    bool has_measured = false;

    /// Of the iterate that `error` belongs to.
    Lanes accepted_residual = Lanes(infinity);

    /// At least the largest change of temperature.
    Lanes change = Lanes(infinity);

    /// The error that rounding may leave.
    Lanes rounding = Lanes(0.);
    Lanes magnitude = Lanes(0.);
  };
} // namespace ensheat
