#include <ensheat/base/constants.h>
#include <ensheat/uq/distributions.h>
#include <ensheat/uq/sampling.h>
#include <ensheat/uq/sampling_error.h>

#include <algorithm>
#include <array>
#include <bitset>
#include <cmath>
#include <limits>
#include <numeric>

namespace ensheat
{
  namespace
  {
    constexpr std::size_t max_degree = 3;
    constexpr std::size_t max_trends = 48;

    using Monomials = std::array<double, max_degree>;

    Monomials powers_of(const double z)
    {
      return {z, z * z, z * z * z};
    }

    double dot(const std::vector<double> &a, const std::vector<double> &b)
    {
      return std::inner_product(a.begin(), a.end(), b.begin(), 0.);
    }

    void centre(std::vector<double> &values)
    {
      const double mean = mean_of(values);
      for (double &value : values)
        value -= mean;
    }

    /// The covariance of the means of the powers of (parameter - origin) / scale, with one draw
    /// from each of @p n strata.
    std::array<Monomials, max_degree> stratified_covariance(const Parameter &parameter,
                                                            const double origin, const double scale,
                                                            const std::size_t n)
    {
      std::array<Monomials, max_degree> covariance = {};
      for (std::size_t stratum = 0; stratum < n; ++stratum)
      {
        // The outermost strata of an unbounded distribution hold most of the variance.
        const unsigned int n_points = stratum == 0 || stratum + 1 == n ? 64 : 3;
        Monomials sum = {};
        std::array<Monomials, max_degree> products = {};
        for (unsigned int k = 0; k < n_points; ++k)
        {
          const double u = (stratum + (k + 0.5) / n_points) / n;
          const Monomials powers = powers_of((quantile(parameter, u) - origin) / scale);
          for (std::size_t i = 0; i < max_degree; ++i)
          {
            sum[i] += powers[i];
            for (std::size_t j = 0; j < max_degree; ++j)
              products[i][j] += powers[i] * powers[j];
          }
        }
        // With this divisor the midpoint rule gives the exact variance of a straight line.
        const double divisor = (n_points - 1. / n_points) * n * n;
        for (std::size_t i = 0; i < max_degree; ++i)
          for (std::size_t j = 0; j < max_degree; ++j)
            covariance[i][j] += (products[i][j] - sum[i] * sum[j] / n_points) / divisor;
      }
      return covariance;
    }
  } // namespace

  double mean_of(const std::vector<double> &values)
  {
    if (values.empty())
      return undefined;
    double sum = 0;
    for (const double value : values)
      sum += value - values.front();
    return values.front() + sum / values.size();
  }

  double correlation_of(std::vector<double> a, std::vector<double> b)
  {
    centre(a);
    centre(b);
    return dot(a, b) / std::sqrt(dot(a, a) * dot(b, b));
  }

  SamplingError::SamplingError(const EnsembleSettings &settings, const Members &members,
                               std::vector<std::size_t> counted)
      : sample(std::move(counted))
      , n_independent(sample.size())
  {
    const bool drawn = !random_parameters(settings).empty();
    if (!settings.file.empty() || (drawn && settings.sampling == Sampling::random))
      design = Design::independent;
    else
      design = drawn ? Design::replicated : Design::exhaustive;
    if (design != Design::replicated)
      return;

    std::bitset<n_replicates> present;
    for (const std::size_t member : sample)
      present.set(member % n_replicates);
    n_independent = present.count();
    if (settings.sampling == Sampling::latin_hypercube)
      set_up_trends(settings, members);
  }

