#pragma once

#include <ensheat/base/phase_times.h>
#include <ensheat/model/case.h>
#include <ensheat/observers/warning_log.h>
#include <ensheat/program/exit_code.h>
#include <ensheat/program/host.h>

namespace ensheat
{

  /// One invocation of the program on a case that has passed the first checks.
  struct Job
  {
    const Case &input;
    /// A calibration replaces them.
    Members &members;
    ProcessGrid ranks;
    PhaseTimes &times;
    Progress &terminal;
    WarningLog &warnings;
    bool resume;
    /// Also on every rank but the first.
    bool quiet;
  };

  /// Solves the case or its study with the program's observers, and writes the results.
  ExitCode solve_and_write(const Job &job, Host &host);
} // namespace ensheat
