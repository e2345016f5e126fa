#pragma once

#include <ensheat/report/page_data.h>
#include <ensheat/uq/statistics.h>

namespace ensheat::page_data
{
  /// Adds the quantities' statistics, and their relation to the parameters.
  void add_quantities(const Case &problem, const Members &members, const RunRecord &record,
                      const Statistics &statistics, json &data);
} // namespace ensheat::page_data
