#pragma once

#include <ensheat/model/case.h>
#include <ensheat/model/run_record.h>
#include <ensheat/report/page_data.h>

namespace ensheat::page_data
{
  /// What was asked.
  json describe_case(const Case &problem, const Members &members);

  /// What it took, and the energy balance.
  json describe_run(const Case &problem, const RunRecord &record);

  json describe_failures(const Members &members, const RunRecord &record);
} // namespace ensheat::page_data
