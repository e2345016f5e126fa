#pragma once

#include <ensheat/base/warning.h>
#include <ensheat/checkpoint/state_tables.h>
#include <ensheat/model/run_record.h>

namespace ensheat
{
  struct Run;

  /// Follows a run: to record it, to write it out, or to show its progress. An observer overrides
  /// the events that it needs. They come on all ranks together, in this order:
  ///
  ///   set_mesh, prepare, observe, { [leave_break], step_taken, observe }, finish.
  ///
  /// A run that adapts calls set_mesh and carry_fields for each new mesh.
  class Observer
  {
  public:
    /// Moves a nodal field from the last mesh to the present one. Collective over the mesh.
    using Carry = std::function<void(LaneVector &)>;

    virtual ~Observer() = default;

    /// The run has a new Run::space, and no terms on it yet.
    virtual void set_mesh(const Run &) {}

    virtual void carry_fields(const Run &, const Carry &) {}

    /// Before the mesh is adapted: sets 1 at the nodes whose cells must not get coarser.
    virtual void keep_cells(const Run &, std::vector<double> & /*at_nodes*/) {}

    /// The input has passed all checks, and nothing is solved yet. This is the time for
    /// Simulation::restore().
    virtual void prepare(const Run &) {}

    /// The run has reached a new time, or the steady state, and nobody has observed it yet. This
    /// is the time for Simulation::save().
    virtual void step_taken(const Run &) {}

    /// Sees Run::current(). A run that was restored shows its first level again.
    virtual void observe(const Run &) {}

    /// The run is about to step on from t = 0 or from a break, and has the body that follows it.
    virtual void leave_break(const Run &) {}

    /// The run is about to stop on request. It may not have started.
    virtual void stop(const Run &) {}

    /// A run that has started is over, at its end or before.
    virtual void finish(const Run &, RunRecord &) {}

    virtual void warn(const Warning &) {}

    /// What it carries through a checkpoint.
    virtual void save(const Run &, StateWriter &) const {}
    virtual void restore(const Run &, StateReader &) {}
  };

  using Observers = std::vector<Observer *>;
} // namespace ensheat
