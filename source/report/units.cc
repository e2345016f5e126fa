#include <ensheat/formula/tape.h>
#include <ensheat/report/units.h>

#include <algorithm>
#include <cmath>
#include <map>

namespace ensheat
{
  namespace
  {
    bool equal_but_for_case(const std::string &a, const std::string &b)
    {
      const auto lower = [](const char c) { return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c; };
      return std::equal(a.begin(), a.end(), b.begin(), b.end(),
                        [&](const char x, const char y) { return lower(x) == lower(y); });
    }

    bool is_on_boundary(const Case &problem, const Measure &measure)
    {
      if (measure.targets.empty())
        return false;
      const std::string &target = measure.targets[0];
      for (const Material &material : problem.materials)
        if (equal_but_for_case(material.name, target))
          return false;
      for (const auto &mesh : problem.mesh.meshes)
        for (const MeshGroup &region : mesh->regions)
          if (equal_but_for_case(region.name, target) ||
              (region.number && std::to_string(*region.number) == target))
            return false;
      return true;
    }
  } // namespace

  std::string temperature_symbol(const Case &problem)
  {
    if (problem.unit == TemperatureUnit::unstated)
      return "";
    return problem.unit == TemperatureUnit::kelvin ? "K" : "°C";
  }

  std::string unit_symbol(const Case &problem, const Measure &measure)
  {
    std::string temperature = temperature_symbol(problem);
    const std::string factor = (temperature.empty() ? "[T]" : temperature) + "·";
    const unsigned int dim = (problem.is_per_metre() ? 2 : 3) - is_on_boundary(problem, measure);
    const char *const measures[] = {"m", "m²", "m³"};
    const char *const roots_of_measures[] = {"√m", "m", "m√m"};
    switch (measure.kind)
    {
      case Measure::Kind::integral:
        return factor + measures[dim - 1];
      case Measure::Kind::norm:
        return factor + roots_of_measures[dim - 1];
      case Measure::Kind::heat_flow:
      case Measure::Kind::heat_across:
        return problem.is_per_metre() ? "W/m" : "W";
      case Measure::Kind::extent:
        return "m";
      case Measure::Kind::gradient:
        return "K/m";
      case Measure::Kind::volume:
      case Measure::Kind::molten_volume:
        return problem.is_per_metre() ? "m³/m" : "m³";
      default:
        return temperature;
    }
  }

  namespace
  {
    bool is_temperature(const std::string &unit)
    {
      return unit == "°C" || unit == "K";
    }

    std::string scaled(const std::string &unit, const double factor)
    {
      static const std::map<std::string, std::map<std::string, double>> conversions = {
          {"s",
           {{"µs", 1e6}, {"ms", 1e3}, {"min", 1. / 60}, {"h", 1. / 3600}, {"days", 1. / 86400}}},
          {"m", {{"mm", 1e3}, {"µm", 1e6}}},
          {"m³", {{"mm³", 1e9}}},
          {"W", {{"kW", 1e-3}}},
          {"W/m", {{"kW/m", 1e-3}}},
          {"J", {{"kJ", 1e-3}, {"MJ", 1e-6}, {"kWh", 1 / 3.6e6}}},
          {"J/m", {{"kJ/m", 1e-3}, {"MJ/m", 1e-6}, {"kWh/m", 1 / 3.6e6}}},
          {"°C·s", {{"°C·h", 1. / 3600}}},
          {"K·s", {{"K·h", 1. / 3600}}},
          {"K/s", {{"K/min", 60}, {"K/h", 3600}}}};
      const double size = std::abs(factor);
      if (size == 1 || size == 2 || size == 4 || size == 0.5)
        return unit;
      if (const auto known = conversions.find(unit); known != conversions.end())
        for (const auto &[symbol, conversion] : known->second)
          if (std::abs(size - conversion) < 1e-9 * size)
            return symbol;
      return "";
    }

    std::string quotient(const std::string &a, const std::string &b)
    {
      if (a.empty() || b.empty() || a == b || (a + b).find('/') != std::string::npos)
        return a == "K/s" && b == "K/m" ? "m/s" : "";
      return (is_temperature(a) ? "K" : a) + '/' + (is_temperature(b) ? "K" : b);
    }

    std::string unit_of_total(const Case &problem, const Total &total)
    {
      if (total.kind == Total::Kind::first_time || total.kind == Total::Kind::last_time)
        return "s";
      std::string unit = unit_symbol(problem, total.argument);
      if (total.kind == Total::Kind::rate)
        return quotient(unit, "s");
      if (total.kind != Total::Kind::time_integral)
        return unit;
      if (total.argument.node().is_truth_value)
        return "s";
      return unit == "W" ? "J" : unit == "W/m" ? "J/m" : is_temperature(unit) ? unit + "·s" : "";
    }

    std::string unit_of_sum(const Step &step, const std::string &a, const std::string &b,
                            const std::optional<double> &constant)
    {
      if (!a.empty() && !b.empty() && a != b)
        return "";
      if (!is_temperature(a + b) && !is_temperature(a))
        return a.empty() ? b : a;
      // The offset between the scales converts, and any other makes a difference.
      if (std::abs(std::abs(constant.value_or(0)) - 273.15) < 0.2)
        return "";
      return step.operation == Operation::subtract ? "K" : a.empty() ? b : a;
    }
  } // namespace

  std::string unit_symbol(const Case &problem, const Expression &formula)
  {
    const Tape tape(formula);
    std::vector<std::string> units;
    for (const Step &step : tape.steps)
    {
      const auto unit = [&](const unsigned int k) { return units[step.operands[k]]; };
      const auto constant = [&](const unsigned int k)
      { return tape.expressions[step.operands[k]].constant(); };
      std::string result;
      switch (step.operation)
      {
        case Operation::variable:
          result = "s";
          break;
        case Operation::parameter:
          if (const Measure *const measure = problem.measure_in(step.index))
            result = unit_symbol(problem, *measure);
          else if (const Total *const total = problem.total_in(step.index))
            result = unit_of_total(problem, *total);
          break;
        case Operation::abs:
          result = unit(0);
          break;
        case Operation::add:
        case Operation::subtract:
          result = unit_of_sum(step, unit(0), unit(1), constant(0) ? constant(0) : constant(1));
          break;
        case Operation::min:
        case Operation::max:
          result = unit(0).empty() ? unit(1) : unit(0);
          break;
        case Operation::if_else:
          result = unit(1) == unit(2) || constant(2) ? unit(1) : constant(1) ? unit(2) : "";
          break;
        case Operation::multiply:
          result = constant(0)   ? scaled(unit(1), *constant(0))
                   : constant(1) ? scaled(unit(0), *constant(1))
                                 : "";
          break;
        case Operation::divide:
          result = constant(1) ? scaled(unit(0), 1 / *constant(1)) : quotient(unit(0), unit(1));
          break;
        default:
          break;
      }
      units.push_back(std::move(result));
    }
    return units.back();
  }

  std::string energy_symbol(const Case &problem)
  {
    return std::string(problem.time.scheme == Scheme::steady ? "W" : "J") +
           (problem.is_per_metre() ? "/m" : "");
  }
} // namespace ensheat
