#include <ensheat/algebra/field_passes.h>
#include <ensheat/stage/single_sweep.h>

namespace ensheat
{
  namespace
  {
    /// Of an iterative solve, relative to the change of temperature in a step. No later sweep makes
    /// up for it.
    constexpr double solver_tolerance = 1e-8;
    /// The same for an estimate of the error, which needs one digit.
    constexpr double estimate_tolerance = 0.05;

    /// Replaces @p field with old - field in these lanes, and with old in the others.
    LaneRange subtract_from(const ConstLaneSpan old, const LaneBits lanes, const LaneSpan field)
    {
      const auto subtract =
          [field, old, active = to_mask(lanes)](const std::size_t begin, const std::size_t end)
      {
        LaneRange range;
        for (std::size_t i = begin; i < end; ++i)
        {
          const Lanes value = xsimd::select(active, old[i] - field[i], old[i]);
          field[i] = value;
          range.include(value);
        }
        return range;
      };
      return range_over_pieces(old.size(), subtract);
    }
  } // namespace

  SingleSweep::SingleSweep(const StageContext &context, BoundedSystem &system, SolverCounts &counts)
      : context(context)
      , system(system)
      , counts(counts)
  {
  }

  void SingleSweep::solve(const StageRequest &request, TimeLevel &result)
  {
    const Stage &stage = request.stage;
    ENSHEAT_ASSERT(stage.past.size() == 1, "The stage is one of the implicit Euler scheme.");
    const TimeLevel &start = *stage.past.front().level;
    result.time = stage.time;

    // At T_old the stored heat cancels, so the residual is that of a stage without it.
    Stage lagged = stage;
    lagged.shift = 0;
    lagged.past.clear();
    lagged.conductivity_time = start.time + (stage.time - stage.data_time);
    system.begin_stage(lagged);

    // The residual finds the largest conductivity on its way, so the sweep trusts the old bounds
    // and is repeated in the rare step in which they fail.
    do
    {
      counts.n_matrix_setups += system.bound_coefficients(start, stage.shift);
      context.for_block_ranges(
          context.blocks.size(), system.bounding_matrix().preferred_n_blocks(),
          [&](const std::size_t first, const unsigned int n, const unsigned int slot)
          { sweep_range(start, first, n, result, slot); });
      ++counts.n_sweeps;
    } while (!system.bounds_held());
  }

  void SingleSweep::sweep_range(const TimeLevel &start, const std::size_t first,
                                const unsigned int n, TimeLevel &result,
                                const unsigned int range_slot) const
  {
    // The new level holds first the residual, then the correction, then the temperature.
    std::vector<Lanes *> corrections(n);
    const std::size_t n_fixed = system.layout().n_fixed;
    LaneVector reactions(n * n_fixed);
    const auto reactions_of = [&](const unsigned int i)
    { return LaneSpan(reactions).subspan(i * n_fixed, n_fixed); };

    const auto find_residual = [&](const unsigned int i, const unsigned int slot)
    {
      const PhaseTimes::Scope scope(context.times, PhaseTimes::residual, slot);
      const Block block = {first + i, slot};
      BlockState &state = result.blocks[block.index];
      const LaneVector &temperature = start.blocks[block.index].temperature;
      corrections[i] = state.temperature.data();
      state.unconverged = 0;
      state.faulty = system.set_right_hand_side(block, temperature,
                                                {state.temperature, state.flows}, reactions_of(i));
      state.faulty |= system.check(block, temperature);
    };
    const auto correct = [&](const unsigned int i, unsigned int)
    {
      const std::size_t b = first + i;
      BlockState &state = result.blocks[b];
      system.complete_correction(state.temperature, reactions_of(i), state.flows);
      state.range =
          subtract_from(start.blocks[b].temperature, context.blocks.active(b), state.temperature);
      context.combine_over_mesh(state);
    };

    StageContext::for_each_in_range(n, range_slot, std::cref(find_residual));
    {
      const PhaseTimes::Scope scope(context.times, PhaseTimes::solve, range_slot);
      system.bounding_matrix().solve(corrections.data(), n, solver_tolerance, range_slot);
    }
    StageContext::for_each_in_range(n, range_slot, std::cref(correct));
  }

  void SingleSweep::estimate_own_error(const Stage &stage, const TimeLevel &result,
                                       TimeLevel &error)
  {
    system.begin_stage(stage);
    parallel_for(context.blocks.size(),
                 [&](const std::size_t b, const unsigned int slot)
                 {
                   const Residual residual = {error.blocks[b].temperature, error.blocks[b].flows};
                   system.set_known_terms({b, slot}, residual);
                   system.add_unknown_terms({b, slot}, {result.blocks[b].temperature}, residual);
                   system.bounding_matrix().solve_one(residual.values, estimate_tolerance, slot);
                   std::fill(residual.values.begin() + system.layout().n_free,
                             residual.values.end(), Lanes(0.));
                 });
  }

