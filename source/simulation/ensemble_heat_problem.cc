#include <ensheat/adapt/mesh_history.h>
#include <ensheat/backend/mpi_session.h>
#include <ensheat/laser/absorbed_beam.h>
#include <ensheat/laser/laser_beam.h>
#include <ensheat/mesh/coarse_mesh.h>
#include <ensheat/mesh/describe.h>
#include <ensheat/mesh/discretize.h>
#include <ensheat/mesh/discretize_directly.h>
#include <ensheat/mesh/grid.h>
#include <ensheat/mesh/link_contacts.h>
#include <ensheat/mesh/selector_volumes.h>
#include <ensheat/radiation/cavity_terms.h>
#include <ensheat/scheme/step_warnings.h>
#include <ensheat/simulation/added_material.h>
#include <ensheat/simulation/ensemble_heat_problem.h>
#include <ensheat/simulation/fresh_cells.h>
#include <ensheat/simulation/initial_state.h>
#include <ensheat/simulation/moving_source_watch.h>
#include <ensheat/simulation/recorder.h>
#include <ensheat/simulation/resources.h>
#include <ensheat/simulation/run_warnings.h>
#include <ensheat/simulation/valid_range_watch.h>
#include <ensheat/terms/boundary_terms.h>
#include <ensheat/terms/conduction.h>
#include <ensheat/terms/contact_term.h>
#include <ensheat/terms/fixed_temperatures.h>
#include <ensheat/terms/heat_sources.h>
#include <ensheat/terms/storage.h>

#include <numeric>

namespace ensheat
{
  using namespace dealii;

  template <int dim>
  EnsembleHeatProblem<dim>::EnsembleHeatProblem(const Case &input, const Resolution &resolution,
                                                const ProcessGrid &ranks, PhaseTimes &times)
      : Simulation(input, resolution, ranks, times)
      , triangulation(make_triangulation<dim>(*this->resolution.mesh, ranks.mesh))
      , fe(input.mesh.degree)
      , dof_handler(*triangulation)
  {
    make_grid();
    setup_system();
    n_starting_cells = space.n_global_cells;
    mesh_warnings = selector_volume_warnings(space, input, ranks.mesh);
    for (const Warnings &more : {idle_material_warnings(space, input, ranks.mesh),
                                 contact_warnings(input, assignment, space)})
      mesh_warnings.insert(mesh_warnings.end(), more.begin(), more.end());

    // A quantity must make sense on the whole body, though it may have no value on a part.
    if (input.adds_material()) [[maybe_unused]]
      const Measures checked(space, input, *this->resolution.mesh, assignment, ranks.mesh);
  }

  template <int dim>
  void EnsembleHeatProblem<dim>::make_grid()
  {
    if (!resolution.mesh->has_only_hypercubes())
      return;
    // p4est keeps this balance in any case, and the mesh must not depend on who refines it.
    if (input.adaptivity.levels > 0)
      triangulation->set_mesh_smoothing(Triangulation<dim>::limit_level_difference_at_vertices);
    ensheat::make_grid(*resolution.mesh, resolution.refinements, *triangulation);
    starting_level = triangulation->n_global_levels() - 1;
    check_levels(input.adaptivity, starting_level);
  }

  // Numbers the unknowns and finds the constraints. After this, the terms know the mesh only
  // through `space`, and deal.II's own copy is kept only if the mesh is to change.
  template <int dim>
  void EnsembleHeatProblem<dim>::setup_system()
  {
    system_matrix.reset();
    view_factors.clear();
    const MeshDescription &mesh = *resolution.mesh;
    if (!mesh.has_only_hypercubes())
      space = discretize_directly(make_coarse_mesh(mesh, resolution.refinements), mesh, input,
                                  assignment, ranks.mesh, body_time);
    else
    {
      dof_handler.distribute_dofs(fe);
      space =
          discretize(dof_handler, input, mesh, assignment, ranks.mesh, starting_level, body_time);
    }

    if (input.adaptivity.levels > 0)
      forest =
          survey_forest(*triangulation, space, starting_level, input.adaptivity.levels, ranks.mesh);
    else if (!input.adds_material())
    {
      dof_handler.clear();
      triangulation->clear();
    }
  }

