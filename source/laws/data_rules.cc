#include <ensheat/base/constants.h>
#include <ensheat/laws/data_rules.h>

#include <fmt/format.h>

#include <cmath>

namespace ensheat
{
  namespace
  {
    using Range = DataRule::Range;

    struct Limits
    {
      /// Both are excluded.
      double below;
      double above;
      const char *demand;
    };

    Limits limits_of(const Range range, const TemperatureUnit unit)
    {
      constexpr double infinite = infinity;
      constexpr double rounding = 1e-12;
      switch (range)
      {
        case Range::positive:
          return {0, infinite, "positive"};
        case Range::not_negative:
          return {-rounding, infinite, "zero or positive"};
        case Range::fraction:
          return {-rounding, 1 + rounding, "between 0 and 1"};
        case Range::temperature:
          if (unit != TemperatureUnit::unstated)
            return {lowest_temperature(unit), infinite, "above absolute zero"};
          break;
        case Range::finite:
          break;
      }
      return {-infinite, infinite, "a finite number"};
    }

    /// A normal distribution without bounds that this formula depends on.
    const Parameter *unbounded_parameter(const Expression &formula,
                                         const std::vector<Parameter> &parameters)
    {
      std::vector<bool> used(parameters.size());
      for (const unsigned int index : formula.parameters())
        used[index] = true;
      for (std::size_t index = parameters.size(); index-- > 0;)
      {
        const Parameter &parameter = parameters[index];
        if (used[index] && parameter.kind == Parameter::Kind::derived)
          for (const unsigned int earlier : parameter.formula.parameters())
            used[earlier] = true;
        if (used[index] && parameter.kind == Parameter::Kind::normal && parameter.field.empty() &&
            parameter.numbers.size() == 2)
          return &parameter;
      }
      return nullptr;
    }

    std::string truncation_advice(const Expression &formula, const Case &input)
    {
      const Parameter *parameter = unbounded_parameter(formula, input.ensemble.parameters);
      if (!parameter)
        return "";
      return fmt::format(". A normal distribution has no bounds: use the truncated form, {} = "
                         "normal({:g}, {:g}, low, high), or lognormal",
                         parameter->name, parameter->numbers[0], parameter->numbers[1]);
    }

    void add_if_given(DataRules &rules, const std::optional<Datum> &datum, const Range range)
    {
      if (datum)
        rules.push_back({&*datum, range});
    }

    void append(DataRules &rules, const DataRules &more)
    {
      rules.insert(rules.end(), more.begin(), more.end());
    }

    /// Expression::table_fault() without its full stop.
    std::optional<std::string> table_clause(const Expression &formula, const Arguments &arguments)
    {
      std::optional<std::string> left = formula.table_fault(arguments);
      if (left && left->back() == '.')
        left->pop_back();
      return left;
    }

    std::optional<std::string> draw_fault(const Case &input, const DataRules &rules,
                                          const Arguments &arguments)
    {
      for (std::size_t p = 0; p < input.ensemble.parameters.size(); ++p)
      {
        const Parameter &parameter = input.ensemble.parameters[p];
        const auto name = [&] {
          return fmt::format("the parameter {} ({})", parameter.name, to_string(parameter.where));
        };
        if (const auto left = table_clause(parameter.formula, arguments))
          return name() + ": " + *left;
        if (!std::isfinite(arguments.parameters[p]))
          return fmt::format("{} is {}", name(), arguments.parameters[p]);
      }
      for (const DataRule &rule : rules)
        if (auto fault = rule.fault(input, arguments))
          return fault;
      for (const Material &material : input.materials)
        if (const auto &change = material.phase_change)
        {
          const Expression range = change->liquidus.formula - change->solidus.formula;
          if (!(range.value(arguments) > 0))
            return fmt::format("Liquidus ({}) is not above Solidus{}",
                               to_string(change->liquidus.where), truncation_advice(range, input));
        }
      return std::nullopt;
    }
  } // namespace

