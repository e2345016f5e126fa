#include <ensheat/base/errors.h>
#include <ensheat/space/hanging_nodes.h>
#include <ensheat/system/member_matrices.h>

namespace ensheat
{
  MemberMatrices::MemberMatrices(const TermContext &context, const Terms &terms,
                                 const OwnPattern &pattern, const NodalHeat *heat,
                                 const SharedMatrix &shared)
      : context(context)
      , terms(terms)
      , pattern(pattern)
      , heat(heat)
      , shared(shared)
  {
  }

  void MemberMatrices::assemble(const Block block, const Point &point, const LaneBits lanes)
  {
    entries.assign(pattern.n_places, Lanes(0.));
    for (const auto &term : terms)
      if (!term->heat_store())
        term->add_own_matrix(block, point, entries);
    if (heat)
      choose_unknowns(block, point);
    for (const auto &term : terms)
      if (term->heat_store())
        term->add_own_matrix(block, point, entries);
    pattern.condense(entries);

    solvable = all_lanes;
    if (pattern.factor)
      pattern.factor->factor(entries);
    else
      set_up_solvers(lanes);
  }

  void MemberMatrices::choose_unknowns(const Block block, const Point &point)
  {
    const std::size_t n = context.space.n_free;
    shift = point.shift;
    stiffness.resize(n);
    scales.resize(n);
    slopes.resize(n);
    for (std::size_t i = 0; i < n; ++i)
      stiffness[i] = entries[pattern.diagonal[i]];
    shared.shared_nodes.add_up(stiffness.data());

    steepest = context.ranks.mesh.max(
        1. + heat->find_capacities(block, point.temperature, scales, slopes));
    for (std::size_t i = 0; i < n; ++i)
    {
      scales[i] = stiffness[i] + shift * scales[i];
      slopes[i] = 1. + shift * slopes[i] / scales[i];
    }
  }

  void MemberMatrices::set_up_solvers(const LaneBits lanes)
  {
    LaneRange range;
    range.include(entries);
    solvable = lanes & ~context.ranks.mesh.any(range.non_finite_lanes());
    for (unsigned int l = 0; l < n_lanes; ++l)
    {
      if (!has_lane(solvable, l))
        continue;
      if (!solvers[l])
        solvers[l] = shared.make_solver();
      try
      {
        solvers[l]->set_matrix(pattern.extract(entries, l));
      }
      catch (const RunError &)
      {
        // The other ranks of a split mesh may not have noticed.
        if (context.ranks.mesh.size() > 1)
          throw;
        solvable &= ~(1U << l);
      }
    }
    entries = LargeVector<Lanes>();
  }

  void MemberMatrices::solve_lane_by_lane(const Block block, const LaneSpan residual,
                                          const double tolerance) const
  {
    LaneVector &alone = (*context.scratch)[block.slot];
    alone.resize(std::max(alone.size(), residual.size()));
    for (unsigned int l = 0; l < n_lanes; ++l)
    {
      const LaneMask own = to_mask(1U << l);
      for (std::size_t i = 0; i < context.space.n_free; ++i)
        alone[i] = xsimd::select(own, residual[i], Lanes(0.));
      if (has_lane(solvable, l))
        solvers[l]->solve_one(alone, tolerance, block.slot);
      for (std::size_t i = 0; i < context.space.n_free; ++i)
        lane(residual[i], l) = has_lane(solvable, l) ? lane(alone[i], l) : 0;
    }
  }

  void MemberMatrices::solve(const Block block, const LaneSpan residual,
                             const double tolerance) const
  {
    if (pattern.factor)
      pattern.factor->solve(entries, residual);
    else
      solve_lane_by_lane(block, residual, tolerance);
    for (std::size_t i = 0; i < slopes.size(); ++i)
      residual[i] *= slopes[i];
  }

  Lanes MemberMatrices::excess_stiffness(Block /*block*/, ConstLaneSpan /*temperature*/) const
  {
    return xsimd::select(to_mask(solvable), Lanes(1.), Lanes(infinity));
  }

  void MemberMatrices::sum_unknowns(const Block block, const FieldSum &temperatures,
                                    const LaneSpan result) const
  {
    if (heat)
      heat->sum(block, {stiffness, shift}, temperatures, result);
    for (std::size_t i = 0; i < context.space.n_free; ++i)
      result[i] = heat ? result[i] / scales[i] : temperatures[i];
  }

  void MemberMatrices::add_to_unknowns(const Block block, const ConstLaneSpan step,
                                       const LaneBits lanes, const LaneSpan temperature) const
  {
    const std::size_t n = context.space.n_free;
    if (heat)
    {
      LaneVector &change = (*context.scratch)[block.slot];
      change.resize(std::max(change.size(), n));
      for (std::size_t i = 0; i < n; ++i)
        change[i] = step[i] * scales[i];
      heat->reach(block, {stiffness, shift}, NodalHeat::Goal::change, change, lanes, temperature);
    }
    const LaneMask moves = to_mask(lanes);
    for (std::size_t i = 0; !heat && i < n; ++i)
      temperature[i] += xsimd::select(moves, step[i], Lanes(0.));
    distribute_to_hanging(context.space, temperature);
  }
} // namespace ensheat
