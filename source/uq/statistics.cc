#include <ensheat/base/lane_math.h>
#include <ensheat/base/threads.h>
#include <ensheat/uq/distributions.h>
#include <ensheat/uq/draw.h>
#include <ensheat/uq/sampling.h>
#include <ensheat/uq/sampling_error.h>
#include <ensheat/uq/sensitivity.h>
#include <ensheat/uq/statistics.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>

namespace ensheat
{
  namespace
  {
    using Iterator = std::vector<double>::iterator;

    /// Interpolates between the sorted values, as NumPy and R do. Only [begin, end) is searched and
    /// reordered; it must hold the values that sorting would put there.
    double select_quantile(std::vector<double> &values, const double share, const Iterator begin,
                           const Iterator end)
    {
      const double position = share * (values.size() - 1);
      const double weight = position - std::floor(position);
      const auto below = values.begin() + std::size_t(position);
      std::nth_element(begin, below, end);
      return weight == 0 || std::isinf(*below)
                 ? *below
                 : *below + weight * (*std::min_element(below + 1, end) - *below);
    }

    Spread spread_with_error(std::vector<double> values, const SamplingError &error)
    {
      const double mean_error = error.standard_error(values);
      const auto [below, above] = error.reach(values);
      Spread spread = spread_of(values);
      spread.mean_error = spread.n_missing > 0 ? undefined : mean_error;
      spread.mean_low = spread.mean - below;
      spread.mean_high = spread.mean + above;
      return spread;
    }

    /// The 95% interval for the share of members in which @p happened is 1.
    std::pair<double, double> share_interval(const std::vector<double> &happened,
                                             const SamplingError &error)
    {
      const double n = happened.size();
      const double p = std::accumulate(happened.begin(), happened.end(), 0.) / n;
      if (error.is_exact())
        return {p, p};

      // Stratified members are worth more independent trials (Korn and Graubard, 1998). Replicates
      // can agree by chance, so the count is never trusted to better than one member.
      double n_trials = n;
      if (error.is_stratified())
      {
        const double half_width =
            error.coverage() * std::hypot(error.standard_error(happened), 1 / n);
        n_trials = std::fmax(n, p * (1 - p) * std::pow(1.96 / half_width, 2));
      }
      return binomial_interval(p, n_trials);
    }

    /// @p error is that of all members, failed or not.
    Exceedance exceedance_of(const Case &problem, const std::size_t q, const Members &members,
                             const RunRecord &record, const std::vector<bool> &has_failed,
                             const SamplingError &error)
    {
      Exceedance result;
      std::vector<double> passed(members.n_members, 0.), may_have_passed = passed;
      for (std::size_t member = 0; member < members.n_members; ++member)
      {
        const LimitMargins margins(problem, q, members, record, member);
        result.n_below += margins.below > 0;
        passed[member] = margins.exceeds();
        may_have_passed[member] = margins.exceeds() || has_failed[member] || !margins.can_be_judged;
      }
      result.count = std::count(passed.begin(), passed.end(), 1.);
      result.n_decided =
          result.count + std::count(may_have_passed.begin(), may_have_passed.end(), 0.);
      if (record.values.empty() || result.n_decided == 0)
        return result;
      result.probability = double(result.count) / result.n_decided;
      result.low = share_interval(passed, error).first;
      result.high = share_interval(may_have_passed, error).second;
      return result;
    }

    QuantityStatistics quantity_statistics(const std::size_t offset, const std::size_t n_members,
                                           const RunRecord &record, const Outcomes &of_runs,
                                           const std::vector<std::size_t> &survivors,
                                           const SamplingError &error)
    {
      QuantityStatistics result;
      for (const Outcome outcome : outcomes)
        result.of(outcome).values.assign(n_members, undefined);
      if (record.values.empty())
        return result;

      result.history.resize(record.values.size());
      parallel_for(record.values.size(),
                   [&](const std::size_t row, unsigned int)
                   {
                     std::vector<double> values =
                         values_at(record.values[row].data() + offset, survivors);
                     result.history[row] = spread_of(values);
                   });

      for (const Outcome outcome : outcomes)
      {
        const std::vector<double> values =
            values_at(of_runs[static_cast<std::size_t>(outcome)], survivors);
        for (std::size_t i = 0; i < survivors.size(); ++i)
          result.of(outcome).values[survivors[i]] = values[i];
        static_cast<Spread &>(result.of(outcome)) = spread_with_error(values, error);
      }

      return result;
    }
  } // namespace