  // The scheme is implicit Euler with the further inertia (A - J) d, for the step's change d and
  // the member's own matrix J = C / dt + K. Along d, the error that this leaves by the time t is
  //
  //   e = d * d (A - J) d / d (C / t + K) d,
  //
  // and (A - J) d is minus the implicit residual.
  Lanes SingleSweep::lag_in_steps(const Stage &stage, const TimeLevel &result, const Block block,
                                  Lanes &largest_change) const
  {
    const SystemLayout &layout = system.layout();
    const LaneVector &before = stage.past.front().level->blocks[block.index].temperature,
                     &after = result.blocks[block.index].temperature;
    LaneVector residual(layout.n_nodes), flows(layout.n_channels()), unmoved = after;
    std::copy_n(before.begin(), layout.n_free, unmoved.begin());
    const auto along_change = [&]
    {
      Lanes sum(0.);
      for (std::size_t i = 0; i < layout.n_free; ++i)
        sum += (after[i] - before[i]) * residual[i];
      return context.ranks.mesh.sum(sum);
    };
    const auto residual_at = [&](const LaneVector &temperature)
    {
      system.set_known_terms(block, {residual, flows});
      system.add_unknown_terms(block, {temperature}, {residual, flows});
      return along_change();
    };
    system.fill_hanging_nodes(unmoved);
    const Lanes at_start = residual_at(unmoved), at_end = residual_at(after);

    clear_field(residual);
    FieldSum change(after, stage.shift);
    change.add(unmoved, -stage.shift);
    system.add_heat_of(block, change, residual);
    const Lanes storage = along_change();

    largest_change = Lanes(0.);
    for (std::size_t i = 0; i < layout.n_free; ++i)
      largest_change = xsimd::max(largest_change, xsimd::abs(after[i] - before[i]));
    largest_change = context.ranks.mesh.max(largest_change);
    return -at_end / (xsimd::max(at_end - at_start - storage, Lanes(0.)) +
                      storage / (stage.shift * stage.time));
  }

  LagError SingleSweep::estimate_lag(const Stage &stage, const TimeLevel &result,
                                     const std::vector<LaneRange> &seen)
  {
    // Any scheme of first order is about a step behind. The lag is at most the excess less one.
    constexpr double notable_steps = 2;
    std::vector<std::size_t> suspects;
    for (std::size_t b = 0; b < context.blocks.size(); ++b)
      if (largest_of(
              system.excess_of_bounds({b, 0}, stage.past.front().level->blocks[b].temperature),
              context.blocks.active(b)) > (1 + notable_steps) * 1.25)
        suspects.push_back(b);
    if (context.ranks.members.max<double>(suspects.size()) == 0)
      return {};

    system.begin_stage(stage);
    std::vector<LagError> worst(suspects.size() + 1);
    parallel_for(suspects.size(),
                 [&](const std::size_t i, const unsigned int slot)
                 {
                   const std::size_t b = suspects[i];
                   Lanes change;
                   const Lanes n_steps = lag_in_steps(stage, result, {b, slot}, change);
                   LaneRange range = seen[b];
                   range.include(result.blocks[b].range);
                   // A body at rest changes by rounding.
                   const Lanes share =
                       n_steps * change / (range.highest - range.lowest + 1e-9 * range.magnitude());
                   for (unsigned int l = 0; l < n_lanes; ++l)
                     if (has_lane(context.blocks.active(b), l) &&
                         lane(n_steps, l) > notable_steps && lane(share, l) > worst[i].share)
                       worst[i] = {lane(n_steps * change, l), lane(share, l),
                                   context.blocks.number(b, l), stage.time};
                 });
    LagError found =
        *std::max_element(worst.begin(), worst.end(),
                          [](const LagError &a, const LagError &b) { return a.share < b.share; });
    for (const LagError &other : context.gather_over_members(found))
      if (other.share > found.share || (other.share == found.share && other.member < found.member))
        found = other;
    return found;
  }

  std::optional<std::string> SingleSweep::explain_fault(const std::size_t b, const unsigned int l,
                                                        const TimeLevel &start,
                                                        const TimeLevel &result) const
  {
    // The sweep met its data at the old temperature.
    const std::optional<std::string> cause = system.explain(b, l, start.blocks[b].temperature);
    return cause ? cause : system.explain(b, l, result.blocks[b].temperature);
  }
} // namespace ensheat
