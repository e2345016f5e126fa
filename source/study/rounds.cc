#include <ensheat/study/rounds.h>
#include <ensheat/uq/draw.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ensheat
{
  namespace
  {
    constexpr std::size_t most_named_failures = 20;

    struct WarningList : Observer
    {
      void warn(const Warning &warning) override
      {
        entries.push_back({warning.topic(), warning.text()});
      }

      std::vector<std::array<std::string, 2>> entries;
    };

    /// As many as the members, which are known to fit into memory, or more if the case is small.
    std::size_t runs_at_once(const Simulation &simulation)
    {
      const std::size_t n_members = n_runs_for(simulation.input.ensemble);
      std::size_t n = 1024;
      while (n > n_members && simulation.ranks.all.max(simulation.predict_memory(n) -
                                                       simulation.predict_memory(n_members)) > 5e8)
        n /= 2;
      return std::max(n, n_members);
    }

    std::vector<double> key_of(const Members &runs)
    {
      std::vector<double> key(runs.parameters_of(0), runs.parameters_of(1));
      key.insert(key.end(), runs.parameters_of(runs.n_runs - 1), runs.parameters_of(runs.n_runs));
      key.push_back(runs.n_runs);
      return key;
    }

    /// Another machine may round the draws in another way.
    bool are_alike(const std::vector<double> &a, const std::vector<double> &b)
    {
      return std::equal(a.begin(), a.end(), b.begin(), b.end(),
                        [](const double x, const double y)
                        { return !(std::abs(x - y) > 1e-7 * std::abs(x)); });
    }
  } // namespace

  std::vector<double> Rounds::solve(Simulation &simulation, const Members &runs,
                                    const Digest &digest, const std::size_t group)
  {
    return in_batches(simulation, runs, group,
                      [&](const Members &part) { return solve_batch(simulation, part, digest); });
  }

  std::vector<double> Rounds::venture(Simulation &simulation, const Members &runs,
                                      const Digest &digest, const double lost)
  {
    const auto solve_part = [&](const Members &part) -> Batch
    {
      try
      {
        return {key_of(part), solve_batch(simulation, part, digest).results, {}, {}};
      }
      catch (const RunError &)
      {
        return {key_of(part), std::vector<double>(part.n_runs, lost), {}, {}};
      }
    };
    return in_batches(simulation, runs, 1, solve_part);
  }

  std::vector<double> Rounds::in_batches(Simulation &simulation, const Members &runs,
                                         const std::size_t group,
                                         const std::function<Batch(const Members &)> &solve_part)
  {
    std::vector<double> results;
    const std::size_t most = std::max<std::size_t>(1, runs_at_once(simulation) / group) * group;
    for (std::size_t first = 0; first < runs.n_runs; first += most)
    {
      std::vector<std::size_t> chosen(std::min(most, runs.n_runs - first));
      std::iota(chosen.begin(), chosen.end(), first);
      const Members part = select_runs(runs, chosen);
      if (n_done == journal.size() || !are_alike(journal[n_done].key, key_of(part)))
      {
        journal.resize(n_done);
        stop.throw_if_made(simulation.ranks.all);
        journal.push_back(solve_part(part));
        journal_has_grown();
      }
      const Batch &batch = journal[n_done++];
      take_in(batch, part);
      results.insert(results.end(), batch.results.begin(), batch.results.end());
    }
    return results;
  }

  Rounds::Batch Rounds::solve_batch(Simulation &simulation, const Members &runs,
                                    const Digest &digest) const
  {
    WarningList found;
    const Solution solution = simulation.solve(runs, {&found}, stop);
    if (solution.stop_signal != 0)
      throw Interrupted(solution.stop_signal);
    if (solution.error)
      std::rethrow_exception(solution.error);

    Batch batch = {key_of(runs), {}, solution.record.failures, found.entries};
    for (std::size_t run = 0; run < runs.n_runs; ++run)
      for (const double value : digest(runs, solution.record, run))
        batch.results.push_back(value);
    return batch;
  }

  void Rounds::take_in(const Batch &batch, const Members &runs)
  {
    for (const MemberFailure &failure : batch.failures)
      if (extra_runs.n_failed++ < most_named_failures && failure.run < runs.n_runs)
        extra_runs.failures.push_back(
            {extra_runs.count + failure.run + 1,
             failure.time,
             failure.cause,
             {runs.parameters_of(failure.run), runs.parameters_of(failure.run + 1)}});
    extra_runs.count += runs.n_runs;
    for (const std::array<std::string, 2> &entry : batch.warnings)
      if (std::none_of(warnings.begin(), warnings.end(),
                       [&](const Warning &earlier) { return earlier.kind == entry[0]; }))
        warnings.push_back({{}, entry[0], entry[1]});
  }
} // namespace ensheat
