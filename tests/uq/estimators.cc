// Each estimator against closed forms, and how often its 95% interval covers them over many seeds.

#include <ensheat/uq/distributions.h>
#include <ensheat/uq/draw.h>
#include <ensheat/uq/random_field.h>
#include <ensheat/uq/sampling_error.h>
#include <ensheat/uq/sensitivity.h>

#include <gtest/gtest.h>

#include <cmath>
#include <numeric>

namespace ensheat
{
  namespace
  {
    using Kind = Parameter::Kind;
    using Function = std::function<double(const double *)>;

    const Parameter unit_normal = {"n", {}, Kind::normal, {0, 1}, {}},
                    unit_uniform = {"u", {}, Kind::uniform, {0, 1}, {}};

    Case case_of(std::vector<Parameter> parameters, const std::size_t n_members,
                 const std::uint64_t seed)
    {
      Case problem;
      for (std::size_t p = 0; p < parameters.size(); ++p)
        parameters[p].name += std::to_string(p);
      problem.ensemble.parameters = std::move(parameters);
      problem.ensemble.n_members = n_members;
      problem.ensemble.seed = seed;
      problem.quantities.resize(1);
      return problem;
    }

    OutcomeStatistics final_of(const Case &problem, const Function &f)
    {
      const Members members = draw_members(problem.ensemble);
      RunRecord record;
      record.times = {0};
      record.values.resize(1);
      for (std::size_t run = 0; run < members.n_runs; ++run)
        record.values[0].push_back(f(members.parameters_of(run)));
      return compute_statistics(problem, members, record).quantities[0].final;
    }

    TEST(Inputs, NewDistributionsHaveTheirMoments)
    {
      const std::vector<std::tuple<Kind, std::vector<double>, double, double>> laws = {
          {Kind::weibull, {2, 3}, 1.5 * std::sqrt(M_PI), 3 * std::sqrt(1 - M_PI / 4)},
          {Kind::gumbel, {10, 2}, 10, 2},
          {Kind::beta, {2, 3, 1, 11}, 5, 2},
          {Kind::loguniform,
           {1, M_E},
           M_E - 1,
           std::sqrt((M_E * M_E - 1) / 2 - (M_E - 1) * (M_E - 1))},
          {Kind::choice, {1, 2, 6}, 3, std::sqrt(14. / 3)}};
      for (const auto &[kind, numbers, mean, deviation] : laws)
      {
        const Spread found = final_of(case_of({{"p", {}, kind, numbers, {}}}, 16384, 1),
                                      [](const double *p) { return p[0]; });
        EXPECT_NEAR(found.mean, mean, 1e-3 * mean);
        EXPECT_NEAR(found.deviation, deviation, 5e-3 * deviation);
      }
    }

    TEST(Inputs, CorrelationsAreOfRanksAndMustBePossible)
    {
      // For uniform parameters, Spearman's correlation is Pearson's.
      Case problem = case_of({unit_uniform, unit_uniform, unit_uniform}, 8192, 1);
      problem.ensemble.correlations = {{0, 2, -0.7}};
      EXPECT_NEAR(
          final_of(problem, [](const double *p) { return 12 * (p[0] - 0.5) * (p[2] - 0.5); }).mean,
          -0.7, 5e-3);
      EXPECT_EQ(InputSpace(problem.ensemble).inputs[0].name, "u0+u2");
      problem.ensemble.correlations = {{0, 1, 1}, {1, 2, 0.5}, {0, 2, 0.5}};
      EXPECT_FALSE(InputSpace(problem.ensemble).impossible_input);
      problem.ensemble.correlations = {{0, 1, 0.9}, {1, 2, 0.9}};
      EXPECT_TRUE(InputSpace(problem.ensemble).impossible_input);
    }

    TEST(Coverage, OfTheMeanOfRoughOutputs)
    {
      const std::vector<std::pair<Function, double>> outputs = {
          {[](const double *p) { return double(p[0] > 0.1); }, normal_probability(-0.1)},
          {[](const double *p) { return double(p[0] > 1.3); }, normal_probability(-1.3)},
          {[](const double *p) { return double(p[0] > 1.2); }, normal_probability(-1.2)},
          {[](const double *p) { return double(p[0] + p[1] > 2); },
           normal_probability(-std::sqrt(2.))},
          {[](const double *p) { return std::exp(p[0]); }, std::exp(0.5)},
          {[](const double *p) { return -std::exp(p[0] + p[1]); }, -M_E},
          {[](const double *p) { return p[0] * p[1]; }, 0}};
      for (const Sampling sampling : {Sampling::sobol, Sampling::latin_hypercube, Sampling::random})
        for (std::size_t k = 0; k < outputs.size(); ++k)
        {
          unsigned int n_covered = 0;
          for (std::uint64_t seed = 0; seed < 400; ++seed)
          {
            Case problem = case_of({unit_normal, unit_normal}, 64, seed);
            problem.ensemble.sampling = sampling;
            const Spread found = final_of(problem, outputs[k].first);
            n_covered +=
                found.mean_low <= outputs[k].second && outputs[k].second <= found.mean_high;
          }
          EXPECT_GE(n_covered, 360U) << "output " << k << ", sampling " << int(sampling);
        }
    }

