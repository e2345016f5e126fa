#include <ensheat/uq/distributions.h>
#include <ensheat/uq/draw.h>
#include <ensheat/uq/sampling.h>
#include <ensheat/uq/statistics.h>

#include <gtest/gtest.h>

#include <array>
#include <cmath>
#include <functional>
#include <set>

using namespace ensheat;

namespace
{
  using Kind = Parameter::Kind;
  using Model = std::function<double(const double *)>;

  constexpr std::array samplings = {Sampling::sobol, Sampling::latin_hypercube, Sampling::random};

  Parameter parameter(const Kind kind, std::vector<double> numbers)
  {
    return {"p", {}, kind, std::move(numbers), {}};
  }

  Case make_case(std::vector<Parameter> parameters, const std::size_t n_members,
                 const Sampling sampling = Sampling::sobol)
  {
    Case problem;
    problem.ensemble.parameters = std::move(parameters);
    problem.ensemble.n_members = n_members;
    problem.ensemble.sampling = sampling;
    problem.quantities.resize(1);
    return problem;
  }

  QuantityStatistics run(const Case &problem, const Model &model,
                         const std::vector<std::size_t> &failing_runs = {})
  {
    const Members members = draw_members(problem.ensemble);
    RunRecord record;
    record.times = {0};
    record.values.resize(1);
    for (std::size_t r = 0; r < members.n_runs; ++r)
      record.values[0].push_back(model(members.parameters_of(r)));
    for (const std::size_t r : failing_runs)
    {
      record.values[0][r] = undefined;
      record.failures.push_back({r, 0, ""});
    }
    return compute_statistics(problem, members, record).quantities[0];
  }

  double first_parameter(const double *x)
  {
    return x[0];
  }

  /// Ishigami and Homma's function, and its variances in closed form.
  namespace ishigami
  {
    double model(const double *x)
    {
      return std::sin(x[0]) * (1 + 0.1 * std::pow(x[2], 4)) + 7 * std::pow(std::sin(x[1]), 2);
    }

    const double v1 = std::pow(1 + 0.1 * std::pow(pi, 4) / 5, 2) / 2, v2 = 49. / 8;
    const double v13 = 0.01 * std::pow(pi, 8) * 8 / 225, variance = v1 + v2 + v13;
    const std::array first = {v1 / variance, v2 / variance, 0.};
    const std::array total = {(v1 + v13) / variance, v2 / variance, v13 / variance};

    Case problem(const std::size_t n_members, const Sampling sampling)
    {
      Case result = make_case({3, parameter(Kind::uniform, {-pi, pi})}, n_members, sampling);
      result.ensemble.sensitivity = true;
      return result;
    }
  } // namespace ishigami
} // namespace

TEST(Distributions, HaveTheirMoments)
{
  const std::vector<std::tuple<Parameter, double, double>> cases = {
      {parameter(Kind::normal, {50, 2}), 50, 2},
      {parameter(Kind::normal, {0, 1, 0, 1e9}), std::sqrt(2 / pi), std::sqrt(1 - 2 / pi)},
      {parameter(Kind::uniform, {1, 4}), 2.5, std::sqrt(0.75)},
      {parameter(Kind::triangular, {0, 1, 4}), 5. / 3, std::sqrt(13. / 18)},
      {parameter(Kind::triangular, {0, 0, 3}), 1, std::sqrt(0.5)},
      {parameter(Kind::lognormal, {10, 3}), 10, 3}};
  for (const auto &[distribution, mean, deviation] : cases)
    for (const Sampling sampling : samplings)
    {
      const Spread found = run(make_case({distribution}, 16384, sampling), first_parameter).final;
      const double tolerance = (sampling == Sampling::random ? 0.04 : 0.005) * deviation;
      EXPECT_NEAR(found.mean, mean, tolerance);
      EXPECT_NEAR(found.deviation, deviation, 2 * tolerance);
    }
}

