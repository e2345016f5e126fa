#include <ensheat/adapt/cell_heat.h>
#include <ensheat/space/hanging_nodes.h>
#include <ensheat/space/lumping.h>

namespace ensheat
{
  CellHeat::CellHeat(const Discretization &space, const Forest &forest,
                     const std::vector<const HeatStore *> &stores,
                     const double reference_temperature)
      : space(space)
      , forest(forest)
      , reference_temperature(reference_temperature)
  {
    for (const HeatStore *store : stores)
    {
      add_part(*store, false);
      if (store->enthalpy.melts())
        add_part(*store, true);
    }
  }

  void CellHeat::add_part(const HeatStore &store, const bool is_latent)
  {
    const CellGroup &cells = space.groups[store.group];
    std::vector<double> cell_weights =
        cell_masses(space, cells, is_latent ? 1. : store.weight, false);
    std::vector<double> weights =
        sum_at_nodes(space, cells, cell_weights, store.nodes.nodes, store.is_condensed);
    const bool varies =
        store.weight.depends_on(on_space) || store.enthalpy.capacity_depends_on(on_space);
    parts.push_back({store.group, store.enthalpy, is_latent, varies, store.is_condensed,
                     store.nodes, std::move(cell_weights), std::move(weights)});
  }

  template <typename Visit>
  void CellHeat::for_nodes(const Part &part, const Block block, const double time,
                           const ConstLaneSpan temperature, const Visit &visit) const
  {
    part.nodes.for_batches(
        [&](const std::size_t first, const std::size_t n)
        {
          NodalEnthalpy::Batch batch(part.enthalpy, part.nodes, first, n, block);
          const auto evaluate = [&](const double at)
          {
            if (!part.is_latent)
              batch.evaluate(at);
          };
          const auto heat = [&](const std::size_t i)
          { return part.is_latent ? batch.latent(i) : batch.sensible[i]; };

          Lanes zero[NodalEnthalpy::Batch::most_nodes];
          if (part.varies_in_space)
          {
            std::fill_n(batch.temperature, n, Lanes(reference_temperature));
            evaluate(PeakHistory::before_all);
          }
          for (std::size_t i = 0; i < n; ++i)
            zero[i] = part.varies_in_space ? heat(i) : Lanes(0.);

          part.nodes.gather(first, n, temperature, batch.temperature);
          evaluate(time);
          for (std::size_t i = 0; i < n; ++i)
            visit(first + i, heat(i) - zero[i],
                  part.is_latent ? batch.latent_capacity(i) : batch.capacity[i]);
        });
  }

  LaneVector CellHeat::of_cells(const Block block, const double time,
                                const ConstLaneSpan temperature, const LaneSpan capacities) const
  {
    const unsigned int n = hypercube_of(space).n_nodes();
    LaneVector heats(forest.leaves.size(), Lanes(0.)), at_nodes(space.n_nodes(), Lanes(0.));
    for (const Part &part : parts)
    {
      for_nodes(part, block, time, temperature,
                [&](const std::size_t i, const Lanes &heat, const Lanes &capacity)
                {
                  at_nodes[part.nodes.nodes[i]] = heat;
                  if (!capacities.empty())
                    capacities[part.nodes.nodes[i]] += part.weights[i] * capacity;
                });
      if (part.is_condensed)
        distribute_to_hanging(space, at_nodes);
      for (std::size_t k = 0; k < heats.size(); ++k)
      {
        const Forest::Leaf &leaf = forest.leaves[k];
        if (leaf.group != part.group)
          continue;
        const unsigned int *nodes = nodes_of(space, leaf);
        const double *weights = &part.cell_weights[std::size_t(leaf.cell) * n];
        Lanes sum(0.);
        for (unsigned int i = 0; i < n; ++i)
          sum += weights[i] * at_nodes[nodes[i]];
        heats[k] += sum;
      }
    }
    return heats;
  }

  Lanes CellHeat::total(const Block block, const double time, const ConstLaneSpan temperature) const
  {
    Lanes sum(0.);
    for (const Part &part : parts)
      for_nodes(part, block, time, temperature,
                [&](const std::size_t i, const Lanes &heat, const Lanes &)
                { sum += part.weights[i] * heat; });
    return sum;
  }
} // namespace ensheat
