#pragma once

#include <ensheat/formula/crossings.h>
#include <ensheat/formula/expression.h>

namespace ensheat
{
  /// An operation switches where this formula crosses a level.
  struct Trigger
  {
    Expression formula;
    Levels levels;
  };

  /// Those of f's last operation, if f depends on @p variable and the member alone.
  std::vector<Trigger> triggers_of(const Expression &f, Variable variable);

  /// The values of @p variable (t or T) strictly between @p from and @p to at which f jumps or
  /// kinks, rising and to a few units of rounding: comparisons, min, max, abs, floor, ceil, mod,
  /// heaviside and knots of tables, whose arguments depend on that variable and the member alone.
  /// Those in a branch that the variable rules out are left out. No pulse is missed, however
  /// short. Throws std::length_error beyond @p most values. The search is much faster if
  /// it gets the rising switches of f's inner parts as @p hints.
  std::vector<double> find_switches(const Expression &f, Variable variable, double from, double to,
                                    const double *parameters, std::size_t most,
                                    const std::vector<double> &hints = {});

  /// Whether find_switches() can give different values for different members.
  bool switches_depend_on_member(const Expression &f, Variable variable);

  /// A formula that switches on the flanks of f's smooth peaks and steps: where an exponent, or the
  /// argument of a function that levels off exponentially, passes -level or level. No samples that
  /// are taken at a distance would show these.
  Expression mark_fast_changes(const Expression &f, Variable variable, double level = 3);

  /// A formula that switches where a divisor in f turns, as at the top of 1 / (1 + T^4).
  Expression mark_humps(const Expression &f, Variable variable);
} // namespace ensheat
