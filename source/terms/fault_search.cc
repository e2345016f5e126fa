#include <ensheat/space/cell_map.h>
#include <ensheat/terms/fault_search.h>

#include <fmt/format.h>

#include <cmath>

namespace ensheat
{
  std::optional<std::string> FaultSearch::at_nodes(const Span<const unsigned int> nodes) const
  {
    for (const unsigned int node : nodes)
      if (auto finding = at(space.positions[node], member.temperature_at(node), peak_at(node)))
        return finding;
    return std::nullopt;
  }

  std::optional<std::string> FaultSearch::at_points(const ElementList &elements,
                                                    const unsigned int rule_degree) const
  {
    const ReferenceElement &element = *elements.element;
    const QuadratureRule rule = element.quadrature(rule_degree);
    const ShapeTable shapes = element.shapes(rule.points);
    const ShapeTable mapping = element.mapping(rule.points);
    for (std::size_t e = 0; e < elements.size(); ++e)
      for (unsigned int q = 0; q < rule.points.size(); ++q)
      {
        const unsigned int *nodes = elements.nodes_of(e);
        double temperature = 0, peak = 0;
        for (unsigned int i = 0; i < shapes.n_functions; ++i)
        {
          temperature +=
              shapes.values[q * shapes.n_functions + i] * member.temperature_at(nodes[i]);
          peak += shapes.values[q * shapes.n_functions + i] * peak_at(nodes[i]);
        }
        if (auto finding =
                at(map_point(space, element, nodes, mapping, q).position, temperature, peak))
          return finding;
      }
    return std::nullopt;
  }

  std::optional<std::string> FaultSearch::at(const Coordinates &position, const double temperature,
                                             const double peak) const
  {
    const Arguments arguments = {
        clamp.apply(member.run, temperature), position, time, member.parameters, {},
        clamp.apply(member.run, peak)};
    for (const DataRule &rule : rules)
    {
      // A temperature that is not finite is the effect of the fault, not its cause.
      const bool uses_temperature = rule.datum->formula.depends_on(on_temperature);
      if (uses_temperature && !std::isfinite(arguments.temperature))
        continue;
      if (const auto fault = rule.fault(input, arguments))
        return fmt::format(
            "at {}{}: {}", describe_place(position, space.dim, 6),
            uses_temperature ? fmt::format(", where T = {:.6g}", arguments.temperature) : "",
            *fault);
    }
    return std::nullopt;
  }
} // namespace ensheat