  Spread spread_of(std::vector<double> &values)
  {
    Spread spread;
    spread.n_missing = std::count_if(values.begin(), values.end(),
                                     [](const double value) { return !std::isfinite(value); });
    values.erase(std::remove_if(values.begin(), values.end(),
                                [](const double value) { return std::isnan(value); }),
                 values.end());
    if (values.empty())
      return spread;

    const double mean = spread.n_missing > 0 ? undefined : mean_of(values);
    spread.minimum = spread.maximum = values.front();
    double squares = 0;
    for (const double value : values)
    {
      squares += (value - mean) * (value - mean);
      spread.minimum = std::min(spread.minimum, value);
      spread.maximum = std::max(spread.maximum, value);
    }
    const std::size_t n = values.size();
    spread.mean = mean;
    spread.deviation = n > 1 ? std::sqrt(squares / (n - 1)) : 0 * mean;

    // The median leaves the halves apart, which saves searching where they are large enough.
    const auto begin = values.begin(), end = values.end(), middle = begin + (n - 1) / 2;
    spread.q50 = select_quantile(values, 0.5, begin, end);
    spread.q05 = select_quantile(values, 0.05, begin, n > 8 ? middle : end);
    spread.q95 = select_quantile(values, 0.95, n > 8 ? middle : begin, end);
    return spread;
  }

  /// A member that has never had a value has its final one as its peak and its least.
  Outcomes outcomes_of(const std::size_t q, const std::size_t n_runs, const RunRecord &record)
  {
    Outcomes result;
    result.fill(std::vector<double>(n_runs, undefined));
    auto &[final, peak, least] = result;
    for (const std::vector<double> &row : record.values)
      for (std::size_t run = 0; run < n_runs; ++run)
      {
        const double value = final[run] = row[q * n_runs + run];
        if (!std::isfinite(peak[run]) || (value > peak[run] && std::isfinite(value)))
          peak[run] = value;
        if (!std::isfinite(least[run]) || (value < least[run] && std::isfinite(value)))
          least[run] = value;
      }
    return result;
  }

  std::vector<bool> failed_runs(const Members &members, const RunRecord &record)
  {
    std::vector<bool> has_failed(members.n_runs);
    for (const MemberFailure &failure : record.failures)
      has_failed.at(failure.run) = true;
    return has_failed;
  }

  LimitMargins::LimitMargins(const Case &problem, const std::size_t q, const Members &members,
                             const RunRecord &record, const std::size_t run,
                             const Table *const unit)
  {
    const Quantity &quantity = problem.quantities[q];
    const Arguments arguments = {0, {}, 0, members.parameters_of(run)};
    const double low = quantity.limit->low ? quantity.limit->low->value(arguments) : -infinity;
    const double high = quantity.limit->high ? quantity.limit->high->value(arguments) : infinity;
    for (std::size_t row = 0; row < record.values.size(); ++row)
    {
      const double value = record.values[row][q * members.n_runs + run];
      const bool is_final = row + 1 == record.values.size() ||
                            (quantity.is_settled_once_known && std::isfinite(value));
      if (quantity.is_total && !is_final)
        continue;
      const double size = unit != nullptr ? (*unit)(record.times[row]) : 1;
      below = std::fmax(below, (low - value) / size);
      above = std::fmax(above, (value - high) / size);
      can_be_judged |= !std::isnan(value) && low <= high;
    }
  }

