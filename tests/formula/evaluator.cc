#include <ensheat/formula/evaluator.h>
#include <ensheat/formula/piecewise_polynomial.h>

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include <random>

#include "support.h"

using namespace ensheat;
using namespace ensheat::testing;

namespace
{
  bool agree(const double a, const double b, const double tolerance)
  {
    return a == b || (std::isnan(a) && std::isnan(b)) || std::abs(a - b) <= tolerance;
  }

  std::vector<double> batch_values(const Expression &f, const std::vector<double> &x)
  {
    std::vector<double> values(x.size());
    Evaluator(f).evaluate(x.size(), {{x.data()}}, values.data());
    return values;
  }
} // namespace

// These operations round alike in batches and alone, so every bit must agree.
RC_GTEST_PROP(Evaluator, GivesWhatSingleValuesGive, ())
{
  const std::vector<std::string> patterns = {
      "#+#",         "#-#",          "#*#",      "#*3+1",    "2-#",     "a*#",
      "#+b",         "#/4",          "T/#",      "-#",       "#^2",     "#^3",
      "#^-2",        "abs(#)^1.5",   "min(#,#)", "max(#,#)", "sqrt(#)", "floor(#)",
      "ceil(#)",     "mod(#,#)",     "#<#",      "#>=#",     "#==#",    "#<#&&#<#",
      "#||#",        "if(#<#,#,#)",  "k(#)",     "held(#)",  "line(#)", "if(t<0,#,#)",
      "if(a<b,#,#)", "(x-T)*#+(x-T)"};
  std::mt19937 random(any_below(1000000));
  std::uniform_real_distribution<double> number(-2, 2);
  // Under floor, a quotient is not turned into a product.
  const std::string text = "floor(2^70*(" + any_formula(patterns, 4) + "))";
  const std::string plain = any_formula({"#+#", "#-#", "#*#", "#^2", "-#", "min(#,#)", "k(#)"}, 4);
  for (const std::string &formula : {text, plain})
  {
    RC_LOG() << formula << '\n';
    const Expression f = parse(formula);
    const Evaluator original(f);
    Evaluator evaluator = original;
    for (const std::size_t n : {1, 2, 11, 203})
    {
      const double time = number(random);
      std::vector<double> x(n), y(n), on_points(n);
      LaneVector parameters(2), temperature(n), result(n);
      for (std::vector<double> *coordinates : {&x, &y})
        std::generate(coordinates->begin(), coordinates->end(), [&] { return number(random); });
      for (LaneVector *array : {&parameters, &temperature})
        std::generate_n(as_doubles(array->data()), array->size() * n_lanes,
                        [&] { return number(random); });

      const PointBatch points = {{x.data(), y.data()}};
      evaluator.bind(time, parameters.data());
      const LaneBits faults = evaluator.evaluate(n, points, temperature.data(), result.data());
      const bool is_scalar = !f.depends_on(on_temperature | on_member);
      if (is_scalar)
        RC_ASSERT(evaluator.evaluate(n, points, on_points.data()) == (faults != 0));

      for (unsigned int l = 0; l < n_lanes; ++l)
      {
        const double member[] = {lane(parameters[0], l), lane(parameters[1], l)};
        bool has_fault = false;
        bool has_nan = false;
        for (std::size_t i = 0; i < n; ++i)
        {
          const Arguments arguments = {lane(temperature[i], l), {x[i], y[i]}, time, member};
          const double expected = f.value(arguments);
          RC_ASSERT(agree(lane(result[i], l), expected, 0));
          RC_ASSERT(!is_scalar || agree(on_points[i], expected, 0));
          has_fault = has_fault || f.table_fault(arguments);
          has_nan = has_nan || std::isnan(expected);
        }
        RC_ASSERT(has_lane(faults, l) == has_fault || has_nan);
      }
    }
  }
}

TEST(Evaluator, FunctionsMatchTheCLibrary)
{
  std::vector<double> x = {0, INFINITY, -INFINITY, NAN, 1, -1, 709.7, 709.9, -706, 1e300, -1e300};
  for (double size = 1e-12; size < 1e12; size *= 1.0371)
    x.insert(x.end(), {size, -size});
  for (const char *text : {"exp(x)",   "log(x)",  "log10(x)",   "sin(x)",      "cos(x)",  "tan(x)",
                           "asin(x)",  "acos(x)", "atan(x)",    "atan2(x, 0)", "sinh(x)", "cosh(x)",
                           "tanh(x)",  "erf(x)",  "erfc(x)",    "x^0.3",       "x^17",    "1.001^x",
                           "floor(x)", "ceil(x)", "mod(x, -3)", "held(x)",     "x / 7"})
  {
    const Expression f = parse(text);
    const std::vector<double> values = batch_values(f, x);
    // A power is exp(b log a), which magnifies the rounding of its exponent.
    const double tolerance = std::string(text).find('^') == std::string::npos ? 2e-15 : 2e-13;
    for (std::size_t i = 0; i < x.size(); ++i)
    {
      const double expected = f.value({0, {x[i]}});
      ASSERT_TRUE(agree(values[i], expected, tolerance * std::abs(expected) + 1e-306))
          << text << " at " << x[i] << ": " << values[i] << " is off by " << values[i] - expected;
    }
  }
}