  // Each member's temperature T makes the residual vanish for all test functions v that are zero
  // on the Dirichlet boundary:
  //
  //   (dH(T)/dt, v) + (kappa(T) grad T, grad v) - (f, v) - (q, v)_Neumann
  //                                             + (alpha T - beta, v)_Robin = 0.
  //
  // The paper's mixed problem has Dirichlet and Neumann boundaries, and its Robin problem the last
  // kind. Here each patch may have any of them.
  //
  // A contact adds (h [T], [v]) with the jumps across it, and a cavity makes q depend on all its
  // faces. If the members have their own shapes, each integral is over the true shape, and its term
  // pulls it back to the mesh.
  //
  // Every product above becomes a Term, which assembles at once what all members and steps share:
  // its geometry, its mass matrix, or a load that does not move. The shared matrix
  //
  //   A = c M / dt + kappa_max D + alpha_max B
  //
  // follows at the first step, as the terms' bounds depend on the step and on the temperature.
  template <int dim>
  void EnsembleHeatProblem<dim>::assemble_system()
  {
    run->adapter.state.count(space.n_global_nodes, space.n_global_cells);
    run->displace_mesh();
    run->notify(&Observer::set_mesh);

    TermContext context = run->term_context();
    context.warns_of_mesh = !forest || is_adapted;
    const Case &solved = context.input;

    Terms terms;
    terms.push_back(std::make_unique<FixedTemperatures>(context, assignment));

    for (const CellGroup &cells : space.groups)
    {
      const Material &material = solved.materials[cells.material];
      terms.push_back(std::make_unique<Conduction>(context, cells));

      if (!run->is_steady())
      {
        const auto products = Storage::split_capacity(material);
        for (std::size_t i = 0; i < products.size(); ++i)
          terms.push_back(std::make_unique<Storage>(context, cells, products, i));
      }

      if (material.heat_source.formula.depends_on(on_temperature))
        terms.push_back(std::make_unique<ReactiveSource>(context, cells));
      else if (!material.heat_source.formula.is_zero())
        terms.push_back(std::make_unique<HeatSource>(context, cells));
      if (!material.power.formula.is_zero())
        terms.push_back(std::make_unique<SpreadPower>(context, cells));
    }

    for (unsigned int patch = 0; patch < space.patches.size(); ++patch)
    {
      const std::optional<unsigned int> &condition = assignment.patch_conditions[patch];
      if (condition && input.boundaries[*condition].cavity)
        terms.push_back(std::make_unique<CavityWall>(context, patch, *condition));
      if (!condition || input.boundaries[*condition].temperature)
        continue;
      const BoundaryLaw law = BoundaryLaw::beside_cavity(solved.boundaries[*condition], input.unit);
      if (!law.load.is_zero())
        terms.push_back(std::make_unique<NeumannBoundary>(context, patch, *condition, law));
      if (!law.inflow.is_zero())
        terms.push_back(std::make_unique<RobinBoundary>(context, patch, *condition, law));
    }

    for (const ContactFaces &faces : space.contacts)
      terms.push_back(std::make_unique<ContactTerm>(context, faces));

    for (unsigned int i = 0; i < input.cavities.size(); ++i)
    {
      if (view_factors.size() == i)
        view_factors.push_back(
            std::make_shared<const ViewFactors>(space, input, assignment, i, ranks));
      terms.push_back(std::make_unique<CavityExchange>(context, assignment, i, view_factors[i]));
    }

    for (std::size_t i = 0; i < input.lasers.size(); ++i)
      if (input.lasers[i].local_absorptivity)
        terms.push_back(
            std::make_unique<AbsorbedBeam>(context, solved.lasers[i], assignment.laser_patches[i]));
      else
        terms.push_back(
            std::make_unique<LaserBeam>(context, input.lasers[i], assignment.laser_patches[i]));

    for (const TermFactory &make_term : extra_terms)
      terms.push_back(make_term(context));

    SolverWorkload workload =
        Resources(input, resolution, ranks, run->members.n_runs, space.n_global_cells).workload;
    workload.n_rows = double(space.n_global_nodes) / ranks.mesh.size();
    if (!system_matrix)
      system_matrix.emplace(space, input.solver.preconditioner, workload, ranks.mesh);
    system_matrix->workload = workload;
    run->set_terms(context, std::move(terms), *system_matrix);
  }

