#pragma once

#include <ensheat/stage/chatter_guard.h>
#include <ensheat/stage/stage_context.h>
#include <ensheat/stage/stage_solver.h>
#include <ensheat/stage/stopping_test.h>
#include <ensheat/stage/sweep_mixing.h>

#include <map>

namespace ensheat
{
  /// A round of sweeps for one block, apart from the solves, which may serve several blocks at
  /// once. Its caller does
  ///
  ///   start(); while (open) { residual <- A^-1 residual; advance(); } finish();
  ///
  /// It holds the workspaces, and is used again for other blocks.
  class BlockIteration
  {
  public:
    /// What the blocks of a round have in common.
    struct Round
    {
      const StageContext &context;
      const PreconditionedSystem &system;
      const Corrector &corrector;
      const StageRequest &request;
      TimeLevel &result;
      /// Counted from 0 within the stage. Later rounds go on from the result of the one before.
      unsigned int number;
      unsigned int most_sweeps;

      /// Lanes for which the matrix is too stiff by more than this are given up at once.
      double most_excess;
      StoppingTest::Matrix matrix = StoppingTest::Matrix::near;

      /// One sweep gets there from anywhere.
      bool needs_no_guess = false;

      /// Whether ChatterGuard::watch() applies, or the caller relaxes the conductivity.
      bool freezes_at_once = true;
    };

    /// The bytes of workspace for each unknown.
    static constexpr double memory_per_unknown = (2. + Anderson::n_vectors) * sizeof(Lanes);

    /// Sets the first iterate of the lanes that are `unconverged` in the result, and its residual.
    /// @p history is the block's after the round before.
    void start(const Round &round, Block block, const StoppingTest::History &history);

    /// To go on with another matrix: the first takes back the last step where it raised the
    /// residual, and the second begins the next round.
    void undo_harmful_step(const Round &round, unsigned int slot);
    void restart(const Round &round, unsigned int slot);

    /// Between those two: see ChatterGuard::relax(). The lanes that have yet to settle are open.
    LaneBits relax_conductivity(const Round &round, unsigned int slot, LaneBits lanes);
    bool is_relaxing() const { return (chatter.relaxing & ~given_up) != 0; }

    /// Ends the sweeps of some open lanes, which stay unconverged.
    void give_up(const LaneBits lanes)
    {
      given_up |= lanes & open;
      open &= ~lanes;
    }

    /// Where the conductivities were taken in the last residual.
    ConstLaneSpan conducting_temperature(const Round &round);

    /// Takes the step that the solved residual leads to, and finds the next residual.
    void advance(const Round &round, unsigned int slot);

    /// Leaves the last iterate that was accepted in the result, with its flags.
    void finish(const Round &round, unsigned int slot);

    const Lanes &error() const { return stopping.error; }
    const Lanes &residual_norm() const { return mixing.residual_norm; }
    const StoppingTest::History &history() const { return stopping.history; }

    /// This rank's part of the gross flow that does not depend on T.
    const Lanes &known_gross_flow() const { return known_flows.back(); }

    std::size_t b = 0;
    /// The lanes that are being swept, and those that have been given up.
    LaneBits open = 0;
    LaneBits given_up = 0;
    unsigned int n_sweeps = 0;
    LaneVector residual;
    /// By lane, why late iterates were not finite.
    std::map<unsigned int, std::string> bad_iterates;

  private:
    void set_first_iterate(const Round &round, Block block);
    void start_stopping_test(const Round &round, Block block);
    LaneBits balanced_lanes(const Round &round) const;
    void fall_back(const Round &round, Block block);
    void evaluate(const Round &round, Block block);

    /// The part of the residual that does not depend on T.
    LaneVector known, known_flows;
    /// The lanes whose data are unusable for any iterate, and for the current one.
    LaneBits known_faults = 0;
    LaneBits iterate_faults = 0;

    SweepMixing mixing;
    StoppingTest stopping;
    ChatterGuard chatter;
  };
} // namespace ensheat