TEST(Evaluator, RoundingDoesNotCrossTheEdgeOfADomain)
{
  EXPECT_EQ(batch_values(parse("sqrt(1 - 10 * x)"), {0.1})[0], 0);
  EXPECT_EQ(batch_values(parse("sqrt(x / 49 - 1)"), {49})[0], 0);
  EXPECT_EQ(batch_values(parse("floor(x / 49)"), {49})[0], 1);
}

TEST(Evaluator, InterpolatesTablesOfEverySize)
{
  for (const unsigned int n_rows : {2, 3, 7, 8, 15, 16, 31, 32, 63, 64, 65, 5000})
  {
    std::vector<double> abscissae, squares, x;
    for (unsigned int i = 0; i < n_rows; ++i)
    {
      abscissae.push_back(i);
      squares.push_back(i * i);
      x.insert(x.end(), {(i * 37) % n_rows - 0.5, double(i), i + 0.25});
    }
    const auto table = std::make_shared<Table>("s", abscissae, squares, Table::Outside::hold);
    const std::vector<double> values = batch_values(look_up(table, Variable::x), x);
    for (std::size_t i = 0; i < x.size(); ++i)
    {
      const double inside = std::clamp(x[i], 0., n_rows - 1.);
      const double row = std::floor(inside);
      ASSERT_EQ(values[i], row * row + (2 * row + 1) * (inside - row)) << n_rows << " rows";
    }
  }
}

TEST(Evaluator, InterpolatesGradedTablesForMembersFarApart)
{
  // The rows (i^3, i) crowd at the start. Each member stays near a row of its own.
  constexpr unsigned int n_rows = 400, n_points = 61;
  std::vector<double> cubes, numbers;
  for (unsigned int i = 0; i < n_rows; ++i)
  {
    cubes.push_back(std::pow(i, 3));
    numbers.push_back(i);
  }
  const Table table("s", cubes, numbers, Table::Outside::hold);
  for (const double gap : {0., 3., 6., 55., 140.})
    for (const double span : {0.5, 1.5, 3.5, 7.5, 12., 90.})
    {
      LaneVector arguments(n_points), expected(n_points), values(n_points);
      for (unsigned int q = 0; q < n_points; ++q)
        for (unsigned int l = 0; l < n_lanes; ++l)
        {
          const double place = l * gap + span * (q * 7 % n_points) / n_points - 0.25;
          const double row = std::floor(place);
          lane(arguments[q], l) = row * row * row + (place - row) * (3 * row * (row + 1) + 1);
          lane(expected[q], l) = std::clamp(place, 0., n_rows - 1.);
        }
      // A failed member must not disturb the others.
      for (const bool has_failed : {false, true})
      {
        for (unsigned int q = 0; has_failed && q < n_points; ++q)
          lane(arguments[q], 0) = NAN;
        table.pieces().evaluate(n_points, as_doubles(arguments.data()), as_doubles(values.data()),
                                nullptr);
        for (unsigned int q = 0; q < n_points; ++q)
          for (unsigned int l = has_failed; l < n_lanes; ++l)
            ASSERT_NEAR(lane(values[q], l), lane(expected[q], l), 1e-11) << gap << ", " << span;
      }
    }
}

TEST(Evaluator, ReportsOnlyTablesInBranchesThatAreTaken)
{
  Lanes temperature(1.), result;
  lane(temperature, 1) = 5;
  const auto faults = [&](const char *text)
  { return Evaluator(parse(text)).evaluate(1, {}, &temperature, &result); };
  EXPECT_EQ(faults("k(T)"), 2U);
  EXPECT_EQ(faults("if(T < 2, k(T), 1)"), 0U);
  EXPECT_EQ(faults("T > 2 || k(T) > 0"), 0U);
  EXPECT_EQ(faults("held(T) + line(T)"), 0U);
  EXPECT_EQ(faults("k(3)"), all_lanes);
  EXPECT_EQ(faults("if(T > 2, k(t + 3), 1)"), 2U);
}

TEST(Evaluator, FusesScalesShiftsAndSquares)
{
  EXPECT_EQ(Bytecode(parse("100 * min(T - 2, 0)^2 + 50")).batch_code.size(), 1U);
  EXPECT_EQ(Bytecode(parse("a * exp(-0.1 * T) + b * t")).batch_code.size(), 1U);
  EXPECT_EQ(Bytecode(parse("54 - 3.33e-2 * T")).batch_code.size(), 1U);
}
