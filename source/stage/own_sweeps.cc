#include <ensheat/algebra/field_passes.h>
#include <ensheat/base/threads.h>
#include <ensheat/stage/own_sweeps.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    /// Counts, lane by lane, the rounds that have halved neither the error nor the residual.
    struct Stalls
    {
      void note(const BlockIteration &iteration)
      {
        const LaneMask has_less_error = iteration.error() < 0.5 * least_error,
                       has_less_residual = iteration.residual_norm() < 0.5 * least_residual;
        least_error = xsimd::select(has_less_error, iteration.error(), least_error);
        least_residual =
            xsimd::select(has_less_residual, iteration.residual_norm(), least_residual);
        count += xsimd::select(has_less_error | has_less_residual, Lanes(0.), Lanes(1.));
      }

      void forget(const LaneBits lanes)
      {
        least_error = xsimd::select(to_mask(lanes), Lanes(infinity), least_error);
        count = xsimd::select(to_mask(lanes), Lanes(0.), count);
      }

      Lanes least_error = Lanes(infinity);
      Lanes least_residual = Lanes(infinity);
      Lanes count = Lanes(0.);
    };

    /// Unless all fit, each thread needs room for the blocks that pass through it.
    double blocks_that_fit(const std::size_t n_blocks, const double room)
    {
      return room >= n_blocks || n_blocks == 1 ? n_blocks
                                               : std::max(std::floor(room) - n_threads(), 0.);
    }

    /// A front moves by at least a quadrature point in each.
    constexpr unsigned int most_relaxing_rounds = 1000;

    /// Any finite excess would do: own matrices have none, unless there are none.
    constexpr double most_excess = 2;
  } // namespace

  OwnSweeps::OwnSweeps(const StageContext &context, OwnMatrixSystem &system, SolverCounts &counts,
                       SweepPolicy policy, const OwnMatrixSystem::Outlook &outlook,
                       const StageCosts &costs)
      : outlook(outlook)
      , context(context)
      , system(system)
      , counts(counts)
      , policy(std::move(policy))
      , varies_in_time(costs.varies_in_time)
      , renewal_cost(outlook.setup_cost / (costs.sweep() + outlook.solve_cost))
      , most_kept(context.ranks.mesh.min(
            blocks_that_fit(context.blocks.size(), costs.spare_memory / outlook.memory)))
      , kept(context.blocks.size())
      , passing(n_threads())
      , iterations(n_threads())
      , bad_iterates(context.blocks.size())
  {
  }

  void OwnSweeps::make_room(const std::vector<std::size_t> &blocks)
  {
    std::size_t n_kept = kept.size() - std::count(kept.begin(), kept.end(), nullptr);
    for (const std::size_t b : blocks)
      if (!kept[b] && n_kept++ < most_kept)
        kept[b] = std::make_unique<Matrices>(Matrices{system.make_own_matrix()});
  }

  OwnSweeps::Matrices &OwnSweeps::matrices_of(const Block block)
  {
    if (kept[block.index])
      return *kept[block.index];
    Matrices &matrices = passing[block.slot];
    if (!matrices.matrix)
      matrices.matrix = system.make_own_matrix();
    matrices.renewal.discard_matrix();
    return matrices;
  }

  void OwnSweeps::assemble(Matrices &matrices, const Block block, const OwnMatrix::Point &point,
                           const LaneBits lanes)
  {
    const PhaseTimes::Scope scope(context.times, PhaseTimes::matrix, block.slot);
    matrices.matrix->assemble(block, point, lanes);
    matrices.renewal.note_new_matrix(point.shift);
    matrices.time = point.time;
    matrices.floor = point.floor;
    matrices.age = 0;
    if (system.own_matrices_vary())
      matrices.temperature.assign(point.temperature.begin(), point.temperature.end());
  }

  std::optional<double> OwnSweeps::plan_renewal(Matrices &matrices,
                                                const StageRequest &request) const
  {
    // A part of the body can stall on an old matrix while the rest hides that. So none outlives a
    // jump of the data, or the stages that pay for it several times over.
    constexpr double longest_life = 4, shortest_life = 4;
    const bool is_old = system.own_matrices_vary() &&
                        ((varies_in_time && request.guess.size() == 1) ||
                         ++matrices.age > shortest_life + longest_life * renewal_cost);

    // A matrix that is cheaper than this is not worth a sweep on the wrong shift.
    constexpr double cheap_renewal = 6;
    const double shift = request.stage.shift;
    if (is_old || (renewal_cost < cheap_renewal &&
                   MatrixRenewal::mismatch_cost(shift, matrices.renewal.shift()) > 0))
      matrices.renewal.discard_matrix();
    return matrices.renewal.plan(
        shift, renewal_cost < cheap_renewal ? shift : request.lasting_shift, renewal_cost);
  }

  OwnSweeps::Work OwnSweeps::solve_block(const StageRequest &request, TimeLevel &result,
                                         const Block block)
  {
    using Matrix = StoppingTest::Matrix;
    const Stage &stage = request.stage;
    const bool varies = system.own_matrices_vary();
    const LaneBits active = context.blocks.active(block.index);
    BlockState &state = result.blocks[block.index];
    BlockIteration &iteration = iterations[block.slot];
    Matrices &matrices = matrices_of(block);
    Work work;

    // Old matrices still define the unknowns in which to extrapolate, and the new ones are then
    // taken at that guess. The first are taken at the last level with the new fixed temperatures.
    const bool has_unknowns = matrices.renewal.has_matrix() && varies && request.guess.size() > 1;
    const std::optional<double> shift = plan_renewal(matrices, request);
    if (shift && !has_unknowns)
    {
      copy_field(request.guess.front().level->blocks[block.index].temperature, iteration.residual);
      system.constrain(block, iteration.residual);
      assemble(matrices, block, {stage.data_time, *shift, policy.first_floor, iteration.residual},
               active);
    }
    work.n_setups = shift.has_value();

    // A round lasts about as long as two renewals take.
    BlockIteration::Round round = {
        context,
        system,
        *matrices.matrix,
        request,
        result,
        0,
        unsigned(std::clamp(2 * renewal_cost + 2, 4., double(policy.first_round))),
        most_excess};
    const bool is_exact = !varies && outlook.is_in_lanes &&
                          MatrixRenewal::mismatch_cost(stage.shift, matrices.renewal.shift()) == 0;
    round.matrix = is_exact ? Matrix::exact : varies && !shift ? Matrix::unknown : Matrix::near;
    round.needs_no_guess = is_exact;
    round.freezes_at_once = false;
    iteration.start(round, block, {});
    if (shift && has_unknowns)
    {
      assemble(matrices, block, {stage.data_time, *shift, 0, state.temperature}, active);
      iteration.restart(round, block.slot);
    }

    for (Stalls stalls;;)
    {
      while (iteration.open != 0 && iteration.n_sweeps < round.most_sweeps &&
             !context.stop.is_overdue(context.ranks.mesh))
      {
        {
          const PhaseTimes::Scope scope(context.times, PhaseTimes::solve, block.slot);
          matrices.matrix->solve(block, iteration.residual,
                                 SweepPolicy::inner_tolerance(round.number + 1));
        }
        iteration.advance(round, block.slot);
      }
      work.n_sweeps += iteration.n_sweeps;
      if (round.number == 0)
        matrices.renewal.note_sweeps(iteration.n_sweeps, varies);
      if ((iteration.open == 0 && !iteration.is_relaxing()) ||
          context.stop.is_overdue(context.ranks.mesh))
        break;

      // Short rounds may stall twice as often as long ones.
      iteration.undo_harmful_step(round, block.slot);
      stalls.note(iteration);
      if (const LaneBits relaxing = iteration.relax_conductivity(
              round, block.slot, iteration.open & to_bits(stalls.count > Lanes(0.)));
          round.number < most_relaxing_rounds)
        stalls.forget(relaxing);
      else
        iteration.give_up(relaxing);
      iteration.give_up(to_bits(stalls.count >= Lanes(2. * policy.most_stalls)));
      if (iteration.open == 0)
        break;

      const auto n_stalls = unsigned(largest_of(stalls.count, iteration.open));
      const double floor = n_stalls % 2 == 0 ? 0 : SweepPolicy::floor_after(n_stalls / 2);
      if (varies || MatrixRenewal::mismatch_cost(stage.shift, matrices.renewal.shift()) > 0)
      {
        assemble(matrices, block,
                 {stage.data_time, stage.shift, floor, iteration.conducting_temperature(round)},
                 active);
        ++work.n_setups;
      }
      ++round.number;
      if (n_stalls > 0 || !varies)
        round.most_sweeps = SweepPolicy::next_round(round.most_sweeps);
      round.matrix = matrices.floor == 0 ? Matrix::fresh : Matrix::near;
      iteration.restart(round, block.slot);
    }

    iteration.finish(round, block.slot);
    policy.apply_veto(context, iteration, state);
    bad_iterates[block.index] = iteration.bad_iterates;
    if (state.unconverged != 0 || matrices.floor > 0)
      matrices.renewal.discard_matrix();
    return work;
  }

  void OwnSweeps::solve(const StageRequest &request, TimeLevel &result)
  {
    std::vector<std::size_t> pending;
    for (std::size_t b = 0; b < context.blocks.size(); ++b)
      if (result.blocks[b].unconverged != 0)
        pending.push_back(b);
    make_room(pending);

    std::vector<Work> work(pending.size());
    const auto serve = [&](const std::size_t first, const std::size_t n, const unsigned int slot)
    {
      for (std::size_t i = first; i < first + n; ++i)
        work[i] = solve_block(request, result, {pending[i], slot});
    };
    if (outlook.is_in_lanes)
      context.for_block_ranges(pending.size(), 1, serve);
    else
      context.for_block_ranges(1, 1,
                               [&](std::size_t, unsigned int, const unsigned int slot)
                               { serve(0, pending.size(), slot); });

    double n_sweeps = 0, n_setups = 0;
    for (const Work &own : work)
    {
      n_sweeps += own.n_sweeps;
      n_setups = std::max<double>(n_setups, own.n_setups);
    }
    counts.n_sweeps +=
        context.ranks.members.sum(n_sweeps) / n_blocks_for(context.blocks.members.n_runs);
    counts.n_matrix_setups += context.ranks.members.max(n_setups);
  }

  const Corrector &OwnSweeps::corrector(const Block block, const Stage &stage,
                                        const TimeLevel &result)
  {
    Matrices &matrices = matrices_of(block);
    if (!matrices.renewal.has_matrix())
      assemble(matrices, block,
               {stage.data_time, stage.shift, 0, result.blocks[block.index].temperature},
               context.blocks.active(block.index));
    return *matrices.matrix;
  }

  std::string OwnSweeps::explain_stall(const std::size_t b, const unsigned int l) const
  {
    if (const auto found = bad_iterates[b].find(l); found != bad_iterates[b].end())
      return found->second;
    return "the sweeps did not converge, even on this member's own matrix. Look for heat that "
           "comes in faster than it can leave, or for data that rise and fall steeply with T. A "
           "steady run may need an Initial temperature near the answer";
  }

  void OwnSweeps::save(StateWriter &writer) const
  {
    const auto numbers = std::make_shared<LaneVector>(kept.size() * n_saved, Lanes(0.));
    for (std::size_t b = 0; b < kept.size(); ++b)
      if (kept[b])
      {
        const MatrixRenewal::Numbers renewal = kept[b]->renewal.numbers();
        const std::array<double, n_saved> own = {renewal[0],  renewal[1],    renewal[2],
                                                 renewal[3],  kept[b]->time, kept[b]->floor,
                                                 kept[b]->age};
        std::copy(own.begin(), own.end(), numbers->begin() + b * n_saved);
      }
    writer.add_list("own matrices", n_saved,
                    [numbers](const std::size_t b, const std::size_t i) -> const Lanes &
                    { return (*numbers)[b * n_saved + i]; });
    if (system.own_matrices_vary())
      writer.add_field("own matrix points",
                       [this, numbers](const std::size_t b, const std::size_t i) -> const Lanes & {
                         return kept[b] && !kept[b]->temperature.empty() ? kept[b]->temperature[i]
                                                                         : (*numbers)[0];
                       });
  }

  void OwnSweeps::restore(StateReader &reader)
  {
    LaneVector numbers(kept.size() * n_saved);
    reader.read_list("own matrices", n_saved,
                     [&](const std::size_t b, const std::size_t i) -> Lanes &
                     { return numbers[b * n_saved + i]; });
    std::vector<LaneVector> points(system.own_matrices_vary() ? kept.size() : 1,
                                   LaneVector(system.layout().n_nodes, Lanes(0.)));
    if (system.own_matrices_vary())
      reader.read_field("own matrix points",
                        [&](const std::size_t b, const std::size_t i) -> Lanes &
                        { return points[b][i]; });

    // The members of a block may have been in different ones when they were saved.
    std::vector<std::size_t> blocks;
    for (std::size_t b = 0; b < kept.size(); ++b)
      if (xsimd::all(numbers[b * n_saved] == Lanes(1.)))
        blocks.push_back(b);
    make_room(blocks);
    for (const std::size_t b : blocks)
      if (kept[b])
        parallel_for(
            1,
            [&](std::size_t, const unsigned int slot)
            {
              const auto number = [&](const std::size_t i)
              { return lane(numbers[b * n_saved + i], 0); };
              assemble(*kept[b], {b, slot},
                       {number(4), number(1), number(5), points[std::min(b, points.size() - 1)]},
                       context.blocks.active(b));
              kept[b]->renewal.set_numbers({number(0), number(1), number(2), number(3)});
              kept[b]->age = number(6);
            });
  }
} // namespace ensheat
