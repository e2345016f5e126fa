#include <ensheat/base/constants.h>
#include <ensheat/report/digest.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

namespace ensheat
{
  namespace
  {
    struct Extent
    {
      explicit Extent(const std::vector<double> &values)
      {
        for (const double value : values)
          if (std::isfinite(value))
          {
            low = std::min(low, value);
            high = std::max(high, value);
            ++n_finite;
          }
      }

      double magnitude() const { return std::max(std::abs(low), std::abs(high)); }
      bool is_rounding_noise() const { return !(high - low > 1e-12 * magnitude() + 1e-280); }

      double low = infinity;
      double high = -infinity;
      std::size_t n_finite = 0;
    };
  } // namespace

  std::vector<std::size_t> keep_extremes(const std::vector<std::vector<double>> &series,
                                         const std::size_t max_points)
  {
    const std::size_t n = series.at(0).size();
    if (n <= max_points)
    {
      std::vector<std::size_t> all(n);
      std::iota(all.begin(), all.end(), 0);
      return all;
    }

    std::vector<std::size_t> kept = {0, n - 1};
    const std::size_t n_stretches = (max_points - 2) / (2 * series.size());
    for (const std::vector<double> &values : series)
      for (std::size_t s = 0; s < n_stretches; ++s)
      {
        const auto [lowest, highest] = std::minmax_element(
            values.begin() + s * n / n_stretches, values.begin() + (s + 1) * n / n_stretches);
        kept.push_back(lowest - values.begin());
        kept.push_back(highest - values.begin());
      }
    std::sort(kept.begin(), kept.end());
    kept.erase(std::unique(kept.begin(), kept.end()), kept.end());
    return kept;
  }

  std::vector<std::size_t> fair_sample(std::vector<std::size_t> items, std::size_t n)
  {
    n = std::min(n, items.size());
    std::mt19937_64 random;
    for (std::size_t i = 0; i < n; ++i)
      std::swap(items[i], items[i + random() % (items.size() - i)]);
    items.resize(n);
    return items;
  }

  std::vector<double> round_for_chart(std::vector<double> values)
  {
    const Extent extent(values);
    const double resolution =
        std::max(1e-4 * (extent.high - extent.low), 1e-9 * extent.magnitude());
    if (extent.n_finite == 0 || resolution < 1e-280)
      return values;
    // Powers of ten above 1 are exact, so that the results have short decimal forms.
    const double exponent = std::floor(std::log10(resolution));
    const double power = std::pow(10., std::abs(exponent));
    for (double &value : values)
      value = exponent < 0 ? std::round(value * power) / power : std::round(value / power) * power;
    return values;
  }

  Histogram make_histogram(const std::vector<double> &values, const std::optional<double> limit)
  {
    const Extent extent(values);
    if (extent.is_rounding_noise())
      return {};
    const double n_bins = std::clamp(std::ceil(1.3 * std::sqrt(extent.n_finite)), 7., 40.);
    const double width = (extent.high - extent.low) / n_bins;
    const bool splits = limit && *limit >= extent.low && *limit <= extent.high;
    const double edge = splits ? *limit : extent.low - width / 2;
    const auto bin = [&](const double value)
    { return static_cast<long>(std::ceil((value - edge) / width)) - 1; };

    const long first = bin(extent.low);
    Histogram histogram = {edge + first * width, width,
                           std::vector<std::size_t>(bin(extent.high) - first + 1)};
    for (const double value : values)
      if (std::isfinite(value))
        ++histogram.counts[bin(value) - first];
    return histogram;
  }

  std::vector<double> rank_scores(const std::vector<double> &values)
  {
    const std::size_t n = values.size();
    std::vector<double> scores(n);
    const Extent extent(values);
    const auto is_nan = [](const double value) { return std::isnan(value); };
    if (std::any_of(values.begin(), values.end(), is_nan) || extent.n_finite == 0 ||
        (extent.n_finite == n && extent.is_rounding_noise()))
      return scores;

    std::vector<std::size_t> order(n);
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(),
              [&](const std::size_t a, const std::size_t b) { return values[a] < values[b]; });
    for (std::size_t first = 0, end = 0; first < n; first = end)
    {
      while (end < n && values[order[end]] == values[order[first]])
        ++end;
      for (std::size_t i = first; i < end; ++i)
        scores[order[i]] = (double(first + end) - n) / 2;
    }
    const double length =
        std::sqrt(std::inner_product(scores.begin(), scores.end(), scores.begin(), 0.));
    for (double &score : scores)
      score /= length;
    return scores;
  }
} // namespace ensheat
