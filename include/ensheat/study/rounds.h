#pragma once

#include <ensheat/simulation/simulation.h>
#include <ensheat/uq/statistics.h>

#include <functional>

namespace ensheat
{
  /// Solves the batches of runs that a study asks for beyond the members, and keeps what came of
  /// each. A study is a pure function of those results, so one that is handed them again goes on
  /// where it stopped.
  class Rounds
  {
  public:
    /// The numbers that a study needs of one run. They are as many for every run.
    using Digest =
        std::function<std::vector<double>(const Members &, const RunRecord &, std::size_t run)>;

    struct Batch
    {
      /// A few of the runs' parameters, by which it is known again.
      std::vector<double> key;
      std::vector<double> results;
      std::vector<MemberFailure> failures;
      std::vector<std::array<std::string, 2>> warnings;
    };

    explicit Rounds(const StopRequest &stop)
        : stop(stop)
    {
    }

    /// Collective: the digests of all runs, one after the other. Runs within a @p group take the
    /// same steps. Throws Interrupted and RunError.
    std::vector<double> solve(Simulation &simulation, const Members &runs, const Digest &digest,
                              std::size_t group = 1);

    /// The same for runs with far-fetched inputs, whose failures and warnings concern nobody. The
    /// digest is one number, which is @p lost for all runs of a batch that ends in a RunError.
    std::vector<double> venture(Simulation &simulation, const Members &runs, const Digest &digest,
                                double lost);

    std::vector<Batch> journal;
    ExtraRuns extra_runs;

    /// The first that the runs gave on each topic.
    Warnings warnings;

    /// Hooks for whoever shows and saves the progress.
    std::function<void(double fraction, const std::string &detail)> report =
        [](double, const std::string &) {};
    std::function<void()> journal_has_grown = [] {};

  private:
    std::vector<double> in_batches(Simulation &simulation, const Members &runs, std::size_t group,
                                   const std::function<Batch(const Members &)> &solve_part);
    Batch solve_batch(Simulation &simulation, const Members &runs, const Digest &digest) const;
    void take_in(const Batch &batch, const Members &runs);

    const StopRequest &stop;
    std::size_t n_done = 0;
  };

  template <typename Archive>
  void serialize(Archive &archive, Rounds::Batch &batch)
  {
    archive(batch.key, batch.results, batch.failures, batch.warnings);
  }
} // namespace ensheat
