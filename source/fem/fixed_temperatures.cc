#include <ensheat/base/lane_math.h>
#include <ensheat/fem/fixed_temperatures.h>
#include <ensheat/fem/reaction_shares.h>
#include <ensheat/model/data_rules.h>

#include <cmath>

namespace ensheat
{
  FixedTemperatures::FixedTemperatures(const Discretization &space, const Case &input,
                                       const Assignment &assignment, const MemberBlocks &blocks,
                                       const Communicator &mesh_ranks)
      : blocks(blocks)
      , coldest_allowed(coldest_temperature(input.unit))
  {
    std::vector<std::vector<unsigned int>> nodes(space.patches.size());
    for (std::size_t i = 0; i < space.fixed_patches.size(); ++i)
      nodes[space.fixed_patches[i]].push_back(space.n_free + i);

    std::vector<unsigned int> fixed_patches;
    for (unsigned int p = 0; p < space.patches.size(); ++p)
    {
      const std::optional<unsigned int> &condition = assignment.patch_conditions[p];
      if (!condition || !input.boundaries[*condition].temperature)
        continue;
      const Expression &formula = input.boundaries[*condition].temperature->formula;
      patches.push_back({NodeList(space, std::move(nodes[p]), formula.depends_on(on_space)),
                         ThreadEvaluators(formula)});
      fixed_patches.push_back(p);
    }
    shares = reaction_shares(space, fixed_patches, mesh_ranks);
  }

  LaneBits FixedTemperatures::write(const std::size_t b, const double time, Lanes *field,
                                    const unsigned int slot) const
  {
    LaneBits faults = 0;
    LaneRange range;
    for (const Patch &patch : patches)
    {
      Evaluator &evaluator = patch.temperature.bind(time, blocks.parameters(b), slot);
      patch.nodes.for_batches(
          [&](const std::size_t first, const std::size_t n)
          {
            Lanes values[Evaluator::batch_size];
            faults |= evaluator.evaluate(n, patch.nodes.batch(first), nullptr, values);
            range.include(values, n);
            for (std::size_t i = 0; i < n; ++i)
              field[patch.nodes.nodes[first + i]] = values[i];
          });
    }
    return faults | range.non_finite_lanes() | to_bits(range.lowest <= Lanes(coldest_allowed));
  }
} // namespace ensheat
