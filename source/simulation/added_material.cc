#include <ensheat/backend/split_rows.h>
#include <ensheat/simulation/added_material.h>
#include <ensheat/simulation/energy_balance.h>
#include <ensheat/simulation/fresh_cells.h>
#include <ensheat/simulation/simulation.h>
#include <ensheat/space/node_list.h>
#include <ensheat/space/thread_evaluators.h>

#include <algorithm>
#include <unordered_map>

namespace ensheat
{
  namespace
  {
    /// FNV-1a, by words.
    std::uint64_t fingerprint_of(const Discretization &space, const CellGroup &cells,
                                 const std::size_t c)
    {
      std::uint64_t hash = 0xcbf29ce484222325;
      for (const unsigned int *node = cells.nodes_of(c); node != cells.nodes_of(c + 1); ++node)
        hash = ((hash ^ hash >> 29) ^ space.dof_indices[*node]) * 0x100000001b3;
      return hash;
    }
  } // namespace

  BodyGrowth::BodyGrowth(const Run &run)
      : old_dofs(run.space.dof_indices)
      , old_heat(stored_heat(run))
  {
    for (const CellGroup &cells : run.space.groups)
      for (std::size_t c = 0; c < cells.size(); ++c)
        old_cells.push_back(fingerprint_of(run.space, cells, c));
    std::sort(old_cells.begin(), old_cells.end());
  }

  void BodyGrowth::complete(Run &run) const
  {
    const Discretization &space = run.space;
    std::unordered_map<std::size_t, unsigned int> old_nodes;
    for (unsigned int node = 0; node < old_dofs.size(); ++node)
      old_nodes[old_dofs[node]] = node;

    // A node that is new here may be old on another rank, and one of those gives its values.
    constexpr unsigned int nobody = -1U;
    const Halo halo = link_equal_keys(run.ranks.mesh, space.dof_indices.data(), space.n_nodes());
    std::vector<unsigned int> origins(space.n_nodes()), givers(space.n_nodes(), nobody);
    for (unsigned int node = 0; node < space.n_nodes(); ++node)
      if (const auto found = old_nodes.find(space.dof_indices[node]); found != old_nodes.end())
      {
        origins[node] = found->second;
        givers[node] = run.ranks.mesh.rank();
      }
    halo.combine(givers.data(),
                 [](const unsigned int a, const unsigned int b) { return std::min(a, b); });
    const Observer::Carry carry = [&](LaneVector &field)
    {
      LaneVector moved(space.n_nodes(), Lanes(0.));
      for (std::size_t node = 0; node < moved.size(); ++node)
        if (givers[node] == run.ranks.mesh.rank())
          moved[node] = field[origins[node]];
      halo.combine(moved.data());
      field = std::move(moved);
    };

    SteppingState &state = run.state;
    state.history.resize(1);
    state.halved.clear();
    state.n_smooth_steps = 0;
    TimeLevel &level = state.history.front();
    for (BlockState &block : level.blocks)
      carry(block.temperature);
    for (std::vector<LaneVector> &errors : state.error.fields)
      std::for_each(errors.begin(), errors.end(), carry);
    run.notify(&Observer::carry_fields, carry);
    for (PeakHistory::Level &peaks : run.peaks.history->levels)
      for (LaneVector &block : peaks.blocks)
        for (std::size_t node = 0; node < block.size(); ++node)
          block[node] = givers[node] == nobody ? Lanes(-infinity) : block[node];

    bring_in_fresh_cells(
        run,
        [&](const unsigned int group, const std::size_t c) -> const Datum *
        {
          const std::optional<Datum> &own =
              run.input.materials[space.groups[group].material].initial_temperature;
          return std::binary_search(old_cells.begin(), old_cells.end(),
                                    fingerprint_of(space, space.groups[group], c))
                     ? nullptr
                 : own ? &*own
                       : &*run.input.initial_temperature;
        },
        level);
    run.peaks.observe(run);

    const LaneVector heat = stored_heat(run);
    for (std::size_t b = 0; b < heat.size(); ++b)
    {
      run.added_heat[b] += heat[b] - old_heat[b];
      state.monitor.seen[b].include(level.blocks[b].range);
    }
  }

  std::vector<std::size_t> exposed_unlike_fresh(const Run &run)
  {
    // As for the error that adaptivity allows.
    constexpr double notable_share = 5e-3;
    const Discretization &space = run.space;
    std::vector<unsigned int> exposed;
    for (unsigned int patch = 0; patch < space.patches.size(); ++patch)
      if (run.resolution.mesh->is_exposed(patch))
        for (const unsigned int node : distinct_nodes(space, space.patches[patch]))
          exposed.push_back(node);
    const NodeList nodes(space, std::move(exposed), true);

    std::vector<double> differs(nodes.size(), 0.);
    LaneVector fresh(nodes.size());
    for (const Material &material : run.input.materials)
    {
      if (!material.active_from || fresh.empty())
        continue;
      const ThreadEvaluators formula((material.initial_temperature ? material.initial_temperature
                                                                   : run.input.initial_temperature)
                                         ->formula);
      for (std::size_t b = 0; b < run.blocks.size(); ++b)
      {
        formula.bind(0, run.blocks.parameters(b), 0)
            .evaluate(nodes.size(), nodes.batch(0), nullptr, fresh.data());
        const LaneRange &seen = run.state.monitor.seen[b];
        const Lanes notable =
            notable_share * (seen.highest - seen.lowest) + 1e-7 * seen.magnitude();
        for (const ConstLaneSpan field :
             {ConstLaneSpan(run.current().blocks[b].temperature), run.peaks.of_block(b)})
          for (std::size_t i = 0; i < nodes.size() && !field.empty(); ++i)
            if ((to_bits(xsimd::abs(field[nodes.nodes[i]] - fresh[i]) > notable) &
                 run.blocks.active(b)) != 0)
              differs[i] = 1;
      }
    }
    run.ranks.members.max(differs.data(), differs.size());

    std::vector<std::size_t> dofs;
    for (std::size_t i = 0; i < nodes.size(); ++i)
      if (differs[i] > 0)
        dofs.push_back(space.dof_indices[nodes.nodes[i]]);
    return dofs;
  }
} // namespace ensheat
