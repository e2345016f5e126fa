#include <ensheat/base/lane_math.h>
#include <ensheat/laws/data_rules.h>
#include <ensheat/terms/fault_search.h>
#include <ensheat/terms/fixed_temperatures.h>
#include <ensheat/terms/reaction_shares.h>

#include <cmath>

namespace ensheat
{
  FixedTemperatures::FixedTemperatures(const TermContext &context, const Assignment &assignment)
      : PassiveTerm(context)
  {
    const Discretization &space = context.space;
    const Case &input = context.input;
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
      patches.push_back({input.boundaries[*condition],
                         NodeList(space, std::move(nodes[p]), formula.depends_on(on_space)),
                         ThreadEvaluators(formula)});
      fixed_patches.push_back(p);
    }
    shares = reaction_shares(space, fixed_patches, context.ranks.mesh);
  }

  LaneBits FixedTemperatures::constrain(const Stage &stage, const Block block,
                                        const LaneSpan temperature) const
  {
    LaneBits faults = 0;
    LaneRange range;
    for (const Patch &patch : patches)
    {
      Evaluator &evaluator = patch.temperature.bind(stage.data_time, parameters(block), block.slot);
      patch.nodes.for_batches(
          [&](const std::size_t first, const std::size_t n)
          {
            Lanes values[Evaluator::batch_size];
            faults |= evaluator.evaluate(n, patch.nodes.batch(first), nullptr, values);
            range.include(values, n);
            for (std::size_t i = 0; i < n; ++i)
              temperature[patch.nodes.nodes[first + i]] = values[i];
          });
    }
    return faults | range.non_finite_lanes() |
           to_bits(range.lowest <= Lanes(lowest_temperature(context.input.unit)));
  }

  void FixedTemperatures::book_reactions(const ConstLaneSpan reactions, const LaneSpan flows) const
  {
    ENSHEAT_ASSERT(reactions.size() == shares.n_rows(), "There is a reaction for each fixed node.");
    for (std::size_t i = 0; i < reactions.size(); ++i)
    {
      for (std::size_t k = shares.row_start[i]; k < shares.row_start[i + 1]; ++k)
        flows[shares.columns[k]] += shares.values[k] * reactions[i];
      flows.back() += xsimd::abs(reactions[i]);
    }
  }

  std::optional<std::string> FixedTemperatures::explain(const Stage &stage,
                                                        const MemberView &member) const
  {
    for (const Patch &patch : patches)
      if (auto finding = FaultSearch{context.space,
                                     context.input,
                                     boundary_rules(patch.condition),
                                     {},
                                     member,
                                     stage.data_time}
                             .at_nodes(patch.nodes.nodes))
        return finding;
    return std::nullopt;
  }
} // namespace ensheat
