#pragma once

#include <ensheat/formula/expression.h>

#include <vector>

namespace ensheat
{
  /// A time at which a formula jumps, or else only kinks.
  struct TimeSwitch
  {
    double time;
    bool is_jump;
  };

  /// Tells the two apart for the switches of one formula.
  class TimeSwitches
  {
  public:
    explicit TimeSwitches(const Expression &formula);

    /// One member's, up to @p end and rising. Throws std::length_error beyond @p most.
    std::vector<TimeSwitch> find(const double *parameters, double end, std::size_t most) const;

  private:
    Expression formula;

    /// Those of the time and the member alone. The formula may jump wherever one of them does.
    std::vector<Expression> parts;
  };

  /// @p formula with each jump in time that differs between members spread over this @p width, as
  /// a staircase with the same integral.
  Expression spread_own_jumps(const Expression &formula, double width, double end);
} // namespace ensheat
