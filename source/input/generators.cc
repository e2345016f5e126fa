#include <ensheat/base/spelling.h>
#include <ensheat/input/generators.h>
#include <ensheat/text/text.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    const std::map<std::string, Generator> generators = {
        {"values",
         {Parameter::Kind::listed, {}, "values(a, b, ...), with one value for each member"}},
        {"linspace",
         {Parameter::Kind::linspace,
          {2},
          "linspace(first, last); Ensemble/Members gives their number"}},
        {"normal",
         {Parameter::Kind::normal,
          {2, 4},
          "normal(mean, deviation) or normal(mean, deviation, low, high)"}},
        {"uniform", {Parameter::Kind::uniform, {2}, "uniform(low, high)"}},
        {"triangular", {Parameter::Kind::triangular, {3}, "triangular(low, mode, high)"}},
        {"lognormal", {Parameter::Kind::lognormal, {2}, "lognormal(mean, deviation)"}},
        {"weibull", {Parameter::Kind::weibull, {2}, "weibull(shape, scale)", true}},
        {"gumbel", {Parameter::Kind::gumbel, {2}, "gumbel(mean, deviation)", true}},
        {"beta", {Parameter::Kind::beta, {4}, "beta(alpha, beta, low, high)", true}},
        {"loguniform", {Parameter::Kind::loguniform, {2}, "loguniform(low, high)", true}},
        {"choice", {Parameter::Kind::choice, {}, "choice(a, b, ...)", true}}};
  } // namespace

  const Generator *Generator::named(const std::string &name)
  {
    const auto found = generators.find(name);
    return found != generators.end() ? &found->second : nullptr;
  }

  std::optional<std::string> Generator::argument_fault(const std::vector<double> &a) const
  {
    if (n_arguments.empty() ? a.empty()
                            : std::count(n_arguments.begin(), n_arguments.end(), a.size()) == 0)
      return fmt::format("It has {} argument{}", a.size(), a.size() == 1 ? "" : "s");
    if ((kind == Kind::normal || kind == Kind::lognormal || kind == Kind::gumbel) && a[1] <= 0)
      return "The deviation must be above 0";
    if ((kind == Kind::weibull || kind == Kind::beta || kind == Kind::loguniform) &&
        std::min(a[0], a[1]) <= 0)
      return kind == Kind::beta ? "Alpha and beta must be above 0"
                                : "Both arguments must be above 0";
    if (kind == Kind::beta && (std::min(a[0], a[1]) < 1e-2 || std::max(a[0], a[1]) > 1e6))
      return "Alpha and beta must lie between 0.01 and 1e6";
    if (kind == Kind::lognormal && a[0] <= 0)
      return "The mean, which is that of the value and not of its logarithm, must be above 0";
    const bool truncated = kind == Kind::normal && a.size() == 4;
    if (((truncated || kind == Kind::beta) && a[2] >= a[3]) ||
        ((kind == Kind::uniform || kind == Kind::loguniform || kind == Kind::triangular) &&
         a[0] >= a.back()))
      return "The low end must lie below the high end";
    if (kind == Kind::triangular && (a[1] < a[0] || a[1] > a[2]))
      return "The mode must lie between the two ends";
    return std::nullopt;
  }

  std::string explain_parameter_fault(const std::string &text, const FormulaError &error)
  {
    std::vector<std::string> known;
    known.reserve(generators.size());
    for (const auto &[name, generator] : generators)
      known.push_back(name);
    for (const std::string &name : names_in(text))
      if (generators.count(name) > 0 && text.find(name + '(') != std::string::npos)
        return name + "(...) must be the whole value, with its brackets closed. To compute "
                      "with it, give it a parameter of its own.";
    const std::optional<Call> call = parse_call(text);
    if (call && names_in(call->function) == std::vector{call->function} &&
        !is_reserved_name(call->function) && split_arguments(call->arguments).size() > 1)
      return in_quotes(call->function) + " is none of " + join(known) + "." +
             suggest(call->function, known);
    return error.what();
  }

  std::vector<double> read_sweep_values(SubsectionReader &sweep, Entry &entry)
  {
    entry.used = true;
    if (entry.broken)
      return {};
    const std::optional<Call> call = parse_call(entry.value);
    if (call && call->function == "linspace")
    {
      const auto ends = sweep.numbers(entry, call->arguments);
      if (!ends)
        return {};
      if (ends->size() != 3 || ends->back() < 2 || ends->back() > 1e4 ||
          ends->back() != std::floor(ends->back()))
      {
        sweep.fault(entry, "Write linspace(first, last, count), with a count from 2 to 10000.");
        return {};
      }
      std::vector<double> values(static_cast<std::size_t>(ends->back()));
      for (std::size_t i = 0; i < values.size(); ++i)
        values[i] = ((*ends)[0] * (values.size() - 1 - i) + (*ends)[1] * i) / (values.size() - 1);
      return values;
    }
    std::vector<double> values =
        sweep.numbers(entry, call && call->function == "values" ? call->arguments : entry.value)
            .value_or(std::vector<double>());
    for (const double value : values)
      if (std::count(values.begin(), values.end(), value) > 1)
      {
        sweep.fault(entry, fmt::format("{} comes twice. Remove one.", value));
        return {};
      }
    return values;
  }
} // namespace ensheat