  namespace
  {
    std::vector<MemberLevel> member_levels(const EnsembleSettings &settings, const Members &members,
                                           const Statistics &statistics)
    {
      std::vector<MemberLevel> levels;
      for (unsigned int halvings = settings.n_member_levels; halvings-- > 0;)
      {
        MemberLevel &level = levels.emplace_back(MemberLevel{members.n_members >> halvings, {}});
        const auto &survivors = statistics.survivors;
        const std::vector<std::size_t> sample(
            survivors.begin(),
            std::lower_bound(survivors.begin(), survivors.end(), level.n_members));
        const SamplingError error(settings, members, sample);
        for (const QuantityStatistics &quantity : statistics.quantities)
          level.quantities.push_back(
              spread_with_error(values_at(quantity.final.values, sample), error));
      }
      return levels;
    }

    Statistics statistics_of_point(const Case &problem, const Members &members,
                                   const RunRecord &record)
    {
      const std::vector<bool> has_failed = failed_runs(members, record);

      Statistics statistics;
      for (std::size_t member = 0; member < members.n_members; ++member)
        (has_failed[member] ? statistics.failed : statistics.survivors).push_back(member);

      const SamplingError error(problem.ensemble, members, statistics.survivors);
      std::vector<std::size_t> all(members.n_members);
      std::iota(all.begin(), all.end(), 0);
      const SamplingError error_of_all =
          statistics.failed.empty() ? error : SamplingError(problem.ensemble, members, all);
      std::vector<Outcomes> of_runs;
      for (std::size_t q = 0; q < problem.quantities.size(); ++q)
      {
        const std::size_t offset = q * members.n_runs;
        of_runs.push_back(outcomes_of(q, members.n_runs, record));
        statistics.quantities.push_back(quantity_statistics(
            offset, members.n_members, record, of_runs.back(), statistics.survivors, error));
        if (problem.quantities[q].limit)
          statistics.quantities.back().exceedance =
              exceedance_of(problem, q, members, record, has_failed, error_of_all);
      }
      statistics.member_levels = member_levels(problem.ensemble, members, statistics);
      if (!problem.ensemble.sensitivity || record.values.empty())
        return statistics;
      if (members.n_runs > members.n_members)
        add_sensitivity_from_runs(problem.ensemble, members, record, of_runs, has_failed,
                                  statistics);
      else if (problem.ensemble.fits_first)
        add_sensitivity_from_fits(problem, members, record, statistics);
      return statistics;
    }

    /// What statistics need of the record, for @p n runs from @p first on.
    RunRecord part_of(const RunRecord &record, const std::size_t n_runs, const std::size_t first,
                      const std::size_t n)
    {
      RunRecord part;
      part.times = record.times;
      part.solver_noise = record.solver_noise;
      for (const std::vector<double> &row : record.values)
      {
        std::vector<double> &values = part.values.emplace_back();
        for (std::size_t offset = first; offset < row.size(); offset += n_runs)
          values.insert(values.end(), row.begin() + offset, row.begin() + offset + n);
      }
      for (const MemberFailure &failure : record.failures)
        if (failure.run >= first && failure.run < first + n)
          part.failures.push_back({failure.run - first, failure.time, failure.cause});
      return part;
    }
  } // namespace

  Statistics compute_statistics(const Case &problem, const Members &members,
                                const RunRecord &record)
  {
    if (!problem.ensemble.is_sweep())
      return statistics_of_point(problem, members, record);

    Statistics statistics;
    statistics.quantities.resize(problem.quantities.size());
    const std::size_t n = problem.ensemble.n_members;
    std::vector<std::size_t> runs(n);
    for (std::size_t first = 0; first < members.n_members; first += n)
    {
      std::iota(runs.begin(), runs.end(), first);
      const Statistics &point = statistics.points.emplace_back(statistics_of_point(
          problem, select_runs(members, runs), part_of(record, members.n_runs, first, n)));
      for (const std::size_t member : point.survivors)
        statistics.survivors.push_back(first + member);
      for (const std::size_t member : point.failed)
        statistics.failed.push_back(first + member);
      for (std::size_t q = 0; q < problem.quantities.size(); ++q)
        for (const Outcome outcome : outcomes)
        {
          std::vector<double> &all = statistics.quantities[q].of(outcome).values;
          const std::vector<double> &own = point.quantities[q].of(outcome).values;
          all.insert(all.end(), own.begin(), own.end());
        }
    }
    return statistics;
  }
} // namespace ensheat
