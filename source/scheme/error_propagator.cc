#include <ensheat/base/threads.h>
#include <ensheat/scheme/error_propagator.h>
#include <ensheat/stage/level_sums.h>

#include <algorithm>

namespace ensheat
{
  ErrorPropagator::ErrorPropagator(const StageContext &context, ErrorSystem &system,
                                   StageSolver &solver, const double tolerance)
      : context(context)
      , system(system)
      , solver(solver)
      , tolerance(tolerance)
      , workspaces(n_threads())
  {
  }

  void ErrorPropagator::advance(const StepError &step, const TimeLevel &next, TimeError &error)
  {
    system.begin_stage(step.stage);
    advance_blocks(step, error,
                   [&](const Block block) { return advance_block(step, next, block, error); });
  }

  void ErrorPropagator::advance(const StepError &step, const TimeLevel &whole, ExplicitSteps &steps,
                                TimeError &error)
  {
    const TimeLevel &start = *step.stage.past.front().level;

    const auto advance_explicitly = [&](const Block block)
    {
      const std::size_t b = block.index;
      LaneVector &last_error = error.fields[0][b], &earlier_error = error.fields[1][b];
      BlockState exact = start.blocks[b], result = exact;
      for (std::size_t i = 0; i < last_error.size(); ++i)
        exact.temperature[i] -= last_error[i];
      steps.step_block(block, exact, result);

      // Where that fails, the errors just add up.
      const LaneMask usable = ~to_mask(result.unconverged | result.range.non_finite_lanes());
      const FieldSum local = fields_of(step.local, b);
      std::swap(last_error, earlier_error);
      for (std::size_t i = 0; i < last_error.size(); ++i)
        last_error[i] =
            xsimd::select(usable, whole.blocks[b].temperature[i] - result.temperature[i],
                          earlier_error[i]) +
            local[i];
      return largest_of(largest_size(context, local), context.blocks.active(b));
    };
    advance_blocks(step, error, advance_explicitly);
    steps.forget_rates();
  }

  void ErrorPropagator::advance_blocks(const StepError &step, TimeError &error,
                                       const std::function<double(Block)> &advance)
  {
    error.allocate(context);
    const std::size_t n_blocks = error.fields[0].size();
    std::vector<double> local(n_blocks + 1, 0.);
    const std::size_t n_tasks = solver.traits().corrects_in_parallel ? n_blocks : 1;
    parallel_for(n_tasks,
                 [&](const std::size_t task, const unsigned int slot)
                 {
                   for (std::size_t b = task; b < n_blocks; b += n_tasks)
                     if (context.blocks.active(b) != 0)
                       local[b] = advance({b, slot});
                 });
    const double followed =
        context.ranks.members.max(*std::max_element(local.begin(), local.end()));
    error.sum_of_all += step.largest;
    error.sum_of_followed += followed;
    error.most_of_all = std::max(error.most_of_all, step.largest);
    error.most_of_followed = std::max(error.most_of_followed, followed);
    if (const double now = error.estimate(context); now > error.peak)
    {
      error.peak = now;
      error.peak_time = step.stage.time;
    }
  }

