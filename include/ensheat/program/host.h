#pragma once

#include <ensheat/simulation/simulation.h>
#include <ensheat/uq/statistics.h>
#include <ensheat/uq/study.h>

namespace ensheat
{
  /// Whoever owns the process in which a job runs: the program, or a caller such as Python.
  class Host
  {
  public:
    virtual ~Host() = default;

    /// That of the case's own resolution. It lives as long as the host.
    virtual Simulation &simulation() = 0;

    virtual const StopRequest &stop_request() const = 0;

    /// From now on the job has work to save, so a request to stop must wait for it.
    virtual void defer_stops() {}

    virtual bool wants_files() const { return true; }

    /// Its own, which follow every solution of the members.
    virtual Observers observers() { return {}; }

    /// Gets the results, on the first rank and before any is written.
    virtual void receive(const RunRecord &record, const Statistics &statistics) = 0;
    virtual void receive_study(const std::vector<StudyLevel> &, const StudyAnalysis &) {}
  };
} // namespace ensheat
