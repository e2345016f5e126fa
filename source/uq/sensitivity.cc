#include <ensheat/base/threads.h>
#include <ensheat/uq/headline.h>
#include <ensheat/uq/polynomial_chaos.h>
#include <ensheat/uq/sampling_error.h>
#include <ensheat/uq/sensitivity.h>

#include <algorithm>
#include <cmath>
#include <tuple>

namespace ensheat
{
  namespace
  {
    constexpr std::size_t most_times = 32;

    double noise_in(const RunRecord &record, const std::size_t q)
    {
      return q < record.solver_noise.size() ? record.solver_noise[q] : 0;
    }

    bool is_constant(const Spread &spread, const double noise)
    {
      return spread.deviation <= std::max(noise, 1e-13 * std::abs(spread.mean));
    }

    /// Saltelli's (2010) estimator of the first-order index and Jansen's (1999) of the total one.
    /// The arrays hold the values of the members, of the runs with every parameter redrawn, and of
    /// those with only this one redrawn. A quantity that scatters by no more than @p noise is
    /// constant.
    Sensitivity sobol_indices(const std::vector<double> &member, const std::vector<double> &redrawn,
                              const std::vector<double> &mixed, const double noise,
                              const SamplingError &error)
    {
      const std::size_t n = member.size();
      if (n < 2)
        return {};

      // Without centring, the first-order estimate would scatter in proportion to the mean.
      const double mean = (mean_of(member) + mean_of(redrawn)) / 2;
      std::vector<double> variances(n), first(n), total(n);
      for (std::size_t i = 0; i < n; ++i)
      {
        variances[i] = (std::pow(member[i] - mean, 2) + std::pow(redrawn[i] - mean, 2)) / 2;
        first[i] = (redrawn[i] - mean) * (mixed[i] - member[i]);
        total[i] = std::pow(mixed[i] - member[i], 2) / 2;
      }
      const double variance = mean_of(variances);
      if (!std::isfinite(variance) || !std::isfinite(mean_of(total)))
        return {};
      if (std::sqrt(variance) <= std::max(noise, 1e-13 * std::abs(mean)))
        return {0, 0, 0, 0, 0, 0, 0};

      // Where a few members hold much of the variance, the sample understates its own scatter.
      const double widening =
          1 + 3 * std::max(0., (*std::max_element(variances.begin(), variances.end()) / variance -
                                std::log(n)) /
                                   n);

      // An index is a ratio of two means; linearised, its error is that of one mean.
      const auto estimate = [&](std::vector<double> &terms)
      {
        const double index = mean_of(terms) / variance;
        for (std::size_t i = 0; i < n; ++i)
          terms[i] = (terms[i] - index * variances[i]) / variance;
        // A member in the tail raises both sides of the ratio, so it needs less room than in a
        // mean.
        const auto [below, above] = error.reach(terms, 0.4);
        return std::make_tuple(index, index - widening * below, index + widening * above);
      };
      Sensitivity result;
      std::tie(result.first, result.first_low, result.first_high) = estimate(first);
      std::tie(result.total, result.total_low, result.total_high) = estimate(total);
      return result;
    }
    void fit_history(const PolynomialChaos &chaos, const std::size_t q, const std::size_t n_runs,
                     const RunRecord &record, QuantityStatistics &statistics)
    {
      std::vector<std::size_t> rows;
      for (std::size_t row = 0; row < record.times.size(); ++row)
      {
        const Spread &spread = statistics.history[row];
        const bool is_due =
            rows.empty() || row + 1 == record.times.size() ||
            record.times[row] - record.times[rows.back()] >= record.times.back() / most_times;
        if (is_due && spread.n_missing == 0 && !is_constant(spread, noise_in(record, q)))
          rows.push_back(row);
      }
      statistics.sensitivity_history.resize(rows.size());
      parallel_for(
          rows.size(),
          [&](const std::size_t i, unsigned int)
          {
            PolynomialChaos::Fit fit =
                chaos.fit_roughly(record.values[rows[i]].data() + q * n_runs);
            if (!(fit.error <= PolynomialChaos::acceptable_error))
              for (Sensitivity &index : fit.indices)
                index.first = index.total = undefined;
            statistics.sensitivity_history[i] = {record.times[rows[i]], fit.error, fit.indices};
          });
    }
  } // namespace

