#pragma once

#include <ensheat/model/case.h>

namespace ensheat
{
  /// Heat that enters at a rate g(T), and a coefficient of about -dg/dT for the matrices.
  struct InflowLaw
  {
    Expression inflow;
    Expression transfer;
  };

  /// A heater that is off above a set point holds the body there, with a power between on and off.
  /// An implicit step has no solution for that as long as the inflow jumps. So each jump by which
  /// it falls with T becomes a narrow ramp: a thousandth of the range of the case's temperatures to
  /// either side, or a quarter of the Tolerance if that is less. Any other law stays as it is.
  InflowLaw soften_set_points(const InflowLaw &law, const Case &input, const Members &members,
                              double reference_temperature);
} // namespace ensheat
