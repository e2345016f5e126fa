#pragma once

#include <ensheat/adapt/adaptation_state.h>
#include <ensheat/adapt/cell_heat.h>
#include <ensheat/adapt/field_transfer.h>
#include <ensheat/adapt/mesh_plan.h>
#include <ensheat/model/resolution.h>
#include <ensheat/scheme/stepping_state.h>
#include <ensheat/terms/heat_store.h>

namespace ensheat
{
  /// Throws InputError if the finest cells would lie too many levels below the coarse mesh.
  void check_levels(const AdaptivitySettings &settings, unsigned int starting_level);

  /// What is kept of a mesh until the solution has left it.
  struct OldMesh
  {
    OldMesh(Discretization &&space, Forest &&forest, const std::vector<const HeatStore *> &stores,
            double reference_temperature);
    OldMesh(const OldMesh &) = delete;

    const Discretization space;
    const Forest forest;
    const CellHeat heat;
  };

  /// Decides when the mesh changes and how, and moves the solution along. Every call is collective.
  class MeshAdapter
  {
  public:
    /// What it needs of a run.
    struct Context
    {
      const Case &input;
      const Resolution &resolution;
      const Assignment &assignment;
      const std::vector<Stop> &schedule;
      const MemberBlocks &blocks;
      ProcessGrid ranks;
      PhaseTimes &times;
      double reference_temperature;
      /// The bytes that this rank may use, and a check that throws RunError if a mesh of so many
      /// cells would need more.
      double memory;
      std::function<void(double)> require_room;
    };

    /// Returns the level that a step to some time would give; see TimeStepper::try_step().
    using TrialStep = std::function<TimeLevel(double)>;

    /// Sets 1 at the nodes whose cells must not get coarser.
    using Keeper = std::function<void(std::vector<double> &)>;

    MeshAdapter(Context context, SteppingState &stepping);

    /// The cells that are to have children, or nothing if the mesh will do for the next step.
    /// After changing the mesh, ask again.
    std::optional<std::vector<CellKey>> plan(const Discretization &space, const Forest &forest,
                                             const TrialStep &try_step, const Keeper &keep);

    /// Moves every level of the history to the new mesh, whose heat is in these @p stores.
    void transfer(const OldMesh &old, const FieldTransfer &transfer,
                  const std::vector<const HeatStore *> &stores);

    /// Throws RunError if a mesh of so many cells would not fit into memory.
    void require_room(const double n_cells) const { context.require_room(n_cells); }

    AdaptationState state;

  private:
    bool is_due() const;
    /// Whether the next step may bring what no formula's shape foretells, such as the thin layer
    /// under a surface that is suddenly heated.
    bool expects_sudden_change() const;
    bool is_worthwhile(const MeshPlan &plan) const;
    MeshPlan make_plan(const Discretization &space, const Forest &forest, const TrialStep &try_step,
                       const Keeper &keep);
    /// The current time, then the ends of at most @p n_steps.
    std::vector<double> coming_times(unsigned int n_steps) const;

    const Context context;
    const Case &input;
    SteppingState &stepping;
    const bool steady;
    /// Whether any source or boundary condition depends on the time.
    bool has_timed_data = false;

    /// The changes since the last step, and whether the last one calls for another look.
    unsigned int n_passes = 0;
    bool unsettled = false;
  };
} // namespace ensheat
