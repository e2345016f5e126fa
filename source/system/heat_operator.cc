#include <ensheat/algebra/field_passes.h>
#include <ensheat/space/hanging_nodes.h>
#include <ensheat/space/lumping.h>
#include <ensheat/system/heat_operator.h>
#include <ensheat/terms/coefficient_bound.h>
#include <ensheat/terms/fault_search.h>

#include <tuple>

namespace ensheat
{
  namespace
  {
    std::vector<const HeatStore *> stores_of(const Terms &terms)
    {
      std::vector<const HeatStore *> stores;
      for (const auto &term : terms)
        if (const HeatStore *store = term->heat_store())
          stores.push_back(store);
      return stores;
    }

    bool have_same_times(const Stage &a, const Stage &b)
    {
      const auto times = [](const Stage &stage)
      {
        return std::tie(stage.time, stage.data_time, stage.load_time, stage.load_intervals,
                        stage.error_intervals);
      };
      return times(a) == times(b);
    }
  } // namespace

  HeatOperator::HeatOperator(const TermContext &context, Terms all_terms, SharedMatrix &matrix,
                             PhaseTimes &times)
      : context(context)
      , space(context.space)
      , terms(std::move(all_terms))
      , stores(stores_of(terms))
      , matrix(matrix)
      , times(times)
      , sizes{space.n_nodes(), space.n_free, space.fixed_patches.size(),
              static_cast<unsigned int>(space.patches.size())}
      , unknowns(space, stores, matrix.shared_nodes)
      , workspaces(n_threads())
  {
    for (const HeatStore *store : stores)
      sizes.stores_nonlinearly |= !store->enthalpy.is_linear();
    if (context.input.time.tolerance)
      sizes.volumes = node_volumes(space);
  }

  void HeatOperator::begin_stage(const Stage &new_stage)
  {
    const PhaseTimes::Scope scope(times, PhaseTimes::residual);
    if (!stage || !have_same_times(*stage, new_stage))
      for (const auto &term : terms)
        term->begin_stage(new_stage);
    stage = new_stage;
  }

  LaneBits HeatOperator::set_known_terms(const Block block, const Residual residual) const
  {
    ENSHEAT_ASSERT(stage, "A stage has begun.");
    ENSHEAT_ASSERT(residual.values.size() == sizes.n_nodes &&
                       residual.flows.size() == sizes.n_channels(),
                   "The residual is of this mesh.");
    clear_field(residual.values);
    std::fill(residual.flows.begin(), residual.flows.end(), Lanes(0.));
    LaneBits faults = 0;
    for (const auto &term : terms)
      faults |= term->add_known(*stage, block, residual);
    return faults;
  }

  LaneBits HeatOperator::add_local_unknown_terms(const Stage &at_stage, const Block block,
                                                 const Iterate at, const Residual residual) const
  {
    ENSHEAT_ASSERT(at.temperature.size() == sizes.n_nodes &&
                       at.temperature.data() != residual.values.data(),
                   "The temperature is of this mesh, and has its own memory.");
    LaneBits faults = 0;
    for (const auto &term : terms)
      faults |= term->add_unknown(at_stage, block, at, residual);
    collect_from_hanging(space, residual.values);
    return faults;
  }

  LaneBits HeatOperator::add_unknown_terms(const Block block, const Iterate at,
                                           const Residual residual) const
  {
    ENSHEAT_ASSERT(stage, "A stage has begun.");
    return add_unknown_terms_at(*stage, block, at, residual);
  }

  LaneBits HeatOperator::add_unknown_terms_at(const Stage &at_stage, const Block block,
                                              const Iterate at, const Residual residual) const
  {
    const LaneBits faults = add_local_unknown_terms(at_stage, block, at, residual);
    matrix.shared_nodes.add_up(residual.values.data());
    book_reactions(residual.values.subspan(sizes.n_free, sizes.n_fixed), residual.flows);
    return faults;
  }

  void HeatOperator::book_reactions(const ConstLaneSpan reactions, const LaneSpan flows) const
  {
    for (const auto &term : terms)
      term->book_reactions(reactions, flows);
  }

  LaneBits HeatOperator::check(const Block block, const ConstLaneSpan temperature) const
  {
    LaneBits faults = 0;
    for (const auto &term : terms)
      faults |= term->check(*stage, block, temperature);
    return faults;
  }

  std::optional<std::string> HeatOperator::explain(const std::size_t b, const unsigned int l,
                                                   const ConstLaneSpan temperature) const
  {
    const std::size_t run = context.blocks.first_run(b) + l;
    const MemberView member = {run, context.blocks.members.parameters_of(run), temperature, l,
                               context.peaks->of(b)};
    std::optional<std::string> finding;
    for (std::size_t t = 0; t < terms.size() && !finding; ++t)
      finding = terms[t]->explain(*stage, member);

    return first_finding(finding, context.ranks.mesh);
  }

  LaneBits HeatOperator::write_fixed_temperatures(const Stage &at_stage, const Block block,
                                                  const LaneSpan field) const
  {
    LaneBits faults = 0;
    for (const auto &term : terms)
      faults |= term->constrain(at_stage, block, field);
    return faults;
  }

