#include <ensheat/base/constants.h>
#include <ensheat/uq/distributions.h>

#include <boost/math/distributions/students_t.hpp>
#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/erf.hpp>
#include <boost/math/special_functions/gamma.hpp>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    /// Boost's default, long double, is slow and differs between processors.
    using Policy = boost::math::policies::policy<boost::math::policies::promote_double<false>>;

    double upper_tail(const double z)
    {
      return 0.5 * std::erfc(z / std::sqrt(2.));
    }

    double inverse_upper_tail(const double probability)
    {
      return std::sqrt(2.) * boost::math::erfc_inv(2 * probability, Policy());
    }

    /// Beyond this many deviations the tail nearly underflows, and mills_ratio() is exact.
    constexpr double far_tail = 30;

    /// The upper tail over the density, by its continued fraction.
    double mills_ratio(const double z)
    {
      double denominator = z;
      for (int k = 10; k > 0; --k)
        denominator = z + k / denominator;
      return 1 / denominator;
    }

    /// The distance from @p a of a quantile of the standard normal cut to [a, a + width].
    double far_tail_offset(const double a, const double width, const double u)
    {
      const auto log_tail_ratio = [a](const double offset)
      { return std::log(mills_ratio(a + offset) / mills_ratio(a)) - offset * (a + offset / 2); };
      const double target = std::log1p(u * std::expm1(log_tail_ratio(width)));
      double offset = 0;
      for (int iteration = 0; iteration < 6; ++iteration)
        offset += (log_tail_ratio(offset) - target) * mills_ratio(a + offset);
      return offset;
    }

    double truncated_normal(const double mean, const double deviation, const double low,
                            const double high, const double u)
    {
      if (deviation == 0)
        return mean;
      const double a = (low - mean) / deviation;
      const double b = (high - mean) / deviation;
      if (a > far_tail)
        return low + deviation * far_tail_offset(a, (high - low) / deviation, u);
      if (b < -far_tail)
        return high - deviation * far_tail_offset(-b, (high - low) / deviation, 1 - u);

      // Only the smaller of the two tails is free of cancellation.
      const double above = (1 - u) * upper_tail(a) + u * upper_tail(b);
      const double below = (1 - u) * upper_tail(-a) + u * upper_tail(-b);
      return mean +
             deviation * (above < below ? inverse_upper_tail(above) : -inverse_upper_tail(below));
    }

    double triangular(const double low, const double mode, const double high, const double u)
    {
      const double width = high - low;
      if (u * width < mode - low)
        return low + std::sqrt(u * width * (mode - low));
      return high - std::sqrt((1 - u) * width * (high - mode));
    }

    double lognormal(const double mean, const double deviation, const double z)
    {
      const double log_variance = std::log1p(std::pow(deviation / mean, 2));
      return mean * std::exp(std::sqrt(log_variance) * z - log_variance / 2);
    }
  } // namespace

  double quantile(const Parameter &parameter, const double u)
  {
    const std::vector<double> &n = parameter.numbers;
    switch (parameter.kind)
    {
      case Parameter::Kind::normal:
        if (n.size() == 2)
          return n[0] - n[1] * inverse_upper_tail(u);
        return std::clamp(truncated_normal(n[0], n[1], n[2], n[3], u), n[2], n[3]);
      case Parameter::Kind::uniform:
        return n[0] + u * (n[1] - n[0]);
      case Parameter::Kind::triangular:
        return triangular(n[0], n[1], n[2], u);
      case Parameter::Kind::lognormal:
        return lognormal(n[0], n[1], normal_score(u));
      case Parameter::Kind::weibull:
        return n[1] * std::pow(-std::log1p(-u), 1 / n[0]);
      case Parameter::Kind::gumbel:
      {
        constexpr double euler_gamma = 0.5772156649015329;
        return n[0] - n[1] * std::sqrt(6.) / pi * (euler_gamma + std::log(-std::log(u)));
      }
      case Parameter::Kind::beta:
        return n[2] + (n[3] - n[2]) * boost::math::ibeta_inv(n[0], n[1], u, Policy());
      case Parameter::Kind::loguniform:
        return n[0] * std::pow(n[1] / n[0], u);
      case Parameter::Kind::choice:
        return n[std::min(static_cast<std::size_t>(u * n.size()), n.size() - 1)];
      default:
        throw std::logic_error("The parameter " + parameter.name + " has no distribution.");
    }
  }

  double normal_probability(const double z)
  {
    return std::clamp(upper_tail(-z), 0x1p-53, 1 - 0x1p-53);
  }

  double normal_score(const double u)
  {
    return -inverse_upper_tail(u);
  }

  double value_at_score(const Parameter &parameter, const double z)
  {
    const std::vector<double> &n = parameter.numbers;
    if (parameter.kind == Parameter::Kind::normal && n.size() == 2)
      return n[0] + n[1] * z;
    return parameter.kind == Parameter::Kind::lognormal
               ? lognormal(n[0], n[1], z)
               : quantile(parameter, normal_probability(z));
  }

  bool is_bounded(const Parameter &parameter)
  {
    using Kind = Parameter::Kind;
    const Kind kind = parameter.kind;
    return kind == Kind::normal
               ? parameter.numbers.size() == 4
               : kind != Kind::lognormal && kind != Kind::weibull && kind != Kind::gumbel;
  }

  double chi_squared_bound(const double degrees_of_freedom, const double probability)
  {
    return 2 * boost::math::gamma_q_inv(degrees_of_freedom / 2, probability, Policy());
  }

  double coverage_factor(const double degrees_of_freedom)
  {
    return boost::math::quantile(
        boost::math::students_t_distribution<double, Policy>(degrees_of_freedom), 0.975);
  }

  std::pair<double, double> binomial_interval(const double observed_share, const double n_trials)
  {
    const auto lower_end = [n_trials](const double share)
    {
      return share > 0 ? boost::math::ibeta_inv(share * n_trials, (1 - share) * n_trials + 1, 0.025,
                                                Policy())
                       : 0.;
    };
    return {lower_end(observed_share), 1 - lower_end(1 - observed_share)};
  }
} // namespace ensheat
