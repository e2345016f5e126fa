#include <ensheat/formula/lowering.h>
#include <ensheat/formula/tape.h>

namespace ensheat
{
  namespace
  {
    /// Whether the last bit of an operand can decide on which side of a jump, or of the edge of
    /// its domain, the step lands.
    bool feels_rounding(const Tape &tape, const Step &step)
    {
      switch (step.operation)
      {
        case Operation::sqrt:
        case Operation::log:
        case Operation::log10:
        case Operation::asin:
        case Operation::acos:
        case Operation::atan2:
        case Operation::floor:
        case Operation::ceil:
        case Operation::mod:
        case Operation::table_slope:
          return true;
        case Operation::power:
        {
          const auto exponent = tape.expressions[step.operands[1]].constant();
          return !exponent || *exponent != std::floor(*exponent);
        }
        default:
          return is_comparison(step.operation);
      }
    }

    /// operator+ would turn a + (-b) back into a difference.
    Expression literal_sum(const Expression &a, const Expression &b)
    {
      return Expression::Node::make(Operation::add, {a, b, b}, nullptr);
    }
  } // namespace

  FormulaStage stage_of(const Expression &f)
  {
    if (is_uniform(f))
      return f.depends_on(on_member) ? FormulaStage::member : FormulaStage::time;
    return f.depends_on(on_member | on_temperature) ? FormulaStage::point_and_member
                                                    : FormulaStage::point;
  }

  Expression lower(const Expression &f)
  {
    const Tape tape(f);
    std::vector<bool> must_round_as_written(tape.size());
    for (unsigned int i = tape.size(); i-- > 0;)
      if (const Step &step = tape.steps[i]; must_round_as_written[i] || feels_rounding(tape, step))
        for (unsigned int k = 0; k < n_operands(step.operation); ++k)
          must_round_as_written[step.operands[k]] = true;

    std::vector<Expression> lowered = tape.expressions;
    for (unsigned int i = 0; i < tape.size(); ++i)
    {
      const Step &step = tape.steps[i];
      const Expression &a = lowered[step.operands[0]];
      const Expression &b = lowered[step.operands[1]];
      if (step.operation == Operation::power && b.constant() && is_small_exponent(*b.constant()))
        lowered[i] = small_power(a, *b.constant(),
                                 [](const Expression &x) { return combine(Operation::sqrt, x); });
      else if (step.operation == Operation::divide && !must_round_as_written[i] && !is_uniform(a) &&
               stage_of(b) < stage_of(a))
        lowered[i] = a * (1. / b);
      else if (step.operation == Operation::subtract && is_uniform(a) != is_uniform(b))
        lowered[i] = literal_sum(a, -b);
      else if (step.operation == Operation::add && is_uniform(a) != is_uniform(b))
        lowered[i] = literal_sum(a, b);
      else
        lowered[i] = tape.rebuild(i, lowered);
    }
    return lowered.back();
  }

  Expression fault_indicator(const Expression &f)
  {
    const auto either = [](const Expression &a, const Expression &b)
    { return a.is_zero() ? b : (b.is_zero() ? a : max(a, b)); };

    const Tape tape(f);
    std::vector<Expression> faults(tape.size(), Expression());
    for (unsigned int i = 0; i < tape.size(); ++i)
    {
      const Step &step = tape.steps[i];
      const auto [a, b, c] = step.operands;
      if (step.operation == Operation::if_else)
        faults[i] = either(faults[a], if_else(tape.expressions[a], faults[b], faults[c]));
      else
        for (unsigned int k = 0; k < n_operands(step.operation); ++k)
          faults[i] = either(faults[i], faults[step.operands[k]]);

      if (step.table && step.table->outside == Table::Outside::error)
      {
        const auto [least, greatest] = step.table->allowed_range();
        faults[i] = either(faults[i],
                           less(tape.expressions[a], least) + less(greatest, tape.expressions[a]));
      }
    }
    return faults.back();
  }
} // namespace ensheat
