#include <ensheat/formula/calculus.h>
#include <ensheat/formula/switches.h>
#include <ensheat/formula/tape.h>
#include <ensheat/measure/condition.h>

#include <stdexcept>

namespace ensheat
{
  namespace
  {
    /// The same throughout the body.
    bool is_uniform(const Expression &f)
    {
      return (f.node().variables & ~(1U << unsigned(Variable::t))) == 0;
    }
  } // namespace

  Condition::Condition(const Expression &formula)
  {
    add(formula);
    if (levels.size() <= most_levels)
      return;
    levels.clear();
    branches.clear();
    takes_apart = false;
    add(formula);
  }

  unsigned int Condition::add(const Branch &branch)
  {
    branches.push_back(branch);
    return branches.size() - 1;
  }

  unsigned int Condition::add_level(const Expression &level)
  {
    levels.push_back(level);
    return add({Branch::Kind::level, {static_cast<unsigned int>(levels.size() - 1)}});
  }

  unsigned int Condition::add_positive(const Expression &level)
  {
    if (levels.size() > most_levels || branches.size() > 100 * most_levels)
      return add_level(level);
    if (const std::optional<double> value = level.constant())
      return add(Expression(*value > 0 ? 1. : 0.));
    std::optional<unsigned int> entry = takes_apart ? add_by_roots(level) : std::nullopt;
    if (takes_apart && !entry)
      entry = add_by_square(level);
    if (takes_apart && !entry)
      entry = add_by_branches(level);
    return entry ? *entry : add_level(level);
  }

  std::optional<unsigned int> Condition::add_by_roots(const Expression &level)
  {
    const Variable own = level.depends_on(on_temperature) ? Variable::T : Variable::first_field;
    const Expression of_T = substitute(level, Variable::first_field, Variable::T);
    if (level.node().variables != 1U << unsigned(own) || is_affine_in(of_T, Variable::T) ||
        !level.parameters().empty())
      return std::nullopt;
    constexpr double reach = 1e7;
    std::vector<double> roots;
    try
    {
      roots = find_switches(less(0., of_T), Variable::T, -reach, reach, nullptr, most_levels);
    }
    catch (const std::length_error &)
    {
      return std::nullopt;
    }
    const auto at = [&](const double T) { return of_T.value({T}); };
    // The edge of a formula's domain is no root.
    for (std::size_t k = 0; k <= roots.size(); ++k)
    {
      const double low = k == 0 ? -reach : roots[k - 1],
                   high = k == roots.size() ? reach : roots[k];
      if (roots.empty() || std::isnan(at((low + high) / 2)))
        return std::nullopt;
    }

    const auto holds_beside = [&](const double root, const double towards)
    {
      const double step = std::min(std::abs(towards - root) / 2, 1e-3 * (1 + std::abs(root)));
      return at(root + std::copysign(step, towards - root)) > 0;
    };
    const auto constant = [this](const bool holds) { return add(Expression(holds ? 1. : 0.)); };
    bool below = holds_beside(roots[0], -reach);
    unsigned int entry = constant(below);
    for (std::size_t k = 0; k < roots.size(); ++k)
    {
      // A body may be at a root throughout, as at its initial temperature.
      const bool on = at(roots[k]) > 0,
                 above = holds_beside(roots[k], k + 1 < roots.size() ? roots[k + 1] : reach);
      if (on != below)
        entry = add(
            {Branch::Kind::choice, {add_level(roots[k] - Expression(own)), entry, constant(on)}});
      if (on != above)
        entry = add({Branch::Kind::choice,
                     {add_level(Expression(own) - roots[k]), constant(above), entry}});
      below = above;
    }
    return entry;
  }

  // a + b p^2 changes its sign where |p| = sqrt(-a / b).
  std::optional<unsigned int> Condition::add_by_square(const Expression &level)
  {
    const Tape tape(level);
    for (const Expression &part : tape.expressions)
    {
      const Expression::Node &node = part.node();
      if (node.operation != Operation::power || node.operand(1).constant() != 2. ||
          is_uniform(part))
        continue;
      const Expression a = substitute_part(level, part, 0.),
                       of_square = substitute_part(level, part, Variable::nx);
      const std::optional<double> b = differentiate(of_square, Variable::nx).constant();
      if (!is_uniform(a) || !is_affine_in(of_square, Variable::nx) || !b || *b == 0)
        continue;
      const Expression bound = -a / *b;
      const Expression root = if_else(less(bound, 0.), -1., pow(max(bound, 0.), 0.5));
      const Expression size = abs(node.operand(0));
      return add_positive(*b > 0 ? size - root : root - size);
    }
    return std::nullopt;
  }

  std::optional<unsigned int> Condition::add_by_branches(const Expression &level)
  {
    const Tape tape(level);
    for (const Expression &part : tape.expressions)
    {
      const Expression::Node &node = part.node();
      const bool has_kink = node.operation == Operation::abs || node.operation == Operation::min ||
                            node.operation == Operation::max;
      // Both branches are evaluated everywhere, so the part must not guard a root or a logarithm.
      // No condition holds the normal, which stands in for the part.
      if (!has_kink || is_uniform(part) ||
          !is_affine_in(substitute_part(level, part, Variable::nx), Variable::nx))
        continue;
      const Expression a = node.operand(0),
                       b = node.operation == Operation::abs ? -a : node.operand(1);
      return add({Branch::Kind::choice,
                  {add_positive(node.operation == Operation::min ? b - a : a - b),
                   add_positive(substitute_part(level, part, a)),
                   add_positive(substitute_part(level, part, b))}});
    }
    return std::nullopt;
  }

  unsigned int Condition::add_negation(const unsigned int entry)
  {
    return add({Branch::Kind::choice, {entry, add(Expression(0.)), add(Expression(1.))}});
  }

  unsigned int Condition::add(const Expression &formula)
  {
    const Expression::Node &node = formula.node();
    if (formula.constant() || levels.size() > most_levels)
      return add(Branch{formula.is_zero() ? Branch::Kind::never : Branch::Kind::always});
    if (node.operation == Operation::less)
      return add_positive(node.operand(1) - node.operand(0));
    if (node.operation == Operation::less_equal)
      return add_negation(add_positive(node.operand(0) - node.operand(1)));
    if (node.operation == Operation::if_else)
      return add({Branch::Kind::choice,
                  {add(node.operand(0)), add(node.operand(1)), add(node.operand(2))}});
    if (node.operation == Operation::equal && node.operand(0).node().is_truth_value &&
        node.operand(1).is_zero())
      return add_negation(add(node.operand(0)));
    return add_level(truth_of(formula) - 0.5);
  }

  LaneBits Condition::holds(const unsigned int entry, const Signs &signs) const
  {
    const auto &[kind, operands] = branches[entry];
    if (kind == Branch::Kind::level)
      return signs[operands[0]];
    if (kind != Branch::Kind::choice)
      return kind == Branch::Kind::always ? all_lanes : 0;
    const LaneBits first = holds(operands[0], signs);
    return (first & holds(operands[1], signs)) | (~first & holds(operands[2], signs));
  }
} // namespace ensheat