  void add_sensitivity_from_fits(const Case &problem, const Members &members,
                                 const RunRecord &record, Statistics &statistics)
  {
    const InputSpace space(problem.ensemble);
    if (statistics.survivors.size() < PolynomialChaos::fewest_members)
      return;
    const PolynomialChaos chaos(space, members, statistics.survivors);
    for (std::size_t q = 0; q < problem.quantities.size(); ++q)
    {
      QuantityStatistics &quantity = statistics.quantities[q];
      for (const Outcome outcome : outcomes)
      {
        OutcomeStatistics &found = quantity.of(outcome);
        const auto is_same = [&](const std::size_t i)
        { return found.values[i] == quantity.final.values[i]; };
        if (outcome != Outcome::final &&
            std::all_of(statistics.survivors.begin(), statistics.survivors.end(), is_same))
        {
          found = quantity.final;
          continue;
        }
        PolynomialChaos::Fit fit;
        if (found.n_missing == 0 && !is_constant(found, noise_in(record, q)))
          fit = chaos.fit(found.values.data());
        else
          for (const InputSpace::Input &input : space.inputs)
          {
            const double value = fit.error = found.n_missing == 0 ? 0 : undefined;
            fit.indices.push_back(
                {space.parameters[input.axes[0]], value, value, value, value, value, value});
          }
        found.fit_error = fit.error;
        found.sensitivity = fit.indices;
      }
      if (record.times.size() > 1 && !problem.quantities[q].is_total)
        fit_history(chaos, q, members.n_runs, record, quantity);
    }
  }

  bool needs_extra_runs(const Case &problem, const Statistics &statistics)
  {
    for (std::size_t q = 0; q < problem.quantities.size() && !statistics.survivors.empty(); ++q)
      for (const Outcome outcome : {Outcome::final, leading_outcome(problem, problem.quantities[q],
                                                                    statistics.quantities[q])})
        if (const OutcomeStatistics &found = statistics.quantities[q].of(outcome);
            found.n_missing == 0 && !(found.fit_error <= PolynomialChaos::acceptable_error))
          return true;
    return false;
  }

  void add_sensitivity_from_runs(const EnsembleSettings &settings, const Members &design,
                                 const RunRecord &record, const std::vector<Outcomes> &of_runs,
                                 const std::vector<bool> &has_failed, Statistics &statistics)
  {
    const InputSpace space(settings);
    const std::size_t n = design.n_members;
    const SamplingError member_error(settings, design, statistics.survivors);
    for (std::size_t r = 0; r < space.inputs.size(); ++r)
    {
      std::vector<std::size_t> sample;
      for (const std::size_t i : statistics.survivors)
        if (!has_failed[i] && !has_failed[n + i] && !has_failed[(2 + r) * n + i])
          sample.push_back(i);
      std::optional<SamplingError> own_error;
      if (sample.size() < statistics.survivors.size())
        own_error.emplace(settings, design, sample);

      for (std::size_t q = 0; q < statistics.quantities.size(); ++q)
        for (const Outcome outcome : outcomes)
        {
          OutcomeStatistics &found = statistics.quantities[q].of(outcome);
          if (found.fit_error <= PolynomialChaos::acceptable_error)
            continue;
          const double *const values = of_runs[q][static_cast<std::size_t>(outcome)].data();
          found.is_from_runs = true;
          found.sensitivity.resize(space.inputs.size());
          found.sensitivity[r] =
              sobol_indices(values_at(values, sample), values_at(values + n, sample),
                            values_at(values + (2 + r) * n, sample), noise_in(record, q),
                            own_error ? *own_error : member_error);
          found.sensitivity[r].parameter = space.parameters[space.inputs[r].axes[0]];
        }
    }
  }
} // namespace ensheat
