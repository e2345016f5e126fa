#pragma once

#include <ensheat/model/case.h>
#include <ensheat/model/run_record.h>

namespace ensheat
{
  /// Fills in the values and the solver noise of a @p record that has its times and failures.
  /// @p measures is laid out like RunRecord::values, and is used up. @p noise says for each measure
  /// how much of it the solver may have left unconverged.
  Warnings derive_quantities(const Case &input, const Members &members,
                             std::vector<std::vector<double>> measures,
                             const std::vector<double> &noise, RunRecord &record);

  /// For each time_integral of a heat_across that jumps by more than the steps resolve. It can jump
  /// at the @p breaks, which rise. @p measures is as above.
  Warnings unresolved_crossings(const Case &input, const Members &members,
                                const std::vector<std::vector<double>> &measures,
                                const std::vector<double> &times,
                                const std::vector<double> &breaks);

  /// For each limit on an event's time that lies beyond the end, if the event has not come in some
  /// member.
  Warnings limits_beyond_end(const Case &input, const Members &members, const RunRecord &record);

  /// For each lower limit that every member is below at t = 0, as a size that grows from nothing
  /// is.
  Warnings limits_exceeded_from_start(const Case &input, const Members &members,
                                      const RunRecord &record);
} // namespace ensheat