  LaneBits HeatOperator::constrain(const Block block, const LaneSpan temperature) const
  {
    return constrain_at(*stage, block, temperature);
  }

  LaneBits HeatOperator::constrain_at(const Stage &at_stage, const Block block,
                                      const LaneSpan temperature) const
  {
    const LaneBits faults = write_fixed_temperatures(at_stage, block, temperature);
    distribute_to_hanging(space, temperature);
    return faults;
  }

  void HeatOperator::renew_preconditioner(const TimeLevel &state, const double shift,
                                          const double floor)
  {
    const PhaseTimes::Scope scope(times, PhaseTimes::matrix);
    for (const auto &term : terms)
      term->estimate_coefficients(*stage, state, shift, floor);
    assemble_matrix(shift);
  }

  void HeatOperator::assemble_matrix(const double shift)
  {
    matrix_shift = shift;
    matrix.assemble(
        [&](SparseMatrix &whole)
        {
          for (const auto &term : terms)
            term->add_to_matrix(shift, whole);
          unknowns.adapt_to(whole, shift);
        });
    // Or the wait for the slowest rank would be timed as a part of the next phase.
    context.ranks.members.max(0.);
  }

  bool HeatOperator::coefficients_vary() const
  {
    return std::any_of(terms.begin(), terms.end(),
                       [](const auto &term) { return term->coefficients_vary(); });
  }

  double HeatOperator::conductivity_jump() const
  {
    double largest = 0;
    for (const auto &term : terms)
      largest = std::max(largest, term->conductivity_jump());
    return largest;
  }

  Lanes HeatOperator::heat_in_degrees(const Block block, const LaneRange &range) const
  {
    if (!sizes.stores_nonlinearly)
      return 0.;
    Lanes largest(0.);
    for (const HeatStore *store : stores)
      if (store->enthalpy.capacity_depends_on(on_temperature) && store->nodes.size() >= 2)
      {
        NodalEnthalpy::Batch ends(store->enthalpy, store->nodes, 0, 2, block);
        ends.temperature[0] = range.lowest;
        ends.temperature[1] = range.highest;
        ends.evaluate(PeakHistory::before_all);
        for (unsigned int i = 0; i < 2; ++i)
        {
          const Lanes degrees = xsimd::abs(ends.sensible[i] / ends.capacity[i]);
          largest = xsimd::select(degrees > largest, degrees, largest);
        }
      }
    // One product of a sum may have no capacity at all.
    constexpr double most_times_temperature = 1e8;
    return context.ranks.mesh.max(xsimd::min(largest, most_times_temperature * range.magnitude()));
  }

  void HeatOperator::solve(const Block block, const LaneSpan residual, const double tolerance) const
  {
    matrix.solver().solve_one(residual, tolerance, block.slot);
  }

  Lanes HeatOperator::excess_stiffness(const Block block, const ConstLaneSpan temperature) const
  {
    Lanes excess(1.);
    for (const auto &term : terms)
    {
      const Lanes own = term->excess_stiffness(*stage, block, temperature);
      excess = xsimd::select(own > excess, own, excess);
    }
    return context.ranks.mesh.max(excess);
  }

  void HeatOperator::sum_unknowns(const Block block, const FieldSum &temperatures,
                                  const LaneSpan result) const
  {
    unknowns.sum(block, temperatures, result);
  }

  Lanes HeatOperator::steepest_slope(const Block block) const
  {
    return context.ranks.mesh.max(unknowns.steepest_slope(block));
  }

  void HeatOperator::add_to_unknowns(const Block block, const ConstLaneSpan step,
                                     const LaneBits lanes, const LaneSpan temperature) const
  {
    unknowns.add(block, step, lanes, temperature);
    distribute_to_hanging(space, temperature);
  }

  bool HeatOperator::bound_coefficients(const TimeLevel &state, const double shift)
  {
    const PhaseTimes::Scope scope(times, PhaseTimes::matrix);
    // Steps of one length differ by the rounding of their ends.
    const double rounding = bound_rounding + 1e-15 * stage->time * shift;
    if (std::abs(bounded_shift - shift) > rounding * shift)
      bounded_shift = shift;

    bool has_changed = matrix_shift != bounded_shift;
    for (const auto &term : terms)
      has_changed |= term->bound_coefficients(*stage, state);
    if (context.ranks.mesh.max<double>(has_changed) == 0)
      return false;
    assemble_matrix(bounded_shift);
    return true;
  }

  bool HeatOperator::bounds_held()
  {
    bool held = true;
    for (const auto &term : terms)
      held &= term->bounds_held();
    return held;
  }

  void HeatOperator::fill_hanging_nodes(const LaneSpan temperature) const
  {
    distribute_to_hanging(space, temperature);
  }

  void HeatOperator::add_heat_of(const Block block, const FieldSum &temperatures,
                                 const LaneSpan residual) const
  {
    add_stored_heat(block, temperatures, residual);
    collect_from_hanging(space, residual);
    matrix.shared_nodes.add_up(residual.data());
  }