  template <int dim>
  void EnsembleHeatProblem<dim>::take_body_at(const double time)
  {
    const bool changes = is_adapted || (input.adds_material() && time != body_time);
    body_time = time;
    if (std::exchange(is_adapted, false))
    {
      dof_handler.clear();
      triangulation->clear();
      make_grid();
    }
    if (changes)
      setup_system();
  }

  template <int dim>
  void EnsembleHeatProblem<dim>::set_up_run()
  {
    // Every run starts from the same mesh, so that it does not depend on the runs before it.
    take_body_at(0);
    assemble_system();
    run->warn(aliasing_warnings(input, run->members));
    run->warn(moving_switch_warnings(input, run->members, run->schedule));
    run->warn(mesh_warnings);
  }

  // The initial temperature is evaluated anew on each finer mesh, so that the run starts from the
  // formula and not from its coarse interpolant.
  template <int dim>
  void EnsembleHeatProblem<dim>::set_initial_state()
  {
    run->blocks.fail(find_unphysical_draws(input, run->members));
    do
    {
      run->state.history.clear();
      if (run->is_steady() || input.initial_temperature)
        run->state.history.push_front(initial_level(*run));
      else
        start_from_steady_state();
      if (std::any_of(input.materials.begin(), input.materials.end(),
                      [](const Material &material) { return material.initial_temperature; }))
        bring_in_fresh_cells(
            *run,
            [&](const unsigned int group, std::size_t)
            {
              const std::optional<Datum> &own =
                  input.materials[space.groups[group].material].initial_temperature;
              return own ? &*own : nullptr;
            },
            run->state.history.front());
      if (!run->is_steady())
        run->stepper->start();
    } while (refine_mesh());
  }

  // The same terms without their storage, under the data at t = 0.
  template <int dim>
  void EnsembleHeatProblem<dim>::start_from_steady_state()
  {
    const auto reassemble = [this](const bool is_steady)
    {
      run->is_finding_start = is_steady;
      run->clear_terms();
      assemble_system();
    };
    reassemble(true);
    TimeLevel level = initial_level(*run);
    ensheat::solve_steady_state(run->stage_context(), *run->solver,
                                {Resolution::steady_sweep_accuracy}, level);
    reassemble(false);
    run->state.history.push_front(std::move(level));
  }

  template <int dim>
  void EnsembleHeatProblem<dim>::solve_steady_state()
  {
    SteppingState &state = run->state;
    std::vector<RangeMonitor::Violation> violations;
    do
    {
      ensheat::solve_steady_state(run->stage_context(), *run->solver, {resolution.sweep_accuracy},
                                  state.history.front());
      // What went wrong on a coarser mesh is not worth a warning.
      state.monitor = RangeMonitor();
      state.monitor.start(run->blocks.size(), nullptr);
      violations = state.monitor.accept(run->stage_context(), *run->heat, state.current());
    } while (refine_mesh());
    run->warn(range_warnings(input, run->members, violations));
  }

  // A step is one or two stages, each an equation R(T) = 0 for every member. All members correct
  // their temperatures with the same matrix,
  //
  //   T <- T - A^-1 R(T),
  //
  // so one factorization serves them all, and one pass over the factor serves many. Doing this once
  // from the old temperature is the scheme of Fiordilino and Winger (SingleSweep), which is stable
  // because A bounds every member's own matrix. Repeating it until R vanishes gives the fully
  // implicit schemes (ConvergedSweeps). On small meshes, and for members that differ widely, each
  // member's own matrix is the better A (OwnSweeps), and short steps need none (ExplicitSteps). The
  // TimeStepper chooses the length and the formula.
  template <int dim>
  void EnsembleHeatProblem<dim>::solve_time_step(const Stop &stop)
  {
    run->stop.throw_if_made(ranks.all);
    {
      // A checkpoint cannot hold a mesh that is half adapted.
      const StopRequest::Hold until_adapted(run->stop);
      add_material();
      if (run->is_at_break())
        run->notify(&Observer::leave_break);
      while (refine_mesh())
        continue;
    }
    run->warn(range_warnings(input, run->members, run->stepper->advance(stop)));
    run->heat->accept_step(run->current());
  }

