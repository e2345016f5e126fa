#pragma once

#include <ensheat/laws/temperature_bounds.h>
#include <ensheat/space/discretization.h>
#include <ensheat/space/findings.h>
#include <ensheat/terms/term.h>

namespace ensheat
{
  /// Finds the first datum that is unusable for a member where a term evaluates it, and says so
  /// with the place and the temperature.
  struct FaultSearch
  {
    std::optional<std::string> at_nodes(Span<const unsigned int> nodes) const;
    std::optional<std::string> at_points(const ElementList &elements,
                                         unsigned int rule_degree) const;
    std::optional<std::string> at(const Coordinates &position, double temperature,
                                  double peak) const;

    double peak_at(const unsigned int node) const
    {
      return member.peak.empty() ? member.temperature_at(node) : lane(member.peak[node], member.l);
    }

    const Discretization &space;
    const Case &input;
    DataRules rules;
    const TemperatureClamp &clamp;
    const MemberView &member;
    double time;
  };
} // namespace ensheat