    TEST(Coverage, CostsLittleOnSmoothOutputs)
    {
      for (const Parameter &input : {unit_normal, unit_uniform})
      {
        double width = 0, plain = 0;
        for (std::uint64_t seed = 0; seed < 100; ++seed)
        {
          const Spread found = final_of(case_of({input, input}, 64, seed), [](const double *p)
                                        { return p[0] + 0.3 * p[1] + 0.05 * p[0] * p[1]; });
          width += found.mean_high - found.mean_low;
          plain += 2 * coverage_factor(7) * found.mean_error;
        }
        EXPECT_LT(width, 1.2 * plain);
      }
    }

    TEST(Coverage, OfIndicesFromFitsAndFromRuns)
    {
      // For exp(a + b / 2) with normal inputs, the first-order index of a is (e - 1) / (e^1.25 -
      // 1).
      const double heavy = std::expm1(1.) / std::expm1(1.25),
                   heavy_total = 1 - std::expm1(0.25) / std::expm1(1.25);
      const std::vector<std::tuple<Function, double, double>> outputs = {
          {[](const double *p) { return std::exp(p[0] + p[1] / 2); }, heavy, heavy_total},
          {[](const double *p) { return p[0] + p[1] + p[0] * p[2]; }, 1. / 3, 2. / 3},
          {[](const double *p) { return std::abs(p[0]) + p[1] + 0.1 * std::sin(1e3 * p[2]); },
           (1 - 2 / M_PI) / (2.005 - 2 / M_PI), (1 - 2 / M_PI) / (2.005 - 2 / M_PI)}};
      for (const bool fits : {true, false})
        for (std::size_t k = 0; k < outputs.size(); ++k)
        {
          const auto &[f, first, total] = outputs[k];
          std::array<unsigned int, 2> n_covered = {};
          for (std::uint64_t seed = 0; seed < 200; ++seed)
          {
            Case problem = case_of({unit_normal, unit_normal, unit_normal}, 64, seed);
            problem.ensemble.sensitivity = true;
            problem.ensemble.fits_first = fits;
            const Sensitivity found = final_of(problem, f).sensitivity.at(0);
            n_covered[0] += found.first_low - 1e-9 <= first && first <= found.first_high + 1e-9;
            n_covered[1] += found.total_low - 1e-9 <= total && total <= found.total_high + 1e-9;
          }
          EXPECT_GE(n_covered[0], 180U) << "first, output " << k << (fits ? ", fit" : ", runs");
          EXPECT_GE(n_covered[1], 180U) << "total, output " << k << (fits ? ", fit" : ", runs");
        }
    }

    TEST(Chaos, FindsIshigamisIndicesAndOwnsUpToNoise)
    {
      const Parameter angle = {"a", {}, Kind::uniform, {-M_PI, M_PI}, {}};
      Case problem = case_of({angle, angle, angle}, 512, 1);
      problem.ensemble.sensitivity = problem.ensemble.fits_first = true;
      const OutcomeStatistics found = final_of(
          problem,
          [](const double *p) {
            return std::sin(p[0]) * (1 + 0.1 * std::pow(p[2], 4)) + 7 * std::pow(std::sin(p[1]), 2);
          });
      EXPECT_LT(found.fit_error, 0.05);
      EXPECT_NEAR(found.sensitivity[0].first, 0.3139, 3e-3);
      EXPECT_NEAR(found.sensitivity[1].total, 0.4424, 3e-3);
      EXPECT_NEAR(found.sensitivity[2].total, 0.2437, 3e-3);
      EXPECT_GT(final_of(problem, [](const double *p) { return std::sin(1e6 * (p[0] + p[1])); })
                    .fit_error,
                0.9);
    }

    TEST(KarhunenLoeve, HasTheEigenvaluesOfARodAndTheCovariance)
    {
      // For exp(-|x|) on a length of 2, they are 2 / (1 + w^2) with w tan w = 1 or tan w = -w.
      const MeshDescription rod = describe_box(2, false, {{}, {2, 1e-6, 0}, {4, 1, 1}});
      EXPECT_NEAR(KarhunenLoeve({}, rod, false, 1).variance, 1 / (1 + 0.860334 * 0.860334), 2e-3);
      EXPECT_NEAR(KarhunenLoeve({}, rod, false, 2).variance,
                  1 / (1 + 0.860334 * 0.860334) + 1 / (1 + 2.028758 * 2.028758), 2e-3);

      const Covariance covariance = {Covariance::Kind::gaussian, {0.7, 1.5, 1}};
      const KarhunenLoeve cube(
          covariance, describe_box(3, false, {{1, 1, 1}, {1, 1, 1}, {1, 1, 1}}), false, 40);
      double product = 0;
      for (const auto &mode : cube.modes)
      {
        const LatticeTable table("g", cube.lattice, mode);
        product += table.at({1.2, 1.1, 1.5}) * table.at({1.55, 1.85, 1.5});
      }
      EXPECT_NEAR(product, std::exp(-0.5), 5e-3);
    }
  } // namespace
} // namespace ensheat