  // Cells that have yet to join the body are in no list, and cost nothing. When some do, at a
  // break, the unknowns and the terms are made anew.
  template <int dim>
  void EnsembleHeatProblem<dim>::add_material()
  {
    const double now = run->current().time * (1 + 2 * time_resolution);
    const std::vector<double> &joining = resolution.mesh->active_from;
    const auto is_due = [&](const double time) { return time > body_time && time <= now; };
    if (run->state.n_smooth_steps > 0 || std::none_of(joining.begin(), joining.end(), is_due))
      return;

    // The nodes of the joint mix the heat of both sides, which no later refinement would undo.
    while (forest)
    {
      const double n_flagged = flag_cells_at_joint(
          dof_handler, *forest, [&](const unsigned int cell) { return is_due(joining[cell]); },
          exposed_unlike_fresh(*run));
      if (n_flagged == 0)
        break;
      run->adapter.require_room(space.n_global_cells + n_flagged * (1U << dim));
      change_mesh([this](const Forest &) { triangulation->execute_coarsening_and_refinement(); });
    }

    const BodyGrowth growth(*run);
    TermStates states = run->heat->states();
    run->clear_terms();
    body_time = now;
    setup_system();
    assemble_system();
    run->heat->restore(std::move(states));
    growth.complete(*run);
  }

  // Returns whether the mesh has changed, in which case it may have to change again. The adapter
  // stands in for KellyErrorEstimator and SolutionTransfer: it rates all members at once, looks at
  // the data of the coming steps, and carries their heat along with their temperatures.
  template <int dim>
  bool EnsembleHeatProblem<dim>::refine_mesh()
  {
    if (!forest)
      return false;
    auto parents = run->adapter.plan(
        space, *forest, [&](const double time) { return run->stepper->try_step(time); },
        [&](std::vector<double> &at_nodes) { run->notify(&Observer::keep_cells, at_nodes); });
    if (parents)
      change_mesh([&](const Forest &old) { remesh(std::move(*parents), old, *triangulation); });
    return parents.has_value();
  }

  template <int dim>
  void EnsembleHeatProblem<dim>::change_mesh(const std::function<void(const Forest &)> &refine)
  {
    is_adapted = true;
    TermStates states = run->heat->states();
    const OldMesh old(std::move(space), std::move(*forest), run->heat->heat_stores(),
                      run->reference_temperature);
    run->clear_terms();
    system_matrix.reset();

    refine(old.forest);
    setup_system();
    assemble_system();

    const FieldTransfer transfer(old.space, old.forest, space, *forest);
    // The peaks come first, as the stored heat may depend on them.
    const Observer::Carry carry = [&](LaneVector &field) { transfer.carry(field); };
    run->notify(&Observer::carry_fields, carry);
    run->adapter.transfer(old, transfer, run->heat->heat_stores());
    run->heat->restore(std::move(states));
  }

  template <int dim>
  void EnsembleHeatProblem<dim>::output_results()
  {
    if (!run->is_steady() && run->current().time == input.time.end)
      run->stepper->finish();
    run->notify(&Observer::observe);
  }

  // Returns the RunError that ended it, if any. The steps before are still worth having.
  template <int dim>
  std::exception_ptr EnsembleHeatProblem<dim>::time_loop()
  {
    try
    {
      run_together(
          [&]
          {
            for (const Stop &stop : run->schedule)
              while (run->current().time < stop.time && run->blocks.any_member_left())
              {
                solve_time_step(stop);
                run->notify(&Observer::step_taken);
                output_results();
              }
          });
    }
    catch (const RunError &)
    {
      return std::current_exception();
    }
    return nullptr;
  }

  /// A run with the observers that every run has. It is the one under way for as long as it exists.
  template <int dim>
  class EnsembleHeatProblem<dim>::RunScope
  {
  public:
    RunScope(EnsembleHeatProblem &problem, const Members &members, const Observers &others,
             const StopRequest &stop)
        : problem(problem)
        , valid_ranges(problem.input)
        , moving_sources(problem.input, members)
        , run(problem, problem.space, members, with_own(others), stop, problem.extra_terms.empty())
    {
      ENSHEAT_ASSERT(!problem.run, "A simulation has one run at a time.");
      problem.run = &run;
    }

