#pragma once

#include <ensheat/adapt/mesh_adapter.h>
#include <ensheat/measure/measured_block.h>
#include <ensheat/scheme/time_stepper.h>
#include <ensheat/simulation/observer.h>
#include <ensheat/simulation/peak_temperatures.h>
#include <ensheat/simulation/simulation.h>
#include <ensheat/stage/cheapest_sweeps.h>
#include <ensheat/system/heat_operator.h>

namespace ensheat
{
  /// All that belongs to one call of Simulation::solve(). Observers read it.
  struct Run
  {
    /// Unless the case @p has_all_terms, nothing is concluded from its data about the range of the
    /// temperature or the growth of errors.
    Run(Simulation &simulation, const Discretization &space, const Members &members,
        Observers observers, const StopRequest &stop, bool has_all_terms);

    Run(const Run &) = delete;
    Run &operator=(const Run &) = delete;

    const TimeLevel &current() const { return state.current(); }

    /// Whether the equation at hand has no storage.
    bool is_steady() const { return input.time.scheme == Scheme::steady || is_finding_start; }

    /// Whether the data may jump at the current time, as they may at t = 0.
    bool is_at_break() const;

    /// What measures need of the current level.
    MeasuredBlock measured(Block block) const;

    /// Calls an event of every observer.
    template <typename Event, typename... Extra>
    void notify(const Event event, Extra &...arguments) const
    {
      for (Observer *observer : observers)
        (observer->*event)(*this, arguments...);
    }

    void warn(const Warning &warning) const;
    void warn(const Warnings &warnings) const;

    /// Gives the members their shapes on the present mesh. Those fail that have no valid one.
    void displace_mesh();

    TermContext term_context() const;

    /// Sets up the operator of these terms, and the solver and the stepper that the scheme asks
    /// for.
    void set_terms(const TermContext &context, Terms terms, SharedMatrix &matrix);

    /// Those that sweep to convergence, or null.
    const CheapestSweeps *sweeps() const
    {
      return dynamic_cast<const CheapestSweeps *>(solver.get());
    }

    Simulation::Plan plan() const;

    /// Lets go of all that refers to the mesh.
    void clear_terms();

    StageContext stage_context() const { return {*heat, blocks, ranks, times, stop}; }

    /// The state on the present mesh, with that of the observers.
    void save(CheckpointWriter &file) const;
    void restore(CheckpointReader &file);

    Simulation &simulation;
    const Case &input;
    const Resolution &resolution;
    const ProcessGrid ranks;
    PhaseTimes &times;
    const Discretization &space;
    const Members &members;

    /// The first of the observers.
    PeakTemperatures peaks;
    const Observers observers;
    const StopRequest &stop;

    const bool has_extra_terms;
    const Timetable timetable;

    /// Its stops.
    const std::vector<Stop> &schedule = timetable.stops;
    /// Of the order of the initial temperatures.
    const double reference_temperature;
    const DataClamps clamps;

    /// Members fail in it as the solution is found, which makes no other change to the run.
    mutable MemberBlocks blocks;
    SteppingState state;
    MeshAdapter adapter;
    /// While a transient run solves for the steady state that it starts from.
    bool is_finding_start = false;

    /// For each block, the stored_heat() of the cells that have joined the body.
    LaneVector added_heat = LaneVector(blocks.size(), Lanes(0.));

    /// Whether there is a state worth saving.
    bool has_started = false;

    /// These belong to the present mesh.
    std::optional<DisplacedMesh> displaced;
    LaneVector no_flows;
    std::unique_ptr<HeatOperator> heat;
    std::unique_ptr<StageSolver> solver;
    std::unique_ptr<ExplicitSteps> explicit_steps;
    std::unique_ptr<TimeStepper> stepper;
    StageCosts costs;
  };
} // namespace ensheat
