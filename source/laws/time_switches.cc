#include <ensheat/formula/calculus.h>
#include <ensheat/formula/node.h>
#include <ensheat/formula/switches.h>
#include <ensheat/formula/tape.h>
#include <ensheat/laws/time_switches.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  TimeSwitches::TimeSwitches(const Expression &formula)
      : formula(formula)
      , parts(parts_of(formula, on_time, on_space | on_temperature))
  {
  }

  std::vector<TimeSwitch> TimeSwitches::find(const double *parameters, const double end,
                                             const std::size_t most) const
  {
    std::vector<TimeSwitch> switches;
    for (const double time : find_switches(formula, Variable::t, 0, end, parameters, most))
    {
      // Across a kink, a formula changes no faster than beside it.
      const auto jumps = [&](const Expression &part)
      {
        const auto at = [&](const double hairs) {
          return part.value({0, {}, time * (1 + 1e-10 * hairs), parameters});
        };
        const double before = at(-1), after = at(1);
        return !(std::abs(after - before) <=
                 10 * (std::abs(at(3) - after) + std::abs(before - at(-3))) +
                     1e-14 * std::abs(after));
      };
      switches.push_back({time, std::any_of(parts.begin(), parts.end(), jumps)});
    }
    return switches;
  }

  Expression spread_own_jumps(const Expression &formula, const double width, const double end)
  {
    constexpr unsigned int n_stairs = 16;
    const Tape tape(formula);
    Expression sum;
    for (unsigned int k = 0; k < n_stairs; ++k)
    {
      const Expression shifted =
          min(max(Variable::t + Expression(width * ((k + 0.5) / n_stairs - 0.5)), 0.), end);
      std::vector<Expression> replaced = tape.expressions;
      for (unsigned int i = 0; i < tape.size(); ++i)
      {
        const Expression &part = tape.expressions[i];
        const Operation operation = tape.steps[i].operation;
        const bool can_jump = is_comparison(operation) || operation == Operation::floor ||
                              operation == Operation::ceil || operation == Operation::mod ||
                              operation == Operation::table;
        if (!part.depends_on(on_time) || n_operands(operation) == 0)
          continue;
        const bool is_own =
            can_jump && part.depends_on(on_member) && !part.depends_on(on_space | on_temperature);
        replaced[i] = is_own ? substitute(part, Variable::t, shifted) : tape.rebuild(i, replaced);
      }
      sum = sum + replaced.back();
    }
    return sum / double(n_stairs);
  }
} // namespace ensheat
