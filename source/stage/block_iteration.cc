#include <ensheat/algebra/field_passes.h>
#include <ensheat/stage/block_iteration.h>

namespace ensheat
{
  void BlockIteration::start(const Round &round, const Block block,
                             const StoppingTest::History &history)
  {
    const PreconditionedSystem &system = round.system;
    const SystemLayout &layout = system.layout();
    const Communicator &mesh_ranks = round.context.ranks.mesh;
    b = block.index;
    BlockState &state = round.result.blocks[b];
    open = state.unconverged;
    given_up = 0;
    n_sweeps = 0;
    bad_iterates.clear();
    known.resize(layout.n_nodes);
    residual.resize(layout.n_nodes);
    known_flows.resize(layout.n_channels());
    mixing.start(layout.n_free, mesh_ranks);
    chatter.start();

    if (round.number == 0)
      set_first_iterate(round, block);
    {
      const PhaseTimes::Scope scope(round.context.times, PhaseTimes::residual, block.slot);
      known_faults = system.constrain(block, state.temperature);
      known_faults |= system.set_known_terms(block, {known, known_flows});
    }
    evaluate(round, block);
    if (mixing.rejected != 0)
      fall_back(round, block);

    stopping.history = history;
    start_stopping_test(round, block);
  }

  void BlockIteration::start_stopping_test(const Round &round, const Block block)
  {
    const BlockState &state = round.result.blocks[b];
    const auto free_nodes = [&](const BlockState &of)
    { return ConstLaneSpan(of.temperature).subspan(0, round.system.layout().n_free); };
    const PhaseTimes::Scope scope(round.context.times, PhaseTimes::residual, block.slot);
    const Lanes excess = round.corrector.excess_stiffness(block, state.temperature);
    give_up(to_bits((excess > Lanes(round.most_excess)) & (mixing.residual_norm > Lanes(0.))));

    // Without an extrapolation the correction is the whole change, which is far more than the
    // step's error.
    constexpr double error_per_change = 0.03;
    SweepAccuracy accuracy = round.request.accuracy;
    if (round.request.guess.size() == 1)
      accuracy.of_correction *= error_per_change;
    stopping.start(
        {accuracy, free_nodes(state), free_nodes(round.request.guess.front().level->blocks[b]),
         round.corrector.steepest_slope(block), xsimd::min(excess, Lanes(round.most_excess)),
         round.matrix, round.number,
         round.system.heat_in_degrees(block, round.request.guess.front().level->blocks[b].range)},
        round.context.ranks.mesh);
  }

  void BlockIteration::undo_harmful_step(const Round &round, const unsigned int slot)
  {
    const LaneBits harmed =
        open & (mixing.rejected | to_bits(mixing.residual_norm > mixing.accepted_residual_norm));
    if (harmed == 0)
      return;
    mixing.step_back(residual);
    round.corrector.add_to_unknowns({b, slot}, residual, harmed,
                                    round.result.blocks[b].temperature);
    evaluate(round, {b, slot});
  }

  LaneBits BlockIteration::relax_conductivity(const Round &round, const unsigned int slot,
                                              const LaneBits lanes)
  {
    if (round.system.conductivity_jump() == 0 || (lanes == 0 && !is_relaxing()))
      return 0;
    const LaneBits relaxing =
        chatter.relax(lanes, round.result.blocks[b].temperature, stopping.span,
                      round.system.conductivity_jump(), round.context.ranks.mesh) &
        ~given_up;
    open |= relaxing;
    mixing.start(round.system.layout().n_free, round.context.ranks.mesh);
    evaluate(round, {b, slot});
    return relaxing;
  }

  void BlockIteration::restart(const Round &round, const unsigned int slot)
  {
    n_sweeps = 0;
    give_up(mixing.rejected);
    mixing.start(round.system.layout().n_free, round.context.ranks.mesh);
    mixing.judge(residual, open);
    start_stopping_test(round, {b, slot});
  }

  ConstLaneSpan BlockIteration::conducting_temperature(const Round &round)
  {
    const Iterate at = chatter.iterate_at(round.result.blocks[b].temperature);
    return at.frozen.empty() ? at.temperature : at.frozen;
  }

  // The unknowns are extrapolated, and not T, which would jump across a melting range.
  void BlockIteration::set_first_iterate(const Round &round, const Block block)
  {
    const LevelSum &guess = round.request.guess;
    LaneVector &temperature = round.result.blocks[b].temperature;
    const LaneVector &last = guess.front().level->blocks[b].temperature;
    if (const LaneBits solved = round.context.blocks.active(b) & ~open; solved == 0)
      copy_field(last, temperature);
    else
      for (std::size_t i = 0; i < last.size(); ++i)
        temperature[i] = xsimd::select(to_mask(solved), temperature[i], last[i]);
    if (guess.size() == 1 || round.needs_no_guess)
      return;
    FieldSum change = fields_of(guess, b);
    change.weights[0] -= 1;
    round.corrector.sum_unknowns(block, change, residual);
    round.corrector.add_to_unknowns(block, residual, open, temperature);
  }

