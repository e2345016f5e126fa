#pragma once

#include <ensheat/output/output_folder.h>
#include <ensheat/uq/statistics.h>
#include <ensheat/uq/study.h>

namespace ensheat
{
  /// Writes input.prm, history.csv, members.csv, member_history.csv if asked for, and summary.json.
  /// The run may have stopped early, and all members may have failed.
  void write_results(OutputFolder &folder, const Case &problem, const Members &members,
                     const RunRecord &record, const Statistics &statistics);

  /// The content of convergence.csv.
  std::string convergence_csv(const Case &problem, const std::vector<StudyLevel> &levels,
                              const StudyAnalysis &analysis);

  /// Writes convergence.csv and convergence.tex.
  void write_study(OutputFolder &folder, const Case &problem, const std::vector<StudyLevel> &levels,
                   const StudyAnalysis &analysis);
} // namespace ensheat
