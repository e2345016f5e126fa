#include <ensheat/adapt/conservative_transfer.h>
#include <ensheat/adapt/mesh_adapter.h>
#include <ensheat/base/threads.h>
#include <ensheat/laws/data_rules.h>

#include <fmt/format.h>

namespace ensheat
{
  namespace
  {
    /// Without an urgent need, a mesh is rebuilt only if this share of its cells would change.
    constexpr double notable_share = 0.1;

    /// A study keeps its rates only if the allowed errors fall like those of its uniform meshes.
    double tolerance_factor_for(const Case &input, const Resolution &resolution)
    {
      return std::exp2(-double(resolution.study_level) * (input.mesh.degree + 1));
    }
  } // namespace

  void check_levels(const AdaptivitySettings &settings, const unsigned int starting_level)
  {
    if (settings.levels > 0 && starting_level + settings.levels > CellKey::deepest_level)
      throw InputError(settings.where,
                       fmt::format("Levels: This mesh is built by {} refinements, and {} is the "
                                   "most in all. Lower Levels, or start from fewer cells.",
                                   starting_level, CellKey::deepest_level));
  }

  OldMesh::OldMesh(Discretization &&space, Forest &&forest,
                   const std::vector<const HeatStore *> &stores, const double reference_temperature)
      : space(std::move(space))
      , forest(std::move(forest))
      , heat(this->space, this->forest, stores, reference_temperature)
  {
  }

  MeshAdapter::MeshAdapter(Context run, SteppingState &stepping)
      : context(std::move(run))
      , input(context.input)
      , stepping(stepping)
      , steady(input.time.scheme == Scheme::steady)
  {
    for (const Material &material : input.materials)
      has_timed_data |=
          (material.heat_source.formula + material.power.formula).depends_on(on_time) ||
          material.active_from;
    for (const BoundaryCondition &condition : input.boundaries)
      for (const DataRule &rule : boundary_rules(condition))
        has_timed_data |= rule.datum->formula.depends_on(on_time);
  }

  std::optional<std::vector<CellKey>> MeshAdapter::plan(const Discretization &space,
                                                        const Forest &forest,
                                                        const TrialStep &try_step,
                                                        const Keeper &keep)
  {
    // A last pass or two may be needed where the finest cells have shown something new.
    const bool look =
        n_passes == 0 ? is_due() : unsettled && n_passes < input.adaptivity.levels + 2;
    if (look && context.blocks.any_member_left())
      if (MeshPlan plan = make_plan(space, forest, try_step, keep); is_worthwhile(plan))
      {
        context.require_room(plan.n_planned);
        unsettled =
            steady || plan.n_far_too_coarse > 0 || (expects_sudden_change() && plan.n_urgent > 0);
        ++n_passes;
        return std::move(plan.parents);
      }
    n_passes = 0;
    return std::nullopt;
  }

  bool MeshAdapter::is_due() const
  {
    if (steady || stepping.n_steps >= state.due_at_step)
      return true;
    const bool just_planned = stepping.n_steps + input.adaptivity.interval == state.due_at_step;
    return !just_planned &&
           (expects_sudden_change() || coming_times(1).back() > state.planned_until);
  }

  bool MeshAdapter::expects_sudden_change() const
  {
    return !steady && (stepping.n_steps == 0 || (stepping.n_smooth_steps == 0 && has_timed_data));
  }

  bool MeshAdapter::is_worthwhile(const MeshPlan &plan) const
  {
    if (plan.n_urgent > 0 || (steady && plan.n_refined > 0))
      return true;
    return plan.n_refined + plan.n_coarsened > notable_share * plan.n_cells;
  }

  MeshPlan MeshAdapter::make_plan(const Discretization &space, const Forest &forest,
                                  const TrialStep &try_step, const Keeper &keep)
  {
    const std::vector<double> times = coming_times(input.adaptivity.interval);
    state.due_at_step = stepping.n_steps + input.adaptivity.interval;
    state.planned_until = times.back();

    // A field that was just carried to finer cells still has the kinks of the coarse ones, so after
    // the first pass only a step on the new mesh can judge it.
    const bool initial = !steady && stepping.n_steps == 0;
    std::optional<TimeLevel> trial;
    if (!steady && (expects_sudden_change() || n_passes > 0))
      trial = try_step(coming_times(1).back());
    const bool is_guess = stepping.monitor.seen.empty();
    const bool is_carried = !steady && !initial && n_passes > 0;

    const PhaseTimes::Scope scope(context.times, PhaseTimes::setup);
    const LookAhead look = {space,
                            forest,
                            input,
                            context.assignment,
                            context.blocks,
                            times,
                            context.reference_temperature,
                            tolerance_factor_for(input, context.resolution),
                            context.memory};
    std::vector<double> kept(space.n_nodes(), 0.);
    keep(kept);
    context.ranks.members.max(kept.data(), kept.size());
    const PlanBasis basis = {is_guess || is_carried ? nullptr : &stepping.current(),
                             stepping.history.size() > 1 ? &stepping.history[1] : nullptr,
                             trial ? &*trial : nullptr,
                             stepping.monitor.seen,
                             initial,
                             !steady && n_passes == 0,
                             stepping.control.tolerance,
                             kept};
    return plan_mesh(look, basis, context.ranks);
  }

  std::vector<double> MeshAdapter::coming_times(const unsigned int n_steps) const
  {
    const std::vector<Stop> &schedule = context.schedule;
    std::vector<double> times = {stepping.current().time};
    auto stop = std::upper_bound(schedule.begin(), schedule.end(), times[0],
                                 [](const double time, const Stop &s) { return time < s.time; });

    // Under step control, steps may grow, and nothing is known of those after a break.
    const bool controlled = stepping.control.tolerance.has_value();
    StepControl control = stepping.control;
    while (stop != schedule.end() && times.size() <= n_steps)
    {
      times.push_back(control.propose(times.back(), stop->time));
      const bool at_break = times.back() == stop->time && (stop++)->is_break;
      if (controlled && (at_break || (stepping.n_smooth_steps == 0 && stepping.n_steps > 0)))
        break;
      if (controlled && times.size() == 2)
        control.step *= 1.5;
    }

    // Fixed steps are followed past the end, so that a run that is extended later gets the meshes
    // of one that was longer from the start.
    while (!steady && !controlled && times.size() <= n_steps && times.back() < 2 * input.time.end)
      times.push_back(control.propose(times.back(), infinity));
    return times;
  }

  void MeshAdapter::transfer(const OldMesh &old, const FieldTransfer &transfer,
                             const std::vector<const HeatStore *> &stores)
  {
    const MemberBlocks &blocks = context.blocks;
    const CellHeat heat(transfer.to, transfer.new_forest, stores, context.reference_temperature);
    const std::size_t n_levels = stepping.history.size();
    parallel_for(blocks.size() * n_levels,
                 [&](const std::size_t task, const unsigned int slot)
                 {
                   const std::size_t b = task / n_levels;
                   TimeLevel &level = stepping.history[task % n_levels];
                   transfer_with_heat(transfer, old.heat, heat, {b, slot},
                                      steady ? 0 : blocks.active(b), level);
                 });
    for (std::vector<LaneVector> &level : stepping.error.fields)
      for (LaneVector &error : level)
        error = transfer.interpolate(error);
  }
} // namespace ensheat