  // Lanes with an unusable first iterate start from the last level. If that is no better, their
  // data are at fault.
  void BlockIteration::fall_back(const Round &round, const Block block)
  {
    LaneVector &temperature = round.result.blocks[b].temperature;
    const LaneVector &last = round.request.guess.front().level->blocks[b].temperature;
    const LaneMask rejected = to_mask(mixing.rejected);
    for (std::size_t i = 0; i < last.size(); ++i)
      temperature[i] = xsimd::select(rejected, last[i], temperature[i]);
    round.system.constrain(block, temperature);
    evaluate(round, block);
    known_faults |= mixing.rejected;
    open &= ~mixing.rejected;
  }

  void BlockIteration::evaluate(const Round &round, const Block block)
  {
    BlockState &state = round.result.blocks[b];
    {
      const PhaseTimes::Scope scope(round.context.times, PhaseTimes::residual, block.slot);
      copy_field(known, residual);
      state.flows = known_flows;
      iterate_faults = round.system.add_unknown_terms(block, chatter.iterate_at(state.temperature),
                                                      {residual, state.flows});
    }
    mixing.judge(residual, open);
    if (round.request.accuracy.of_flow < infinity)
      stopping.gross_flow = round.context.ranks.mesh.sum(state.flows.back());

    // Explaining is slow, and early iterates often stray without harm.
    for (unsigned int l = 0; 2 * n_sweeps > round.most_sweeps && l < n_lanes; ++l)
      if (has_lane(mixing.not_finite, l))
        if (const auto cause = round.system.explain(b, l, state.temperature))
          bad_iterates[l] = *cause;
  }

  // The heat that a step leaves unexplained is measured against the present flow, or against a part
  // of the mean flow so far. In a closed body it must be rounding.
  LaneBits BlockIteration::balanced_lanes(const Round &round) const
  {
    if (round.request.accuracy.of_correction == 0)
      return 0;
    constexpr double share_of_mean = 0.2, rounding = 1e-6;
    constexpr double most_imbalance = 5e-5;
    Lanes sums[] = {mixing.net_residual, round.result.blocks[b].flows.back()};
    round.context.ranks.mesh.sum(sums, std::size(sums));
    const Lanes mean_flow =
        round.request.guess.front().level->blocks[b].supplied.back() / round.request.stage.time;
    return to_bits(xsimd::abs(sums[0]) <=
                   most_imbalance * xsimd::max(sums[1], share_of_mean * mean_flow) +
                       rounding * stopping.history.first_residual);
  }

  void BlockIteration::advance(const Round &round, const unsigned int slot)
  {
    ENSHEAT_ASSERT(open != 0, "Only a block with open lanes has had its residual solved.");
    LaneVector &temperature = round.result.blocks[b].temperature;
    const Anderson::Proposal proposal = mixing.propose(residual);
    ++n_sweeps;
    open &= ~stopping.after_proposal(proposal, mixing.residual_norm, balanced_lanes(round), open);
    if (open == 0)
      return;

    const double jump = round.system.conductivity_jump();
    const LaneBits frozen = jump > 0 && round.freezes_at_once
                                ? chatter.watch(stopping.error, stopping.span, jump,
                                                open & proposal.accepted, temperature)
                                : 0;
    mixing.forget(frozen);

    round.corrector.add_to_unknowns({b, slot}, residual, open, temperature);

    evaluate(round, {b, slot});
    open &= ~stopping.after_step(mixing.residual_norm,
                                 open & proposal.accepted & ~mixing.rejected & ~frozen);
  }

  void BlockIteration::finish(const Round &round, const unsigned int slot)
  {
    BlockState &state = round.result.blocks[b];
    if (open != 0)
    {
      // The next matrix must not be built on an iterate that has not been judged.
      mixing.step_back(residual);
      round.corrector.add_to_unknowns({b, slot}, residual, open, state.temperature);
    }
    given_up |=
        chatter.strayed(round.context.blocks.active(b) & ~open, state.temperature, stopping.span,
                        round.system.conductivity_jump(), round.context.ranks.mesh);
    state.unconverged = open | given_up;
    const LaneBits faults = iterate_faults | round.system.check({b, slot}, state.temperature);
    state.faulty |= known_faults | (faults & ~state.unconverged);
    state.range = range_of_field(state.temperature);
    round.context.combine_over_mesh(state);
  }
} // namespace ensheat
