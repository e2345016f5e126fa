#pragma once

#include <ensheat/report/page_data.h>
#include <ensheat/uq/statistics.h>
#include <ensheat/uq/study.h>

namespace ensheat::page_data
{
  /// The sweep, the calibration, the rare events, the indices over time and the levels of members,
  /// as far as the case has them.
  json describe_studies(const Case &problem, const Members &members, const Statistics &statistics);

  json describe_convergence(const Case &problem, const std::vector<StudyLevel> &levels,
                            const StudyAnalysis &analysis);
} // namespace ensheat::page_data