  LaneBits HeatOperator::set_right_hand_side(const Block block, const ConstLaneSpan temperature,
                                             const Residual residual,
                                             const LaneSpan reactions) const
  {
    LaneBits faults = set_known_terms(block, residual);
    faults |= add_local_unknown_terms(*stage, block, {temperature}, residual);

    // The correction at a fixed node is known, so its column of A moves to the right-hand side.
    const LaneSpan values = residual.values;
    const SparseMatrix &fixed_rows = matrix.fixed_rows();
    std::copy_n(values.begin() + sizes.n_free, sizes.n_fixed, reactions.begin());
    faults |= write_fixed_temperatures(*stage, block, values);
    for (std::size_t i = 0; i < sizes.n_fixed; ++i)
    {
      const Lanes correction = temperature[sizes.n_free + i] - values[sizes.n_free + i];
      values[sizes.n_free + i] = correction;
      for (std::size_t k = fixed_rows.row_start[i]; k < fixed_rows.row_start[i + 1]; ++k)
        if (fixed_rows.columns[k] < sizes.n_free)
          values[fixed_rows.columns[k]] -= fixed_rows.values[k] * correction;
    }
    matrix.shared_nodes.add_up(values.data());
    return faults;
  }

  // The scheme's equation is R(T_old) - A correction = 0, and its flows are those of that equation.
  void HeatOperator::complete_correction(const LaneSpan correction, const ConstLaneSpan reactions,
                                         const LaneSpan flows) const
  {
    distribute_to_hanging(space, correction);
    const SparseMatrix &fixed_rows = matrix.fixed_rows();
    LaneVector corrected(reactions.begin(), reactions.end());
    for (std::size_t i = 0; i < sizes.n_fixed; ++i)
      for (std::size_t k = fixed_rows.row_start[i]; k < fixed_rows.row_start[i + 1]; ++k)
        corrected[i] -= fixed_rows.values[k] * correction[fixed_rows.columns[k]];
    book_reactions(corrected, flows);
    for (const auto &term : terms)
      term->book_correction(correction, flows);
  }

  LaneBits HeatOperator::has_inflow_of_sign(const Block block, const Lanes &temperature,
                                            const double sign, const LaneBits lanes) const
  {
    // Lasers and loads come last in the list, and are the quickest to answer.
    LaneBits found = 0;
    for (auto term = terms.rbegin(); term != terms.rend() && found != lanes; ++term)
      found |= (*term)->has_inflow_of_sign(*stage, block, temperature, sign, lanes & ~found);
    return found;
  }

  void HeatOperator::add_stored_heat(const Block block, const FieldSum &temperatures,
                                     const LaneSpan residual) const
  {
    for (const HeatStore *store : stores)
      store->add(block, temperatures, residual, (*context.scratch)[block.slot]);
  }

  void HeatOperator::subtract_exact_loads(const Block block, const LaneSpan residual) const
  {
    for (const auto &term : terms)
      term->subtract_exact_load(block, residual);
  }

  Lanes HeatOperator::stored_heat(const Block block, const ConstLaneSpan temperature,
                                  const double time) const
  {
    Lanes sum(0.);
    for (const HeatStore *store : stores)
      sum += store->total(block, temperature, time);
    return context.ranks.mesh.sum(sum);
  }

  Lanes HeatOperator::total_inflow(const Block block, const Lanes &temperature) const
  {
    Lanes sum(0.);
    for (const auto &term : terms)
      sum += term->total_inflow(block, temperature);
    return context.ranks.mesh.sum(sum);
  }

  Lanes HeatOperator::total_transfer(const Block block, const Lanes &temperature) const
  {
    Lanes sum(0.);
    for (const auto &term : terms)
      sum += term->total_transfer(block, temperature);
    return context.ranks.mesh.sum(sum);
  }

  // The fixed nodes are moved by a hair, and then all others, and the flows show what that does.
  Lanes HeatOperator::boundary_conductance(const Block block, const ConstLaneSpan temperature) const
  {
    const Lanes hair =
        1e-6 * context.ranks.mesh.max(range_of_field(temperature).magnitude()) + 1e-100;
    LaneVector field(temperature.begin(), temperature.end()), residual, flows, last_flows;
    Lanes sum(0.);
    for (const auto &[begin, end] : {std::pair<std::size_t, std::size_t>(0, 0),
                                     {sizes.n_free, sizes.n_free + sizes.n_fixed},
                                     {0, sizes.n_free}})
    {
      for (std::size_t i = begin; i < end; ++i)
        field[i] += hair;
      distribute_to_hanging(space, field);
      residual.assign(sizes.n_nodes, Lanes(0.));
      flows.assign(sizes.n_channels(), Lanes(0.));
      add_unknown_terms(block, {field}, {residual, flows});
      for (std::size_t c = 0; c + 1 < last_flows.size(); ++c)
        sum += xsimd::abs(flows[c] - last_flows[c]);
      last_flows = flows;
    }
    return context.ranks.mesh.sum(sum) / hair;
  }

  void HeatOperator::accept_step(const TimeLevel &level)
  {
    for (const auto &term : terms)
      term->accept_step(level);
  }
} // namespace ensheat