    RunScope(const RunScope &) = delete;
    RunScope &operator=(const RunScope &) = delete;

    ~RunScope() { problem.run = nullptr; }

  private:
    Observers with_own(Observers observers)
    {
      observers.insert(observers.begin(),
                       {&recorder, &final_checks, &valid_ranges, &moving_sources});
      return observers;
    }

    EnsembleHeatProblem &problem;
    Recorder recorder;
    FinalChecks final_checks;
    ValidRangeWatch valid_ranges;
    MovingSourceWatch moving_sources;
    Run run;
  };

  template <int dim>
  Solution EnsembleHeatProblem<dim>::solve(const Members &members, const Observers &observers,
                                           const StopRequest &stop)
  {
    const RunScope scope(*this, members, observers, stop);
    set_up_run();
    run->notify(&Observer::prepare);

    Solution solution;
    try
    {
      // It has started if an observer has restored it.
      if (!run->has_started)
      {
        stop.throw_if_made(ranks.all);
        set_initial_state();
        if (run->is_steady())
          solve_steady_state();
        run->has_started = true;
        if (run->is_steady())
          run->notify(&Observer::step_taken);
      }
      output_results();
      solution.error = time_loop();
    }
    catch (const Interrupted &request)
    {
      solution.stop_signal = request.signal;
      run->notify(&Observer::stop);
    }

    if (run->has_started)
      run->notify(&Observer::finish, solution.record);
    return solution;
  }

  template <int dim>
  Simulation::Plan EnsembleHeatProblem<dim>::check(const Members &members,
                                                   const Observers &observers)
  {
    const StopRequest never;
    Plan plan;
    {
      const RunScope scope(*this, members, observers, never);
      set_up_run();
      plan = run->plan();
    }
    take_body_at(infinity);
    return plan;
  }

  template <int dim>
  void EnsembleHeatProblem<dim>::save(CheckpointWriter &file) const
  {
    ENSHEAT_ASSERT(run, "A run is under way.");
    if (forest)
      run->adapter.state.save(file, ranks, refined_cells(*triangulation, starting_level));
    if (input.adds_material())
      file.add("body", body_time);
    run->save(file);
  }

  template <int dim>
  void EnsembleHeatProblem<dim>::restore(CheckpointReader &file)
  {
    ENSHEAT_ASSERT(run && !run->has_started, "A run is being prepared.");
    if (input.adds_material())
      file.get("body", body_time);
    if (forest || input.adds_material())
    {
      is_adapted = forest.has_value();
      run->clear_terms();
      if (forest)
        restore_refinement(run->adapter.state.restore(file), *triangulation);
      setup_system();
      assemble_system();
    }
    run->restore(file);
  }

  template <int dim>
  std::string EnsembleHeatProblem<dim>::describe() const
  {
    return describe_problem(space, input, *resolution.mesh, assignment, ranks.mesh);
  }

  template <int dim>
  double EnsembleHeatProblem<dim>::predict_memory(const std::size_t n_runs) const
  {
    Resources resources(input, resolution, ranks, n_runs, space.n_global_cells);
    if (ranks.mesh.size() == 1 && input.time.scheme != Scheme::explicit_steps)
      resources.count_solver(input.solver.preconditioner, space);
    return resources.memory;
  }

  template <int dim>
  double EnsembleHeatProblem<dim>::cell_size() const
  {
    double volume = 0;
    for (const CellGroup &cells : space.groups)
    {
      const ElementQuadrature quadrature(space, cells, 2, ElementQuadrature::weights_only);
      volume = std::accumulate(quadrature.weights.begin(), quadrature.weights.end(), volume);
    }
    return std::pow(ranks.mesh.sum(volume) / n_starting_cells, 1. / dim);
  }

  std::unique_ptr<Simulation> Simulation::create(const Case &input, const Resolution &resolution,
                                                 const ProcessGrid &ranks, PhaseTimes &times)
  {
    if (input.dim == 2)
      return std::make_unique<EnsembleHeatProblem<2>>(input, resolution, ranks, times);
    return std::make_unique<EnsembleHeatProblem<3>>(input, resolution, ranks, times);
  }
} // namespace ensheat
