#include <ensheat/scheme/steady_state.h>
#include <ensheat/simulation/initial_state.h>
#include <ensheat/simulation/resources.h>
#include <ensheat/simulation/run.h>
#include <ensheat/simulation/stage_costs.h>
#include <ensheat/stage/single_sweep.h>

#include <fmt/format.h>

namespace ensheat
{
  namespace
  {
    MeshAdapter::Context adapter_context(const Run &run)
    {
      const auto resources = [&run](const double n_cells)
      { return Resources(run.input, run.resolution, run.ranks, run.members.n_runs, n_cells); };
      return {run.input,
              run.resolution,
              run.simulation.assignment,
              run.schedule,
              run.blocks,
              run.ranks,
              run.times,
              run.reference_temperature,
              run.input.adaptivity.levels > 0 ? resources(0).available : 0,
              [resources](const double n_cells) { resources(n_cells).require_memory_to_refine(); }};
    }

    std::unique_ptr<StageSolver> make_stage_solver(Run &run)
    {
      SolverCounts &counts = run.state.counts;
      if (run.input.time.scheme == Scheme::ensemble_euler && !run.is_steady())
        return std::make_unique<SingleSweep>(run.stage_context(), *run.heat, counts);
      // Under explicit steps it stays idle.
      const MatrixKind kind = run.input.time.scheme == Scheme::explicit_steps && !run.is_steady()
                                  ? MatrixKind::shared
                                  : run.input.solver.matrix;
      return std::make_unique<CheapestSweeps>(
          run.stage_context(), *run.heat, counts, kind, run.costs,
          run.is_steady() ? steady_sweep_policy() : SweepPolicy());
    }

    Observers with_first(Observer &first, Observers others)
    {
      others.insert(others.begin(), &first);
      return others;
    }

    /// Null unless the scheme and the mass allow them.
    std::unique_ptr<ExplicitSteps> make_explicit_steps(const Run &run)
    {
      const Case &input = run.input;
      if (!input.time.may_be_explicit() || run.is_steady())
        return nullptr;
      if (run.heat->has_diagonal_mass())
      {
        const DataRules rules = all_data_rules(input);
        const bool loads_vary = std::any_of(rules.begin(), rules.end(),
                                            [](const DataRule &rule)
                                            { return rule.datum->formula.depends_on(on_time); });
        return std::make_unique<ExplicitSteps>(run.stage_context(), *run.heat,
                                               loads_vary || run.has_extra_terms);
      }
      if (input.time.scheme == Scheme::explicit_steps)
        throw InputError(
            input.time.where,
            "Scheme: Explicit steps need a diagonal mass matrix. Quadratic triangles, prisms "
            "and tetrahedra have none that is accurate, "
            "nor have cells of a higher degree that touch the axis or are much "
            "distorted. Set Mesh/Degree = 1, or the Scheme to auto.");
      return nullptr;
    }
  } // namespace

  Run::Run(Simulation &simulation, const Discretization &space, const Members &members,
           Observers observers, const StopRequest &stop, const bool has_all_terms)
      : simulation(simulation)
      , input(simulation.input)
      , resolution(simulation.resolution)
      , ranks(simulation.ranks)
      , times(simulation.times)
      , space(space)
      , members(members)
      , observers(with_first(peaks, std::move(observers)))
      , stop(stop)
      , has_extra_terms(!has_all_terms)
      , timetable(make_timetable(input, resolution.time, members))
      , reference_temperature(find_reference_temperature(input, members, *resolution.mesh))
      , clamps(has_all_terms ? DataClamps(input, members) : DataClamps(input))
      , blocks(members, ranks.members)
      , state(resolution.time)
      , adapter(adapter_context(*this), state)
  {
    state.resolution = DataResolution(input, members, resolution.time, reference_temperature);
    state.error.can_grow =
        resolution.time.tolerance &&
        (!has_all_terms || errors_can_grow(input, members, reference_temperature));
    if (state.error.can_grow)
      state.error.n_runs = members.n_runs;
  }

  bool Run::is_at_break() const
  {
    const double now = current().time;
    const auto next = std::partition_point(schedule.begin(), schedule.end(),
                                           [&](const Stop &other) { return other.time < now; });
    return now == 0 || (next != schedule.end() && next->time == now && next->is_break);
  }

  MeasuredBlock Run::measured(const Block block) const
  {
    // Like the step, it takes the data from before a jump at its end.
    const TimeLevel &level = current();
    const BlockState &own = level.blocks[block.index];
    // The flows are already summed over the mesh, so one rank brings them in.
    const bool has_flows = ranks.mesh.rank() == 0;
    return {own.temperature,
            blocks.parameters(block.index),
            blocks.first_run(block.index),
            block.slot,
            level.time * (1 - 1e-12),
            peaks.of_block(block.index),
            has_flows ? own.flows : no_flows,
            has_flows ? own.supplied : no_flows,
            block.index,
            displaced ? displaced->of_block(block.index) : ConstLaneSpan()};
  }

