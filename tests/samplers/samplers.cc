// The samplers, on events and posteriors that are known exactly.

#include <ensheat/samplers/samplers.h>
#include <ensheat/uq/distributions.h>
#include <ensheat/uq/statistics.h>

#include <gtest/gtest.h>

#include <cmath>
#include <numeric>

namespace ensheat
{
  namespace
  {
    using Function = std::function<double(const double *)>;

    RoundSolver solver_of(const std::size_t n_axes, const Function &f, std::size_t &n_runs)
    {
      return [=, &n_runs](const std::vector<double> &points, double, const std::string &)
      {
        std::vector<double> values;
        for (std::size_t i = 0; i < points.size(); i += n_axes, ++n_runs)
          values.push_back(f(&points[i]));
        return values;
      };
    }

    /// The mean and the deviation of a function of the points.
    std::pair<double, double> moments_of(const std::vector<double> &points,
                                         const std::size_t n_axes, const Function &f)
    {
      std::vector<double> values;
      for (std::size_t i = 0; i < points.size(); i += n_axes)
        values.push_back(f(&points[i]));
      const Spread spread = spread_of(values);
      return {spread.mean, spread.deviation};
    }

    TEST(RareEvents, IntervalsCoverTheTruth)
    {
      const auto sum = [](const double *z)
      { return std::accumulate(z, z + 150, 0.) / std::sqrt(150.); };
      const std::vector<std::tuple<std::size_t, Function, double>> events = {
          {2, [](const double *z) { return z[0] - 5.612; }, normal_probability(-5.612)},
          {150, [=](const double *z) { return sum(z) - 4.5; }, normal_probability(-4.5)},
          {3, [](const double *z) { return std::abs(z[0]) - 4.5; }, 2 * normal_probability(-4.5)},
          {2, [](const double *z) { return z[0] * z[0] + z[1] * z[1] - 25; }, std::exp(-12.5)},
          {1, [](const double *z) { return std::floor(2 * z[0]) - 7.5; }, normal_probability(-4)}};
      for (const auto &[n_axes, score, truth] : events)
      {
        constexpr unsigned int n_seeds = 30;
        unsigned int n_covered = 0;
        std::size_t n_runs = 0;
        for (std::uint64_t seed = 0; seed < n_seeds; ++seed)
        {
          const RareProbability found =
              estimate_rare_probability(n_axes, seed, solver_of(n_axes, score, n_runs));
          n_covered += found.low <= truth && truth <= found.high;
          EXPECT_LT(found.high, 10 * found.low);
        }
        EXPECT_GE(n_covered, 27U) << truth;
        EXPECT_LT(n_runs / n_seeds, -3000 * std::log10(truth));
      }
    }

    TEST(RareEvents, IntervalsCoverASecondWayOfWhichTheClimbGivesNoHint)
    {
      const auto either = [](const double a, const double b) { return a + b - a * b; };
      const Function two_parts = [](const double *z)
      { return std::max(z[0] - 4.5, 7 * (z[1] - 4)); };
      const double of_two = either(normal_probability(-4.5), normal_probability(-4));
      const std::vector<std::tuple<std::size_t, Function, double>> events = {
          {2, two_parts, of_two},
          {12, two_parts, of_two},
          {3, [](const double *z) { return z[2] > 1 ? 3 * z[1] - 11 : z[0] - 5; },
           normal_probability(-1) * normal_probability(-11. / 3) +
               normal_probability(1) * normal_probability(-5)},
          {2, [](const double *z) { return std::max(-1 - z[0] * z[0], 100 * (z[1] - 4.5)); },
           normal_probability(-4.5)}};
      for (const auto &[n_axes, score, truth] : events)
      {
        unsigned int n_covered = 0;
        std::size_t n_runs = 0;
        for (std::uint64_t seed = 0; seed < 30; ++seed)
        {
          const RareProbability found =
              estimate_rare_probability(n_axes, seed, solver_of(n_axes, score, n_runs));
          n_covered += found.low <= truth && truth <= found.high;
          EXPECT_NEAR(std::log(found.probability / truth), 0, std::log(2.))
              << n_axes << " " << seed << " " << found.low / truth << " " << found.high / truth;
        }
        EXPECT_GE(n_covered, 27U) << n_axes << ' ' << truth;
      }
    }

    TEST(RareEvents, AnImpossibleOneGetsABoundAndFailuresWidenTheInterval)
    {
      std::size_t n_runs = 0;
      const RareProbability never = estimate_rare_probability(
          1, 1,
          solver_of(
              1, [](const double *z) { return -1 - z[0] * z[0]; }, n_runs));
      EXPECT_EQ(never.probability, 0);
      EXPECT_LT(never.high, 1e-8);
      const RareProbability open = estimate_rare_probability(
          1, 1,
          solver_of(
              1, [](const double *z) { return z[0] > 3.5 ? RareProbability::undecided : z[0] - 4; },
              n_runs));
      EXPECT_EQ(open.low, 0);
      EXPECT_GT(open.high, 0.8 * normal_probability(-3.5));
    }

    TEST(Posterior, OfALinearModelInFewAndManyDimensions)
    {
      // One reading of 2 +- 0.1 of a unit vector's product with the inputs.
      for (const std::size_t n_axes : {1, 4, 40})
      {
        std::size_t n_runs = 0;
        const Function seen = [=](const double *z)
        { return std::accumulate(z, z + n_axes, 0.) / std::sqrt(n_axes); };
        const PosteriorSample sample = sample_posterior(
            n_axes, 1024, 1,
            solver_of(
                n_axes, [=](const double *z) { return -50 * std::pow(seen(z) - 2, 2); }, n_runs));
        const auto [mean, deviation] = moments_of(sample.points, n_axes, seen);
        EXPECT_TRUE(sample.has_mixed);
        EXPECT_NEAR(mean, 200. / 101, 0.012);
        EXPECT_NEAR(deviation, 1 / std::sqrt(101.), 0.008);
        EXPECT_NEAR(moments_of(sample.points, n_axes, [](const double *z) { return z[0]; }).second,
                    std::sqrt(1 - 100. / 101 / n_axes), 0.08);
      }
    }

    TEST(Posterior, KeepsTheWeightsOfTwoModesAndFollowsARing)
    {
      for (std::uint64_t seed = 0; seed < 5; ++seed)
      {
        // The modes at 1.5 and -0.5 are equally narrow, so their weights are as the prior's
        // density.
        std::size_t n_runs = 0;
        const auto modes =
            sample_posterior(2, 512, seed,
                             solver_of(
                                 2,
                                 [](const double *z)
                                 { return -std::pow((std::pow(z[0] - 0.5, 2) - 1) / 0.02, 2) / 2; },
                                 n_runs))
                .points;
        EXPECT_NEAR(moments_of(modes, 2, [](const double *z) { return z[0] > 0.5; }).first,
                    1 / (1 + M_E), 0.06);

        const auto ring =
            sample_posterior(2, 512, seed,
                             solver_of(
                                 2,
                                 [](const double *z)
                                 { return -std::pow((std::hypot(z[0], z[1]) - 1) / 0.02, 2) / 2; },
                                 n_runs))
                .points;
        const auto [mean, deviation] = moments_of(ring, 2, [](const double *z) { return z[1]; });
        EXPECT_NEAR(mean, 0, 0.11);
        EXPECT_NEAR(deviation, std::sqrt(0.5), 0.04);
        EXPECT_NEAR(
            moments_of(ring, 2, [](const double *z) { return std::hypot(z[0], z[1]); }).second,
            0.02, 2e-3);
      }
    }
  } // namespace
} // namespace ensheat