  std::optional<std::string> DataRule::fault(const Case &input, const Arguments &arguments) const
  {
    const auto name = [&]
    {
      return datum->where.file.empty() ? datum->key
                                       : datum->key + " (" + to_string(datum->where) + ")";
    };
    if (const auto left = table_clause(datum->formula, arguments))
      return name() + ": " + *left;
    const double value = datum->formula.value(arguments);
    const Limits limits = limits_of(range, input.unit);
    if (value > limits.below && value < limits.above)
      return std::nullopt;
    return fmt::format("{} is {}, but must be {}{}", name(),
                       std::isnan(value) ? "NaN" : fmt::format("{:.6g}", value), limits.demand,
                       truncation_advice(datum->formula, input));
  }

  Expression DataRule::holds(const Case &input) const
  {
    const Limits limits = limits_of(range, input.unit);
    return less(limits.below, datum->formula) * less(datum->formula, limits.above);
  }

  DataRules conduction_rules(const Material &material)
  {
    DataRules rules;
    for (const Datum &conductivity : material.conductivity)
      rules.push_back({&conductivity, Range::positive});
    return rules;
  }

  DataRules storage_rules(const Material &material)
  {
    DataRules rules = {{&material.density, Range::positive},
                       {&material.specific_heat, Range::positive}};
    if (const auto &change = material.phase_change)
      append(rules, {{&change->latent_heat, Range::not_negative},
                     {&change->solidus, Range::finite},
                     {&change->liquidus, Range::finite}});
    return rules;
  }

  DataRules source_rules(const Material &material)
  {
    return {{&material.heat_source, Range::finite}, {&material.power, Range::finite}};
  }

  DataRules boundary_rules(const BoundaryCondition &condition)
  {
    DataRules rules;
    add_if_given(rules, condition.temperature, Range::temperature);
    add_if_given(rules, condition.heat_flux, Range::finite);
    add_if_given(rules, condition.transfer_coefficient, Range::not_negative);
    add_if_given(rules, condition.emissivity, Range::fraction);
    add_if_given(rules, condition.ambient_temperature, Range::temperature);
    add_if_given(rules, condition.robin_alpha, Range::not_negative);
    add_if_given(rules, condition.robin_beta, Range::finite);
    return rules;
  }

  DataRules laser_rules(const Laser &laser)
  {
    DataRules rules = {{&laser.power, Range::not_negative},
                       {&laser.absorptivity, Range::fraction},
                       {&laser.radius, Range::positive}};
    add_if_given(rules, laser.depth, Range::positive);
    add_if_given(rules, laser.front, Range::positive);
    add_if_given(rules, laser.speed_factor, Range::positive);
    add_if_given(rules, laser.rear, Range::positive);
    add_if_given(rules, laser.local_absorptivity, Range::fraction);
    for (const Datum &coordinate : laser.position)
      rules.push_back({&coordinate, Range::finite});
    return rules;
  }

  DataRule contact_rule(const Contact &contact)
  {
    return {&contact.law, contact.is_resistance ? Range::positive : Range::not_negative};
  }

  DataRules all_data_rules(const Case &input)
  {
    DataRules rules;
    add_if_given(rules, input.initial_temperature, Range::temperature);
    for (const Material &material : input.materials)
    {
      add_if_given(rules, material.initial_temperature, Range::temperature);
      append(rules, conduction_rules(material));
      append(rules, source_rules(material));
      if (input.time.scheme != Scheme::steady)
        append(rules, storage_rules(material));
    }
    for (const BoundaryCondition &condition : input.boundaries)
      append(rules, boundary_rules(condition));
    for (const Laser &laser : input.lasers)
      append(rules, laser_rules(laser));
    for (const Contact &contact : input.contacts)
      rules.push_back(contact_rule(contact));
    return rules;
  }

  std::vector<MemberFailure> find_unphysical_draws(const Case &input, const Members &members)
  {
    DataRules rules;
    for (const DataRule &rule : all_data_rules(input))
      if (!rule.datum->formula.depends_on(on_temperature | on_space | on_time))
        rules.push_back(rule);

    std::vector<MemberFailure> failures;
    for (std::size_t run = 0; run < members.n_runs; ++run)
    {
      Arguments arguments;
      arguments.parameters = members.parameters_of(run);
      if (const auto fault = draw_fault(input, rules, arguments))
        failures.push_back({run, 0, *fault});
    }
    return failures;
  }
} // namespace ensheat
