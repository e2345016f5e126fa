#include <ensheat/formula/calculus.h>
#include <ensheat/formula/crossings.h>
#include <ensheat/formula/switches.h>
#include <ensheat/formula/tape.h>

#include <algorithm>
#include <limits>
#include <stdexcept>

namespace ensheat
{
  namespace
  {
    /// Ranges of the variable, rising and apart.
    using Spans = std::vector<std::pair<double, double>>;

    bool varies_with_only(const Expression &f, const Variable variable)
    {
      return f.node().variables == 1U << unsigned(variable);
    }

    void unite(Spans &spans, const Spans &more)
    {
      Spans all;
      std::merge(spans.begin(), spans.end(), more.begin(), more.end(), std::back_inserter(all));
      spans.clear();
      for (const auto &span : all)
        if (!spans.empty() && span.first <= spans.back().second)
          spans.back().second = std::max(spans.back().second, span.second);
        else
          spans.push_back(span);
    }

    /// Keeps one of each cluster of values that differ by rounding alone.
    void tidy(std::vector<double> &values, const double from, const double to)
    {
      const auto is_clearly_below = [](const double a, const double b)
      { return b - a > 4 * std::numeric_limits<double>::epsilon() * std::abs(a) + 1e-190; };
      std::sort(values.begin(), values.end());
      std::size_t n_kept = 0;
      for (const double value : values)
        if (is_clearly_below(n_kept == 0 ? from : values[n_kept - 1], value) &&
            is_clearly_below(value, to))
          values[n_kept++] = value;
      values.resize(n_kept);
    }

    /// The parts of @p spans in which a condition holds, and those in which it does not.
    std::pair<Spans, Spans> split(const Spans &spans, const Expression &condition,
                                  const Variable variable, const double *parameters,
                                  const std::size_t most)
    {
      CrossingFinder finder(condition - 0.5, variable, {}, parameters);
      std::pair<Spans, Spans> parts;
      for (auto [from, to] : spans)
      {
        std::vector<double> ends;
        finder.find(from, to, most, ends);
        ends.push_back(to);
        for (const double end : ends)
        {
          // A condition that is NaN here may go either way elsewhere in the part.
          const double sign = finder.value(from / 2 + end / 2);
          if (!(sign < 0))
            parts.first.emplace_back(from, end);
          if (!(sign > 0))
            parts.second.emplace_back(from, end);
          from = end;
        }
      }
      return parts;
    }

    /// For each step, whether it or any below it has a trigger.
    std::vector<bool> find_switching_steps(const Tape &tape, const Variable variable)
    {
      std::vector<bool> switches(tape.size());
      for (unsigned int i = 0; i < tape.size(); ++i)
      {
        switches[i] = !triggers_of(tape.expressions[i], variable).empty();
        for (unsigned int k = 0; k < n_operands(tape.steps[i].operation); ++k)
          switches[i] = switches[i] || switches[tape.steps[i].operands[k]];
      }
      return switches;
    }
  } // namespace

  std::vector<Trigger> triggers_of(const Expression &f, const Variable variable)
  {
    const Expression::Node &node = f.node();
    if (!varies_with_only(f, variable))
      return {};
    const Expression a = node.operand(0);
    const Expression b = node.operand(1);
    const Levels whole_numbers = {nullptr, true};
    switch (node.operation)
    {
      case Operation::abs:
      case Operation::atan2:
        return {{a, {}}};
      case Operation::less:
      case Operation::min:
      case Operation::max:
        return {{a - b, {}}};
      case Operation::less_equal:
        return {{b - a, {}}};
      case Operation::equal:
      case Operation::not_equal:
        return {{a - b, {}}, {b - a, {}}};
      case Operation::floor:
        return {{a, whole_numbers}};
      case Operation::ceil:
        return {{-a, whole_numbers}};
      case Operation::mod:
        return {{a / b, whole_numbers}};
      case Operation::table:
      case Operation::table_slope:
        return {{a, {node.table.get()}}};
      default:
        return {};
    }
  }

