#include <ensheat/algebra/field_passes.h>
#include <ensheat/system/heat_operator.h>

#include <algorithm>
#include <cmath>
#include <utility>

// The part of HeatOperator that serves explicit steps.
namespace ensheat
{
  bool HeatOperator::has_diagonal_mass() const
  {
    const auto is_diagonal = [&](const HeatStore *store)
    {
      return store->mass.matrix.empty() && store->latent_mass.matrix.empty() &&
             (store->is_condensed || space.hanging.n_rows() == 0);
    };
    return context.ranks.mesh.min<double>(std::all_of(stores.begin(), stores.end(), is_diagonal)) >
           0;
  }

  void HeatOperator::prepare_explicit_steps()
  {
    if (std::exchange(has_stiffness_bounds, true))
      return;
    for (const auto &term : terms)
      term->prepare_stiffness_bound();
    if (!nodal_heat)
      nodal_heat.emplace(space, stores, matrix.shared_nodes);
  }

  void HeatOperator::find_heat(const Block block, const ConstLaneSpan temperature,
                               const LaneSpan heat) const
  {
    nodal_heat->sum(block, {}, {temperature, 1.}, heat);
  }

  void HeatOperator::find_temperature(const Block block, const ConstLaneSpan heat,
                                      const LaneBits lanes, const LaneSpan temperature) const
  {
    nodal_heat->reach(block, {}, NodalHeat::Goal::value, heat, lanes, temperature);
  }

  void HeatOperator::book_fixed_heat(const Block block, const FieldSum &temperatures,
                                     const LaneSpan flows) const
  {
    if (sizes.n_fixed == 0)
      return;
    LaneVector &heat = workspaces[block.slot];
    heat.assign(sizes.n_nodes, Lanes(0.));
    add_stored_heat(block, temperatures, heat);
    book_reactions(LaneSpan(heat).subspan(sizes.n_free, sizes.n_fixed), flows);
  }

  Lanes HeatOperator::fastest_rate(const Stage &at_stage, const Block block,
                                   const ConstLaneSpan temperature) const
  {
    LaneVector &workspace = workspaces[block.slot];
    workspace.resize(sizes.n_nodes + sizes.n_free);
    const LaneSpan diagonal = LaneSpan(workspace).subspan(0, sizes.n_nodes),
                   capacities = LaneSpan(workspace).subspan(sizes.n_nodes, sizes.n_free);
    clear_field(diagonal);
    for (const auto &term : terms)
      term->add_stiffness_bound(at_stage, block, temperature, diagonal);

    // For a hanging node, (sum of w T)^2 <= (sum of |w|) (sum of |w| T^2).
    const SparseMatrix &hanging = space.hanging;
    for (std::size_t h = 0; h < hanging.n_rows(); ++h)
    {
      double size = 0;
      for (std::size_t k = hanging.row_start[h]; k < hanging.row_start[h + 1]; ++k)
        size += std::abs(hanging.values[k]);
      for (std::size_t k = hanging.row_start[h]; k < hanging.row_start[h + 1]; ++k)
        diagonal[hanging.columns[k]] +=
            (size * std::abs(hanging.values[k])) * diagonal[space.first_hanging() + h];
    }
    matrix.shared_nodes.add_up(diagonal.data());

    // Latent heat does not count, as a node may leave the melting range at any moment.
    nodal_heat->find_capacities(block, temperature, capacities, {});
    LaneRange rates;
    for (std::size_t i = 0; i < sizes.n_free; ++i)
      rates.include(diagonal[i] / capacities[i]);
    return context.ranks.mesh.max(
        xsimd::select(to_mask(rates.non_finite_lanes()), Lanes(infinity), rates.magnitude()));
  }
} // namespace ensheat
