#pragma once

#include <ensheat/formula/time_signal.h>
#include <ensheat/model/members.h>

namespace ensheat
{
  /// The parts of a formula that depend on the time and the member alone, for each run that adds a
  /// wave or pulse of its own. Only those that can curve are listed.
  std::vector<TimeSignal> time_signals(const Expression &formula, const Members &members,
                                       double end);

  /// The same for the whole formula at the centre and at two corners of a box, which shows the
  /// waves that travel through it.
  std::vector<TimeSignal> travelling_signals(const Expression &formula, const Members &members,
                                             const Bounds &box, double end);
} // namespace ensheat