  double ErrorPropagator::advance_block(const StepError &step, const TimeLevel &next,
                                        const Block block, TimeError &error)
  {
    const std::size_t b = block.index;
    const std::size_t n = system.layout().n_nodes;
    const LevelSum &past = step.stage.past;
    const LaneVector &solution = next.blocks[b].temperature;
    LaneVector &last_error = error.fields[0][b], &earlier_error = error.fields[1][b];
    const Corrector *const own = solver.own_corrector(block, step.stage, next);
    const Corrector &corrector = own ? *own : system;
    Workspace &work = workspaces[block.slot];
    work.flows.assign(system.layout().n_channels(), Lanes(0.));

    // The exact solution is about T - e.
    const Lanes error_size = largest_size(context, {last_error, 1.});

    // Each order gains about the ratio of the lower one's error to the step's change.
    const Lanes local_size = largest_size(context, fields_of(step.local, b));
    Lanes share(1.);
    if (step.is_low_order)
    {
      const Lanes change = largest_size(context, fields_of({{&next, 1.}, {past[0].level, -1.}}, b));
      share = 0.25 * local_size / xsimd::max(xsimd::max(change, local_size), Lanes(1e-300));
    }
    work.known.assign(n, Lanes(0.));
    system.add_stored_heat(block, fields_of(step.local, b), work.known);
    system.subtract_exact_loads(block, work.known);
    for (Lanes &heat : work.known)
      heat *= step.stage.shift * share;

    // Sweeps on a stiff matrix hardly correct a guess, so an extrapolated one could drift away.
    const double reach =
        past.size() < 2 || !error.can_grow
            ? 0
            : (next.time - past[0].level->time) / (past[0].level->time - past[1].level->time);
    FieldSum guess;
    for (std::size_t age = 0; age < past.size(); ++age)
    {
      const LaneVector &temperature = past[age].level->blocks[b].temperature;
      LaneVector &exact = age == 0 ? work.trial : work.reference;
      exact.resize(n);
      for (std::size_t i = 0; i < n; ++i)
        exact[i] = temperature[i] - error.fields[age][b][i];
      FieldSum difference(exact, past[age].weight);
      difference.add(temperature, -past[age].weight);
      system.add_stored_heat(block, difference, work.known);
      if (const double weight = age == 0 ? 1 + reach : -reach; weight != 0)
      {
        guess.add(exact, weight);
        guess.add(temperature, -weight);
      }
    }
    // The guess keeps the error of the sweeps' unknown, which is that of the heat where c is steep.
    work.residual.resize(n);
    corrector.sum_unknowns(block, guess, work.residual);
    work.trial = solution;
    corrector.add_to_unknowns(block, work.residual, context.blocks.active(b), work.trial);

    work.reference.assign(n, Lanes(0.));
    system.add_unknown_terms(block, {solution}, {work.reference, work.flows});
    const LaneBits unconverged = sweep(corrector, block, error_size, work);

    // Where the sweeps fail, or the data have no value beside the solution, the errors just add up.
    LaneRange range;
    range.include(work.trial);
    const LaneMask usable =
        ~to_mask(context.ranks.mesh.any(range.non_finite_lanes()) | unconverged);
    const FieldSum local = fields_of(step.local, b);
    std::swap(last_error, earlier_error);
    for (std::size_t i = 0; i < n; ++i)
      last_error[i] =
          xsimd::select(usable, solution[i] - work.trial[i], earlier_error[i] + share * local[i]);
    return largest_of(local_size, context.blocks.active(b));
  }

  LaneBits ErrorPropagator::sweep(const Corrector &corrector, const Block block,
                                  const Lanes &error_size, Workspace &work) const
  {
    constexpr unsigned int most_sweeps = 12;
    constexpr double loose_tolerance = 1e-2;

    const std::size_t n_free = system.layout().n_free;
    work.anderson.start(n_free, context.ranks.mesh);
    LaneBits open = context.blocks.active(block.index);
    // The error is to be right to a tenth after a hundred steps, or the step's change of it to a
    // seventh.
    constexpr double share_of_error = 1e-3, share_of_change = 0.15, negligible_share = 1e-6;
    Lanes enough = share_of_error * error_size + negligible_share * tolerance;
    for (unsigned int sweep = 0; sweep < most_sweeps && open != 0; ++sweep)
    {
      work.residual = work.known;
      system.add_unknown_terms(block, {work.trial}, {work.residual, work.flows});
      LaneRange range;
      for (std::size_t i = 0; i < n_free; ++i)
        range.include(work.residual[i] -= work.reference[i]);
      open &= ~context.ranks.mesh.any(range.non_finite_lanes());
      const LaneMask is_open = to_mask(open);
      for (std::size_t i = 0; open != all_lanes && i < n_free; ++i)
        work.residual[i] = xsimd::select(is_open, work.residual[i], Lanes(0.));

      corrector.solve(block, work.residual, loose_tolerance);
      const Anderson::Proposal proposal = work.anderson.propose(work.residual, 0);
      corrector.add_to_unknowns(block, work.residual, open, work.trial);
      open &= ~(proposal.accepted & to_bits(proposal.error <= enough));
      if (sweep == 0)
        enough = xsimd::max(enough, share_of_change * proposal.error);
    }
    return open;
  }
} // namespace ensheat
