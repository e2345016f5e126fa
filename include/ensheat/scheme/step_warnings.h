#pragma once

#include <ensheat/scheme/schedule.h>

// Warnings, before a run, of data that change faster than its steps can follow.
namespace ensheat
{
  /// A warning for each datum that switches at other times in other places, where the steps end
  /// at too few of those times and are too long to do without.
  Warnings moving_switch_warnings(const Case &input, const Members &members,
                                  const std::vector<Stop> &schedule);

  /// For a fixed step: a warning for each datum with waves or pulses that the steps miss. Loads
  /// that are integrated over the steps need none.
  Warnings aliasing_warnings(const Case &input, const Members &members);
} // namespace ensheat
