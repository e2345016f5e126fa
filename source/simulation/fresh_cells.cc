#include <ensheat/algebra/field_passes.h>
#include <ensheat/backend/split_rows.h>
#include <ensheat/simulation/fresh_cells.h>
#include <ensheat/space/hanging_nodes.h>
#include <ensheat/space/lumping.h>
#include <ensheat/space/thread_evaluators.h>
#include <ensheat/stage/joined_range.h>
#include <ensheat/terms/fault_search.h>

#include <fmt/format.h>

#include <map>

namespace ensheat
{
  namespace
  {
    /// The cells of one store that have one temperature, as shares of its masses at some nodes.
    struct Portion
    {
      const HeatStore *store;
      const Datum *datum;
      NodeList nodes;
      std::vector<double> masses, volumes;

      /// Adds their heat at these temperatures, one for each of `nodes`, to a field.
      void add_heat(const Block block, const LaneVector &temperatures, LaneVector &heat) const
      {
        nodes.for_batches(
            [&](const std::size_t first, const std::size_t n)
            {
              NodalEnthalpy::Batch batch(store->enthalpy, nodes, first, n, block);
              std::copy_n(&temperatures[first], n, batch.temperature);
              batch.evaluate();
              for (std::size_t i = 0; i < n; ++i)
                heat[nodes.nodes[first + i]] +=
                    masses[first + i] * batch.sensible[i] +
                    (store->enthalpy.melts() ? volumes[first + i] * batch.latent(i) : Lanes(0.));
            });
      }

      LaneVector gather(const LaneVector &field) const
      {
        LaneVector values(nodes.size());
        nodes.gather(0, nodes.size(), field, values.data());
        return values;
      }
    };

    std::vector<Portion> list_portions(const Run &run, const FreshTemperature &temperature_of)
    {
      const Discretization &space = run.space;
      std::vector<Portion> portions;
      for (const HeatStore *store : run.heat->heat_stores())
      {
        const CellGroup &cells = space.groups[store->group];
        std::map<const Datum *, CellGroup> parts;
        for (std::size_t c = 0; c < cells.size(); ++c)
        {
          CellGroup &part = parts[temperature_of(store->group, c)];
          part.element = cells.element;
          part.nodes.insert(part.nodes.end(), cells.nodes_of(c), cells.nodes_of(c + 1));
        }
        for (const auto &entry : parts)
        {
          const CellGroup &part = entry.second;
          std::vector<unsigned int> nodes = distinct_nodes(space, part);
          add_constraining_nodes(space, nodes);
          // The row sums conserve heat. At the vertices of quadratic simplices all are zero or all
          // negative.
          const auto shares_of = [&](const Expression &weight)
          {
            std::vector<double> shares =
                sum_at_nodes(space, part, cell_masses(space, part, weight, false), nodes, true);
            const std::vector<double> positive =
                sum_at_nodes(space, part, cell_masses(space, part, weight, true), nodes, true);
            for (std::size_t i = 0; i < shares.size(); ++i)
              shares[i] = std::copysign(
                  std::max(std::abs(shares[i]), 1e-10 * std::abs(positive[i])), positive[i]);
            return shares;
          };
          portions.push_back({store, entry.first, NodeList(space, nodes, true),
                              shares_of(store->weight),
                              store->enthalpy.melts() ? shares_of(1.) : std::vector<double>()});
        }
      }
      return portions;
    }

    /// Keeps the nodes of each portion that are marked.
    std::vector<Portion> restricted(const Discretization &space,
                                    const std::vector<Portion> &portions,
                                    const std::vector<bool> &is_marked)
    {
      std::vector<Portion> result;
      for (const Portion &portion : portions)
      {
        Portion &kept = result.emplace_back(Portion{portion.store, portion.datum, {}, {}, {}});
        std::vector<unsigned int> nodes;
        for (std::size_t i = 0; i < portion.nodes.size(); ++i)
          if (is_marked[portion.nodes.nodes[i]])
          {
            nodes.push_back(portion.nodes.nodes[i]);
            kept.masses.push_back(portion.masses[i]);
            kept.volumes.push_back(portion.volumes.empty() ? 0 : portion.volumes[i]);
          }
        kept.nodes = NodeList(space, std::move(nodes), true);
      }
      return result;
    }