  void Run::warn(const Warning &warning) const
  {
    for (Observer *observer : observers)
      observer->warn(warning);
  }

  void Run::warn(const Warnings &warnings) const
  {
    for (const Warning &warning : warnings)
      warn(warning);
  }

  void Run::displace_mesh()
  {
    if (input.mesh.displacement.empty())
      return;
    displaced.emplace(space, input, blocks, ranks);
    std::vector<MemberFailure> failures = displaced->failures, all;
    for (MemberFailure &failure : failures)
      failure.time = has_started ? current().time : 0;
    blocks.fail(failures);

    for (const std::string &bytes : ranks.members.all_gather(pack(failures)))
    {
      Unpacker{bytes}(failures);
      std::copy_if(failures.begin(), failures.end(), std::back_inserter(all),
                   [&](const MemberFailure &failure) { return failure.run < members.n_members; });
    }
    if (!all.empty())
      warn(Warning{{},
                   "invalid shape",
                   fmt::format("No valid shape for member {}{}: {}.",
                               members.first_number + all[0].run,
                               all.size() > 1 ? fmt::format(" and {} more", all.size() - 1) : "",
                               all[0].cause)});
  }

  TermContext Run::term_context() const
  {
    return {space,
            timetable.input,
            blocks,
            ranks,
            clamps,
            reference_temperature,
            [this](const Warning &warning) { warn(warning); },
            displaced ? &*displaced : nullptr,
            peaks.history};
  }

  void Run::set_terms(const TermContext &context, Terms terms, SharedMatrix &matrix)
  {
    heat = std::make_unique<HeatOperator>(context, std::move(terms), matrix, times);
    no_flows.assign(heat->layout().n_channels(), Lanes(0.));
    costs = expected_stage_costs(timetable, members, matrix.workload, ranks.mesh.size() > 1);
    solver = make_stage_solver(*this);
    explicit_steps = make_explicit_steps(*this);
    TimeStepper::Method method = {
        input.time.order(),
        {resolution.sweep_accuracy, infinity, resolution.share_of_correction},
        explicit_steps.get()};
    if (input.time.scheme == Scheme::automatic)
      method.is_worthwhile = [this](const double n_stages)
      { return ranks.all.min<double>(costs.explicit_step(n_stages) < sweeps()->stage_cost()) > 0; };
    stepper = std::make_unique<TimeStepper>(stage_context(), *heat, *heat, *solver, method, state);
  }

  Simulation::Plan Run::plan() const
  {
    if (input.time.scheme == Scheme::explicit_steps)
      return {"none, as all steps are explicit"};
    const std::string steps = explicit_steps ? ", for the steps that are not explicit" : "";
    if (sweeps() && sweeps()->uses_own_matrices())
      return {"own, one for each member" + steps, sweeps()->own_memory()};
    const bool may_change =
        sweeps() && !is_steady() && input.solver.matrix == MatrixKind::automatic &&
        costs.least_own.is_in_lanes &&
        costs.least_own.memory * blocks.size() <= costs.memory_for_speed && costs.shared_sweeps > 1;
    return {"shared by all members" + steps +
            (may_change ? ", unless its sweeps turn out to cost more" : "")};
  }

  void Run::clear_terms()
  {
    stepper.reset();
    explicit_steps.reset();
    solver.reset();
    heat.reset();
  }

  void Run::save(CheckpointWriter &file) const
  {
    ENSHEAT_ASSERT(has_started, "There is a state to save.");
    heat->save(file);
    StateWriter writer(file, ranks, blocks, space.node_keys());
    solver->save(writer);
    state.save(writer, stage_context());
    if (input.adds_material())
      writer.add_list("added heat", 1,
                      [this](const std::size_t b, std::size_t) -> const Lanes &
                      { return added_heat[b]; });
    notify(&Observer::save, writer);
  }

  void Run::restore(CheckpointReader &file)
  {
    StateReader reader(file, blocks, space.node_keys());
    state.restore(reader, stage_context());
    state.rejoin(schedule);
    if (input.adds_material())
      reader.read_list("added heat", 1,
                       [this](const std::size_t b, std::size_t) -> Lanes &
                       { return added_heat[b]; });
    notify(&Observer::restore, reader);
    solver->restore(reader, heat->restore(file));
    has_started = true;
  }
} // namespace ensheat