TEST(Distributions, TruncatedNormalIsRightFarInEitherTail)
{
  // The share below each quantile, by Simpson's rule on the density.
  for (const double a : {-1., 5., 9., 29.5, 30.5, 40., 1000.})
    for (const double u : {1e-3, 0.5, 0.999})
    {
      const double width = 3 / std::abs(a);
      const auto mass_within = [a](const double distance)
      {
        double sum = 0;
        for (int k = 0; k <= 400; ++k)
        {
          const double t = distance * k / 400;
          sum += (k % 400 == 0 ? 1 : 2 + 2 * (k % 2)) * std::exp(-t * (a + t / 2));
        }
        return sum * distance;
      };
      const double above = quantile(parameter(Kind::normal, {0, 1, a, a + width}), u);
      const double below = quantile(parameter(Kind::normal, {0, 1, -a - width, -a}), 1 - u);
      EXPECT_NEAR(mass_within(above - a) / mass_within(width), u, 1e-8) << a;
      EXPECT_NEAR(mass_within(-below - a) / mass_within(width), u, 1e-8) << a;
    }
  EXPECT_NEAR(quantile(parameter(Kind::normal, {0, 1, 1000, 1e300}), 0.5), 1000.000693, 1e-6);
  EXPECT_EQ(quantile(parameter(Kind::normal, {1, 0, 0, 2}), 0.3), 1);
}

TEST(Sampling, EachSobolReplicateIsANet)
{
  const auto axes = sample_unit_cube(Sampling::sobol, 7, 64 * n_replicates, 2);
  for (int columns = 1; columns <= 64; columns *= 2)
  {
    const int rows = 64 / columns;
    std::set<std::tuple<std::size_t, int, int>> boxes;
    for (std::size_t i = 0; i < axes[0].size(); ++i)
      boxes.emplace(i % n_replicates, axes[0][i] * columns, axes[1][i] * rows);
    EXPECT_EQ(boxes.size(), axes[0].size());
  }
}

TEST(Sampling, LatinHypercubeFillsEveryStratum)
{
  for (const std::size_t n : {1, 5, 8, 64, 101})
    for (const auto &axis : sample_unit_cube(Sampling::latin_hypercube, 3, n, 3))
    {
      std::set<std::size_t> strata;
      for (const double u : axis)
        strata.insert(u * n);
      EXPECT_EQ(strata.size(), n);
      EXPECT_EQ(*strata.rbegin(), n - 1);
    }
}

TEST(Draw, MembersDependOnTheSeedButNotOnSensitivityOrTheirNumber)
{
  for (const Sampling sampling : samplings)
  {
    EnsembleSettings settings = ishigami::problem(50, sampling).ensemble;
    const auto first_50 = [&]
    {
      std::vector<double> values = draw_members(settings).values;
      values.resize(150);
      return values;
    };
    const std::vector<double> reference = first_50();
    EXPECT_EQ(n_runs_for(settings), 250U);
    settings.sensitivity = false;
    EXPECT_EQ(first_50(), reference);
    settings.n_members = 333;
    EXPECT_EQ(first_50() == reference, sampling != Sampling::latin_hypercube);
    settings.n_members = 50;
    settings.seed = 2;
    EXPECT_NE(first_50(), reference);
  }
}

TEST(Draw, ExtraRunsKeepListedValuesAndRecomputeDerivedOnes)
{
  Case problem = make_case({parameter(Kind::listed, {5, 6, 7}), parameter(Kind::linspace, {1, 2}),
                            parameter(Kind::uniform, {0, 1}), parameter(Kind::derived, {})},
                           3);
  problem.ensemble.parameters[3].formula = Expression::parameter(0) * Expression::parameter(2);
  problem.ensemble.sensitivity = true;
  const Members members = draw_members(problem.ensemble);
  ASSERT_EQ(members.n_runs, 9U);
  for (std::size_t r = 0; r < 9; ++r)
  {
    const double *const x = members.parameters_of(r);
    EXPECT_EQ(x[0], 5 + r % 3);
    EXPECT_EQ(x[1], 1 + 0.5 * (r % 3));
    EXPECT_EQ(x[3], x[0] * x[2]);
  }
  EXPECT_EQ(single_member(members, 3).values[0], 7);
  EXPECT_EQ(single_member(members, 3).first_number, 3U);
  EXPECT_THROW(single_member(members, 4), InputError);
  EXPECT_THROW(single_member(members, 0), InputError);
  EXPECT_EQ(run(make_case({parameter(Kind::linspace, {1, 2})}, 1), first_parameter).final.mean,
            1.5);
}

