#include <ensheat/base/threads.h>
#include <ensheat/fem/assembly.h>
#include <ensheat/model/data_rules.h>
#include <ensheat/program/initial_state.h>

#include <cmath>
#include <numeric>

namespace ensheat
{
  TimeLevel initial_level(const Case &input, const Discretization &space, HeatOperator &heat,
                          const SchemeContext &context)
  {
    TimeLevel level;
    context.allocate(level);
    if (!input.initial_temperature)
    {
      heat.begin_stage(Stage());
      parallel_for(
          level.blocks.size(), [&](const std::size_t b, const unsigned int slot)
          { level.blocks[b].temperature.assign(space.n_nodes(), heat.steady_guess(b, slot)); });
      return level;
    }

    const ThreadEvaluators formula(input.initial_temperature->formula);
    std::vector<unsigned int> all(space.n_nodes());
    std::iota(all.begin(), all.end(), 0);
    const NodeList nodes(space, std::move(all), formula.expression.depends_on(on_space));
    const double absolute_zero = coldest_temperature(input.unit);
    parallel_for(level.blocks.size(),
                 [&](const std::size_t b, const unsigned int slot)
                 {
                   BlockState &block = level.blocks[b];
                   block.faulty = formula.bind(0, context.blocks.parameters(b), slot)
                                      .evaluate(nodes.size(), nodes.batch(0), nullptr,
                                                block.temperature.data());
                   block.range.include(block.temperature.data(), nodes.size());
                   block.faulty |= to_bits(block.range.lowest <= Lanes(absolute_zero));
                   distribute_to_hanging(space, block.temperature.data());
                 });

    // Radiation carries nothing at absolute zero, nor natural convection at the ambient
    // temperature. With no fixed boundary, such a guess would make the matrix singular.
    if (input.time.scheme != Scheme::steady ||
        context.ranks.mesh.max<double>(heat.layout().n_fixed) > 0)
      return level;
    heat.begin_stage(Stage());
    for (std::size_t b = 0; b < level.blocks.size(); ++b)
    {
      BlockState &block = level.blocks[b];
      const Lanes middle = 0.5 * (context.ranks.mesh.min(block.range.lowest) +
                                  context.ranks.mesh.max(block.range.highest));
      const Lanes balanced = heat.steady_guess(b, 0);
      const LaneMask usable =
          heat.total_transfer(b, middle, 0) >= 1e-2 * heat.total_transfer(b, balanced, 0);
      for (Lanes &temperature : block.temperature)
        temperature = xsimd::select(usable, temperature, balanced);
    }
    return level;
  }

  double reference_temperature(const Case &input, const Members &members,
                               const MeshDescription &mesh)
  {
    Arguments arguments;
    arguments.position = mesh.box ? mesh.box->origin : mesh.vertices.front();
    for (std::size_t run = 0; input.initial_temperature && run < members.n_runs; ++run)
    {
      arguments.parameters = members.parameters_of(run);
      const double temperature = input.initial_temperature->formula.value(arguments);
      if (std::isfinite(temperature))
        return temperature;
    }
    return 0;
  }
} // namespace ensheat
