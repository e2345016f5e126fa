#pragma once

#include <ensheat/uq/statistics.h>

namespace ensheat
{
  /// The content of summary.json. A number that does not exist is null.
  std::string summary_json(const Case &problem, const Members &members, const RunRecord &record,
                           const Statistics &statistics);

} // namespace ensheat