TEST(Statistics, QuantilesInterpolateBetweenSortedValues)
{
  for (std::size_t n = 2; n < 45; ++n)
  {
    const Spread found =
        run(make_case({parameter(Kind::linspace, {1, 0})}, n), first_parameter).final;
    EXPECT_NEAR(found.q05, 0.05, 1e-14) << n;
    EXPECT_NEAR(found.q50, 0.5, 1e-14) << n;
    EXPECT_NEAR(found.q95, 0.95, 1e-14) << n;
    EXPECT_EQ(found.mean_error, 0);
  }
}

TEST(Statistics, RowsOfAFileCountAsIndependentDraws)
{
  Case problem = make_case({parameter(Kind::listed, {1e9 + 1, 1e9 + 2, 1e9 + 3})}, 3);
  problem.ensemble.file = "members.csv";
  const Spread found = run(problem, first_parameter).final;
  EXPECT_EQ(found.deviation, 1);
  EXPECT_DOUBLE_EQ(found.mean_error, 1 / std::sqrt(3.));
}

TEST(Statistics, MeanErrorMatchesTheScatterOverSeeds)
{
  const Parameter uniform = parameter(Kind::uniform, {0, 1});
  const std::vector<std::tuple<std::vector<Parameter>, Model, double>> cases = {
      {{parameter(Kind::normal, {50, 2})}, first_parameter, 50},
      {{uniform, uniform},
       [](const double *x) { return std::exp(x[0]) + x[1]; },
       std::exp(1) - 0.5},
      {ishigami::problem(1, Sampling::sobol).ensemble.parameters, ishigami::model, 3.5}};
  for (const auto &[parameters, model, mean] : cases)
    for (const Sampling sampling : samplings)
      for (const std::size_t n : {64, 203})
      {
        Case problem = make_case(parameters, n, sampling);
        double actual = 0, stated = 0, n_covered = 0;
        for (auto &seed = problem.ensemble.seed; seed <= 300; ++seed)
        {
          const Spread found = run(problem, model).final;
          actual += std::pow(found.mean - mean, 2);
          stated += std::pow(found.mean_error, 2);
          n_covered += std::abs(found.mean - mean) < 2.36 * found.mean_error;
        }
        SCOPED_TRACE(testing::Message() << mean << ", " << int(sampling) << ", " << n);
        EXPECT_NEAR(std::sqrt(stated / actual), 1, 0.25);
        EXPECT_GT(n_covered / 300, 0.9);
      }
}

TEST(Statistics, ExceedanceIntervalCovers)
{
  const Parameter uniform = parameter(Kind::uniform, {0, 1});
  for (const Sampling sampling : samplings)
    for (const double limit : {1.05, 1.5, 1.95})
      for (const bool both : {false, true})
      {
        Case problem = make_case({uniform, uniform}, 256, sampling);
        problem.quantities[0].limit = Limit::above(limit);
        const double exact = both ? std::pow(2 - limit, 2) / 2 : 1 - limit / 2;
        double n_covered = 0, width = 0;
        for (auto &seed = problem.ensemble.seed; seed <= 200; ++seed)
        {
          const Exceedance found =
              run(problem, [both](const double *x) { return x[0] + x[both]; }).exceedance.value();
          n_covered += found.low <= exact && exact <= found.high;
          width += (found.high - found.low) / 200;
        }
        EXPECT_GT(n_covered / 200, 0.91) << int(sampling) << ", " << limit;
        EXPECT_LT(width, 4 * std::sqrt(exact * (1 - exact) / 256) + 4. / 256);
      }
}