  void SamplingError::set_up_trends(const EnsembleSettings &settings, const Members &members)
  {
    const std::vector<std::size_t> random = random_parameters(settings);
    const std::size_t degree =
        std::min(max_degree, std::min(max_trends, sample.size() / 4) / random.size());
    if (degree == 0)
      return;

    const std::size_t n_trends = degree * random.size();
    trends.assign(n_trends, std::vector<double>(sample.size()));
    trend_covariance.assign(n_trends, std::vector<double>(n_trends));
    for (std::size_t r = 0; r < random.size(); ++r)
    {
      const Parameter &parameter = settings.parameters[random[r]];
      const double median = quantile(parameter, 0.5);
      const double scale = quantile(parameter, 0.75) - quantile(parameter, 0.25);
      if (!(scale > 0))
        continue;
      for (std::size_t s = 0; s < sample.size(); ++s)
      {
        const Monomials powers =
            powers_of((members.parameters_of(sample[s])[random[r]] - median) / scale);
        for (std::size_t i = 0; i < degree; ++i)
          trends[r * degree + i][s] = powers[i];
      }
      const auto covariance = stratified_covariance(parameter, median, scale, members.n_members);
      for (std::size_t i = 0; i < degree; ++i)
        std::copy_n(covariance[i].begin(), degree, &trend_covariance[r * degree + i][r * degree]);
    }

    for (std::vector<double> &trend : trends)
      centre(trend);
    trend_products.assign(n_trends, std::vector<double>(n_trends));
    for (std::size_t i = 0; i < n_trends; ++i)
      for (std::size_t j = 0; j <= i; ++j)
        trend_products[i][j] = trend_products[j][i] = dot(trends[i], trends[j]);
  }

  std::vector<double> SamplingError::fit_trends(const std::vector<double> &values) const
  {
    // Gauss-Seidel on the normal equations needs no care where they are singular, and any
    // coefficients leave the estimate valid.
    std::vector<double> load;
    load.reserve(trends.size());
    for (const std::vector<double> &trend : trends)
      load.push_back(dot(trend, values));
    std::vector<double> coefficients(trends.size());
    for (int sweep = 0; sweep < 200; ++sweep)
      for (std::size_t i = 0; i < trends.size(); ++i)
        if (trend_products[i][i] > 0)
          coefficients[i] +=
              (load[i] - dot(trend_products[i], coefficients)) / trend_products[i][i];
    return coefficients;
  }

  double SamplingError::variance_of_mean(const std::vector<double> &values) const
  {
    std::vector<double> sums = values;
    if (design == Design::replicated)
    {
      sums.assign(n_replicates, 0.);
      for (std::size_t s = 0; s < sample.size(); ++s)
        sums[sample[s] % n_replicates] += values[s];
    }
    return dot(sums, sums) * n_independent / (n_independent - 1) / std::pow(sample.size(), 2);
  }

  double SamplingError::standard_error(const std::vector<double> &values) const
  {
    if (is_exact() && !sample.empty())
      return 0;
    if (n_independent < 2)
      return undefined;

    std::vector<double> residuals = values;
    centre(residuals);
    const std::vector<double> coefficients = fit_trends(residuals);
    double trend_variance = 0;
    for (std::size_t i = 0; i < trends.size(); ++i)
    {
      trend_variance += coefficients[i] * dot(trend_covariance[i], coefficients);
      for (std::size_t s = 0; s < sample.size(); ++s)
        residuals[s] -= coefficients[i] * trends[i][s];
    }
    const double overfit = double(sample.size()) / (sample.size() - trends.size());
    return std::sqrt(std::max(trend_variance, 0.) + overfit * variance_of_mean(residuals));
  }

  std::pair<double, double> SamplingError::reach(const std::vector<double> &values,
                                                 const double room_for_tail) const
  {
    const double error = standard_error(values);
    if (is_exact() || !std::isfinite(error))
      return {error, error};
    std::vector<double> sorted = values;
    centre(sorted);
    std::sort(sorted.begin(), sorted.end());
    const double n = sorted.size();

    // Replicates can agree by chance on which side of a jump their members lie.
    double jump = 0, squares = 0, cubes = 0;
    for (std::size_t i = 0; i < sorted.size(); ++i)
    {
      if (i > 0 && is_stratified())
        jump = std::max(jump, sorted[i] - sorted[i - 1]);
      squares += sorted[i] * sorted[i];
      cubes += sorted[i] * sorted[i] * sorted[i];
    }
    const double even = std::hypot(coverage() * error, 2.5 * jump / n);

    // Most samples miss the end of a heavy tail, and then understate both the mean and its error.
    // That side gets room for a few more members like the farthest.
    const double skewness = squares > 0 ? std::sqrt(n) * cubes / std::pow(squares, 1.5) : 0;
    const double lean = room_for_tail * std::min(3., skewness * skewness) * 1.5 / n;
    return {even + (skewness < 0 ? -lean * sorted.front() : 0),
            even + (skewness > 0 ? lean * sorted.back() : 0)};
  }

  double SamplingError::coverage() const
  {
    return n_independent < 2 ? undefined : coverage_factor(n_independent - 1);
  }
} // namespace ensheat