  std::vector<double> find_switches(const Expression &f, const Variable variable, const double from,
                                    const double to, const double *parameters,
                                    const std::size_t most, const std::vector<double> &hints)
  {
    if (f.has_second_temperature())
      return find_switches(at_one_temperature(f), variable, from, to, parameters, most, hints);
    if (!f.depends_on_variable(variable) || !(from < to))
      return {};
    const Tape tape(f);
    const std::vector<bool> can_switch = find_switching_steps(tape, variable);
    // One search may count the two ends, and some switches twice.
    const std::size_t most_crossings = std::max(most, 2 * most + 2);

    // Going down from the root, each step is searched only where it has an effect.
    std::vector<double> switches;
    std::vector<Spans> effective(tape.size());
    effective.back() = {{from, to}};
    for (unsigned int i = tape.size(); i-- > 0;)
    {
      const Spans spans = std::move(effective[i]);
      if (!can_switch[i] || spans.empty())
        continue;
      const std::vector<Trigger> triggers = triggers_of(tape.expressions[i], variable);
      for (const Trigger &trigger : triggers)
      {
        CrossingFinder finder(trigger.formula, variable, trigger.levels, parameters);
        std::vector<double> crossings;
        for (const auto &span : spans)
          finder.find(span.first, span.second, most_crossings, crossings,
                      trigger.formula.depends_on(on_member) ? hints : std::vector<double>());
        switches.insert(switches.end(), crossings.begin(), crossings.end());
        tidy(switches, from, to);
        if (switches.size() > most)
          throw std::length_error("A formula jumps or kinks too often.");
      }

      const Step &step = tape.steps[i];
      const auto [a, b, c] = step.operands;
      const bool hides_operands = !triggers.empty() && (is_comparison(step.operation) ||
                                                        step.operation == Operation::floor ||
                                                        step.operation == Operation::ceil);
      if (step.operation == Operation::if_else && (can_switch[b] || can_switch[c]) &&
          varies_with_only(tape.expressions[a], variable))
      {
        const auto parts = split(spans, tape.expressions[a], variable, parameters, most_crossings);
        unite(effective[a], spans);
        unite(effective[b], parts.first);
        unite(effective[c], parts.second);
      }
      else if (!hides_operands)
        for (unsigned int k = 0; k < n_operands(step.operation); ++k)
          unite(effective[step.operands[k]], spans);
    }
    return switches;
  }

  bool switches_depend_on_member(const Expression &f, const Variable variable)
  {
    const Tape tape(f);
    return std::any_of(tape.expressions.begin(), tape.expressions.end(),
                       [variable](const Expression &part) {
                         return part.depends_on(on_member) && !triggers_of(part, variable).empty();
                       });
  }

  Expression mark_fast_changes(const Expression &f, const Variable variable, const double level)
  {
    // As in sin(t)^1000.
    constexpr double high_power = 16;
    Expression marks;
    const Tape tape(f);
    for (const Expression &part : tape.expressions)
    {
      if (!varies_with_only(part, variable))
        continue;
      const Operation operation = part.node().operation;
      Expression exponent;
      if (operation == Operation::exp || operation == Operation::sinh ||
          operation == Operation::cosh || operation == Operation::tanh ||
          operation == Operation::erf || operation == Operation::erfc)
        exponent = part.node().operand(0);
      else if (operation == Operation::power &&
               part.node().operand(1).depends_on_variable(variable))
        exponent = part.node().operand(1) * combine(Operation::log, part.node().operand(0));
      else if (operation == Operation::power && part.node().operand(1).constant() >= high_power)
        exponent = part.node().operand(1) * combine(Operation::log, abs(part.node().operand(0)));
      else
        continue;
      marks = marks + less(exponent, -level) + less(exponent, level);
    }
    return marks;
  }

  Expression mark_humps(const Expression &f, const Variable variable)
  {
    Expression marks;
    const Tape tape(f);
    for (const Expression &part : tape.expressions)
    {
      const Expression::Node &node = part.node();
      const bool is_reciprocal =
          node.operation == Operation::power && !(node.operand(1).constant() > 0.);
      if (varies_with_only(part, variable) &&
          (node.operation == Operation::divide || is_reciprocal))
        marks = marks + less(differentiate(node.operand(is_reciprocal ? 0 : 1), variable), 0.);
    }
    return marks;
  }
} // namespace ensheat