    void fail_members(const Run &run, const std::vector<Portion> &portions, const std::size_t b,
                      const LaneBits lanes, const TimeLevel &level)
    {
      for (unsigned int l = 0; l < n_lanes; ++l)
      {
        if (!has_lane(lanes, l))
          continue;
        const std::size_t index = run.blocks.first_run(b) + l;
        const MemberView member = {index, run.members.parameters_of(index),
                                   level.blocks[b].temperature, l};
        std::optional<std::string> cause;
        for (const Portion &portion : portions)
          if (portion.datum && !cause)
            cause =
                FaultSearch{run.space, run.input, {{portion.datum, DataRule::Range::temperature}},
                            {},        member,    0}
                    .at_nodes(portion.nodes.nodes);
        run.blocks.fail(
            b, l, level.time,
            fmt::format(
                "at t = {:.6g}, {}", level.time,
                first_finding(cause, run.ranks.mesh).value_or("the temperature is not finite")));
      }
    }
  } // namespace

  void bring_in_fresh_cells(const Run &run, const FreshTemperature &temperature_of,
                            TimeLevel &level)
  {
    const Discretization &space = run.space;
    const std::size_t n_nodes = space.first_hanging();
    const std::vector<Portion> portions = list_portions(run, temperature_of);
    const Halo halo = link_equal_keys(run.ranks.mesh, space.dof_indices.data(), n_nodes);

    for (std::size_t b = 0; b < level.blocks.size(); ++b)
    {
      LaneVector &field = level.blocks[b].temperature;
      LaneVector target(field.size(), Lanes(0.)), low(field.size(), Lanes(infinity)),
          high(field.size(), Lanes(-infinity));
      LaneBits faults = 0;
      for (const Portion &portion : portions)
      {
        LaneVector values = portion.gather(field);
        if (portion.datum)
        {
          faults |= ThreadEvaluators(portion.datum->formula)
                        .bind(0, run.blocks.parameters(b), 0)
                        .evaluate(values.size(), portion.nodes.batch(0), nullptr, values.data());
          const LaneRange range = range_of_field(values);
          faults |= range.non_finite_lanes() |
                    to_bits(range.lowest <= Lanes(lowest_temperature(run.input.unit)));
        }
        portion.add_heat({b, 0}, values, target);
        for (std::size_t i = 0; i < values.size(); ++i)
        {
          const unsigned int node = portion.nodes.nodes[i];
          low[node] = xsimd::min(low[node], values[i]);
          high[node] = xsimd::max(high[node], values[i]);
        }
      }
      halo.combine(target.data());
      halo.combine(low.data(), [](const Lanes &x, const Lanes &y) { return xsimd::min(x, y); });
      halo.combine(high.data(), [](const Lanes &x, const Lanes &y) { return xsimd::max(x, y); });
      fail_members(run, portions, b, run.ranks.mesh.any(faults) & run.blocks.active(b), level);

      std::vector<bool> is_joint(field.size(), false);
      std::vector<unsigned int> joint;
      for (unsigned int node = 0; node < n_nodes; ++node)
      {
        field[node] = xsimd::select(low[node] <= high[node], low[node], field[node]);
        is_joint[node] = xsimd::any(low[node] < high[node]);
        if (is_joint[node])
          joint.push_back(node);
      }

      // Bisection, as the heat may rise steeply across a melting range.
      constexpr unsigned int n_bisections = 50;
      const std::vector<Portion> at_joint = restricted(space, portions, is_joint);
      LaneVector heat(field.size(), Lanes(0.));
      for (unsigned int k = 0; k < n_bisections; ++k)
      {
        for (const unsigned int node : joint)
        {
          field[node] =
              xsimd::select(low[node] <= high[node], 0.5 * (low[node] + high[node]), field[node]);
          heat[node] = Lanes(0.);
        }
        for (const Portion &portion : at_joint)
          portion.add_heat({b, 0}, portion.gather(field), heat);
        halo.combine(heat.data());
        for (const unsigned int node : joint)
        {
          const LaneMask is_too_cold = heat[node] < target[node];
          low[node] = xsimd::select(is_too_cold, field[node], low[node]);
          high[node] = xsimd::select(is_too_cold, high[node], field[node]);
        }
      }
      distribute_to_hanging(space, field);
      level.blocks[b].range = range_of_field(field);
      join_ranges(run.ranks.mesh, level.blocks[b].range);
    }
  }
} // namespace ensheat