TEST(Statistics, ExceedanceIsNeverCertainFromASample)
{
  for (const Sampling sampling : samplings)
  {
    Case problem = make_case({parameter(Kind::uniform, {0, 1})}, 64, sampling);
    problem.quantities[0].limit = Limit::above(2);
    const Exceedance never = run(problem, first_parameter).exceedance.value();
    EXPECT_EQ(never.low, 0);
    EXPECT_NEAR(never.high, 1 - std::pow(0.025, 1. / 64), 1e-12);
    problem.quantities[0].limit = Limit::above(-1);
    const Exceedance always = run(problem, first_parameter).exceedance.value();
    EXPECT_NEAR(always.low, std::pow(0.025, 1. / 64), 1e-12);
    EXPECT_EQ(always.high, 1);
  }
}

TEST(Sensitivity, GivesIshigamisIndicesUnderALargeMeanAndWithFailures)
{
  const auto model = [](const double *x) { return 1e8 + ishigami::model(x); };
  const auto found = run(ishigami::problem(16384, Sampling::sobol), model, {5, 20000, 40000});
  ASSERT_EQ(found.final.sensitivity.size(), 3U);
  for (std::size_t p = 0; p < 3; ++p)
  {
    EXPECT_NEAR(found.final.sensitivity[p].first, ishigami::first[p], 0.01);
    EXPECT_NEAR(found.final.sensitivity[p].total, ishigami::total[p], 0.01);
  }
  const auto constant = run(ishigami::problem(16, Sampling::sobol), [](auto) { return 0.1; });
  EXPECT_EQ(constant.final.sensitivity[0].total, 0);
  EXPECT_EQ(constant.final.deviation, 0);
}

TEST(Sensitivity, IntervalsCoverAtTheirStatedRate)
{
  for (const Sampling sampling : samplings)
  {
    Case problem = ishigami::problem(256, sampling);
    double first_covered = 0, total_covered = 0;
    for (auto &seed = problem.ensemble.seed; seed <= 200; ++seed)
      for (const Sensitivity &found : run(problem, ishigami::model).final.sensitivity)
      {
        const double first = ishigami::first[found.parameter];
        const double total = ishigami::total[found.parameter];
        first_covered += found.first_low <= first && first <= found.first_high;
        total_covered += found.total_low <= total && total <= found.total_high;
      }
    EXPECT_NEAR(first_covered / 600, 0.95, 0.035) << int(sampling);
    EXPECT_NEAR(total_covered / 600, 0.95, 0.035) << int(sampling);
  }
}

TEST(Sensitivity, HeatedBarIsAccurateForEverySeed)
{
  // T = Tinf + q L^2 / (2 k), whose moments are products of those of uniform distributions.
  Case problem =
      make_case({parameter(Kind::uniform, {1, 10}), parameter(Kind::uniform, {9e3, 11e3}),
                 parameter(Kind::uniform, {0.01, 0.05}), parameter(Kind::uniform, {290, 310})},
                8192);
  problem.ensemble.sensitivity = true;
  const std::array first = {0.026, 0.0002, 0.0228, 0.9389},
                   total = {0.0381, 0.0004, 0.0349, 0.9389};
  for (auto &seed = problem.ensemble.seed; seed <= 30; ++seed)
  {
    const auto found =
        run(problem, [](const double *x) { return x[3] + x[1] * x[2] * x[2] / (2 * x[0]); });
    EXPECT_NEAR(found.final.mean, 301.3219, 0.003);
    EXPECT_NEAR(found.final.deviation, 5.9585, 0.007);
    for (std::size_t p = 0; p < 4; ++p)
    {
      EXPECT_NEAR(found.final.sensitivity[p].first, first[p], 0.005);
      EXPECT_NEAR(found.final.sensitivity[p].total, total[p], 0.005);
    }
  }
}
