#pragma once

#include <ensheat/model/case.h>
#include <ensheat/model/run_record.h>

namespace ensheat
{
  /// For each limit on an event's time that lies beyond the end, if the event has not come in some
  /// member.
  Warnings limits_beyond_end(const Case &input, const Members &members, const RunRecord &record);

  /// For each lower limit that every member is below at t = 0, as a size that grows from nothing
  /// is.
  Warnings limits_exceeded_from_start(const Case &input, const Members &members,
                                      const RunRecord &record);
} // namespace ensheat
