#include <ensheat/formula/calculus.h>
#include <ensheat/formula/switches.h>

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include <cmath>
#include <numeric>

#include "support.h"

using namespace ensheat;
using namespace ensheat::testing;

namespace
{
  const double pi = std::acos(-1.);

  std::string error_of(const std::string &text)
  {
    Symbols symbols = example_symbols();
    symbols.values["power"] = 200.;
    symbols.refused["q"] = "It differs between members.";
    try
    {
      parse_formula(text, symbols);
    }
    catch (const FormulaError &error)
    {
      return error.what();
    }
    return "";
  }

  void expect_switches(const std::string &text, const double end,
                       const std::vector<double> &expected)
  {
    const double parameters[] = {0.25, 1e-12};
    const auto found = find_switches(parse(text), Variable::t, 0, end, parameters, 100000);
    ASSERT_EQ(found.size(), expected.size()) << text;
    for (std::size_t i = 0; i < found.size(); ++i)
      ASSERT_NEAR(found[i], expected[i], 2e-15 * end) << text;
  }
} // namespace

TEST(Parser, FollowsTheRulesOfTheLanguage)
{
  const std::vector<std::pair<const char *, double>> examples = {{"-x^2", -9},
                                                                 {"2^x^2", 512},
                                                                 {"2**-x", 0.125},
                                                                 {"12 / x / 2", 2},
                                                                 {"1 - x - 1", -3},
                                                                 {"1 + 2 * x < 8", 1},
                                                                 {"1 || x && 0", 1},
                                                                 {"!x + !0", 1},
                                                                 {"x && 5", 1},
                                                                 {"x >= 3", 1},
                                                                 {"x != 3", 0},
                                                                 {"heaviside(x - 3)", 1},
                                                                 {"mod(-7, x)", 2},
                                                                 {"mod(7, -x)", -2},
                                                                 {"max(1, x, 2)", 3},
                                                                 {"min(1,5*x)", 1},
                                                                 {"log(exp(x))", 3},
                                                                 {"log10(1e3)", 3},
                                                                 {".5 + 5. + 1D1", 15.5},
                                                                 {"4 * atan2(x, x)", pi},
                                                                 {"if(x > 0, pi, log(-x))", pi},
                                                                 {"k(0.25)", 1.5},
                                                                 {"held(x)", 0.5},
                                                                 {"line(x)", -0.5},
                                                                 {"held(1 / (x - 3))", 0.5},
                                                                 {"1\xC2\xA0\xE2\x88\x92 x", -2}};
  for (const auto &[text, value] : examples)
    EXPECT_DOUBLE_EQ(parse(text).value({0, {3}}), value) << text;
  for (const char *text : {"min(log(x), 1)", "max(1, log(x))", "if(log(x) < 0, 1, 2)", "k(log(x))"})
    EXPECT_TRUE(std::isnan(parse(text).value({0, {-1}}))) << text;
}

TEST(Parser, NamesTheCause)
{
  const std::vector<std::pair<std::string, const char *>> examples = {
      {"1,5*x", "decimal comma"},
      {"(1,5)*x", "decimal comma"},
      {"sin(1,5)", "decimal comma"},
      {"x = 5", "'=='"},
      {"1 < x < 2", "&&"},
      {"2x", "2*x"},
      {"x(1 + y)", "multiply"},
      {"pow(x)", "takes 2"},
      {"1e999", "out of range"},
      {"powr", "mean 'power'"},
      {"sqr(x)", "mean 'sqrt'"},
      {"ln(x)", "mean 'log'"},
      {"(x + 1", "never closed"},
      {"x + 1)", "never opened"},
      {"x +", "missing at the end"},
      {" ", "empty"},
      {"2 * k", "'k(T)'"},
      {"q", "between members"},
      {"1.2.3", "decimal point"},
      {"x $ y", "'$' at character 3"},
      {std::string(50000, '('), "nested"},
      {std::string(50000, '-'), "nested"},
      {std::string(longest_formula + 1, '1'), "limit"}};
  for (const auto &[text, cause] : examples)
    EXPECT_NE(error_of(text).find(cause), std::string::npos) << error_of(text);
}

TEST(Parser, SplitsLists)
{
  EXPECT_EQ(split_arguments(" a , f(b, c),"), (std::vector<std::string>{"a", "f(b, c)", ""}));
  EXPECT_TRUE(split_arguments(" ").empty());
}

TEST(Expression, ReportsATableThatIsLeft)
{
  EXPECT_EQ(parse("2 * k(7)").table_fault({}).value_or("").substr(0, 43),
            "Table k covers -1 to 2, but is asked for 7.");
  EXPECT_FALSE(parse("k(T)").table_fault({2.000001}));
  EXPECT_FALSE(parse("if(T < 2, k(T), 0)").table_fault({7}));
}

TEST(Expression, SurvivesDepthAndSharing)
{
  Expression sum = Variable::x;
  for (unsigned int i = 0; i < 100000; ++i)
    sum = sum + sum * 0. + 1.;
  EXPECT_EQ(sum.value({0, {1}}), 100001);

  // As a tree, this has 2^200 leaves.
  Expression doubled = parse("x * x * t");
  for (unsigned int i = 0; i < 200; ++i)
    doubled = doubled + doubled;
  const Expression curvature = differentiate(differentiate(doubled, Variable::x), Variable::x);
  EXPECT_EQ(substitute(curvature, Variable::t, 1.).value({}), std::ldexp(1, 201));
  EXPECT_EQ(separate(doubled, on_space).terms.size(), 1U);
}

TEST(Derivative, MatchesDifferencesForEveryFunction)
{
  for (const char *text : {"abs(x - 1)",       "sqrt(x)",     "exp(x)",
                           "log(x)",           "log10(x)",    "sin(x)",
                           "cos(x)",           "tan(x)",      "asin(x)",
                           "acos(x)",          "atan(x)",     "sinh(x)",
                           "cosh(x)",          "tanh(x)",     "erf(x)",
                           "erfc(x)",          "x^x",         "x^2.7",
                           "x * floor(9 * x)", "mod(2, x)",   "atan2(x^2, 1 - x)",
                           "k(x^2)",           "held(9 * x)", "line(9 * x)",
                           "min(x^2, x)",      "max(x^2, x)", "sqrt(max(x - 1, 0))"})
  {
    Expression f = parse(text);
    for (unsigned int order = 1; order <= 2; ++order)
    {
      const double difference = (f.value({0, {0.370001}}) - f.value({0, {0.369999}})) / 2e-6;
      f = differentiate(f, Variable::x);
      EXPECT_NEAR(f.value({0, {0.37}}), difference, 1e-8) << text << ", order " << order;
    }
  }
  EXPECT_TRUE(differentiate(parse("if(x < 1, T, floor(x)) * a"), Variable::x).is_zero());
}

RC_GTEST_PROP(Derivative, MatchesDifferences, ())
{
  const Expression f = parse(any_formula({"#+#", "#-#", "#*#", "#/(2+#^2)", "sin(#)", "tanh(#)",
                                          "max(#,#)", "if(x<y,#,#)", "line(#)", "abs(#)"},
                                         3));
  const double parameters[] = {any_number(), any_number()};
  const Arguments here = {any_number(), {any_number(), any_number()}, any_number(), parameters};
  Arguments left = here;
  Arguments right = here;
  left.position[0] -= 1e-7;
  right.position[0] += 1e-7;
  const double difference = (f.value(right) - f.value(left)) / 2e-7;
  RC_ASSERT(std::abs(differentiate(f, Variable::x).value(here) - difference) <
            1e-6 * (1 + std::abs(difference) + std::abs(f.value(here))));
}

RC_GTEST_PROP(Separation, SumsToTheFormula, ())
{
  const Expression f =
      parse(any_formula({"#+#", "#-#", "#*#", "#*#", "#/(a*x)", "sin(#)", "#^2", "abs(#)",
                         "if(#<#,#,#)", "if(x<0||t<a,#,#)", "if(t>0,sqrt(t)*#,#)"},
                        4));
  const unsigned int inner = 1 + any_below(15);
  const double parameters[] = {any_number(), any_number()};
  const Arguments here = {any_number(), {any_number(), any_number()}, any_number(), parameters};
  const Separation separation = separate(f, inner);
  double sum = separation.remainder.value(here);
  double size = std::abs(sum);
  for (const auto &term : separation.terms)
  {
    RC_ASSERT(!term.inner.depends_on(~inner) && !term.outer.depends_on(inner));
    const double a = term.inner.value(here);
    const double b = term.outer.value(here);
    const double product = a == 0 || b == 0 ? 0 : a * b;
    sum += product;
    size += std::abs(product);
  }
  RC_ASSERT(std::abs(sum - f.value(here)) <= 1e-11 * (1 + size));
}

TEST(Separation, LeavesNoRemainderOfUsualLoads)
{
  const std::vector<std::pair<const char *, std::size_t>> examples = {
      {"if(t <= 5e-4, a * exp(-x^2 - y^2), 0)", 1},
      {"a * cos(t) * sin(x) + k(y)", 2},
      {"t * sin(x) - 2 * sin(x) * a", 1},
      {"t * x + y * t", 1},
      {"if(x < 0.5 && t < 1, a, 0)", 1},
      {"(a * x)^2 / (y * t)", 1}};
  for (const auto &[text, n_terms] : examples)
  {
    const Separation separation = separate(parse(text), on_space);
    EXPECT_EQ(separation.terms.size(), n_terms) << text;
    EXPECT_TRUE(separation.remainder.is_zero()) << text;
  }
}

TEST(Switches, FindsEveryJumpAndKink)
{
  expect_switches("abs(t - 1) < 1e-9", 7, {1 - 1e-9, 1 + 1e-9});
  expect_switches("t > a && t < a + b", 1, {0.25, 0.25 + 1e-12});
  expect_switches("if(x < 0.5 && t < 1, T, 0)", 3, {1});
  expect_switches("min(t, 1) + abs(t^2 - 4) + heaviside(t - 3) + (t < 4)", 4, {1, 2, 3});
  expect_switches("ceil(t) + floor(t / 1.5)", 3.5, {1, 1.5, 2, 3});
  expect_switches("k(3 - t)", 9, {1, 2.5, 3, 4});
  expect_switches("held(t) > 1.5", 9, {0.25, 1});
  expect_switches("floor(t) == 2", 9, {2, 3});
  expect_switches("log(t - 1) < 0", 9, {2});
  expect_switches("1 / (t - 1) > 2", 9, {1, 1.5});
  expect_switches("if(t < 2.5, mod(t, 1), 0)", 1e9, {1, 2, 2.5});
  expect_switches("exp(-((t - 3) / 1e-8)^2) > exp(-1)", 9, {3 - 1e-8, 3 + 1e-8});
  expect_switches("sin(t) * x + (x < t) + (sin(t) > sin(t))", 9, {});
  EXPECT_EQ(find_switches(parse("t <= 5e-4"), Variable::t, 0, 1, nullptr, 1).at(0), 5e-4);

  std::vector<double> pulses = {1e-6};
  std::vector<double> crests;
  for (unsigned int i = 1; i < 100; ++i)
    pulses.insert(pulses.end(), {0.1 * i, 0.1 * i + 1e-6});
  expect_switches("mod(t, 0.1) < 1e-6", 10, pulses);
  for (unsigned int i = 0; i < 1592; ++i)
    for (const double side : {-1, 1})
      crests.push_back((2 * pi * i + pi / 2 + side * std::acos(0.9999)) / 1000);
  expect_switches("sin(1000 * t) > 0.9999", 10, crests);
}

TEST(Switches, ScalesToLongTablesAndStopsAtTheLimit)
{
  std::vector<double> rows(200001);
  std::iota(rows.begin(), rows.end(), 0);
  Symbols symbols = example_symbols();
  symbols.tables["log_book"] =
      std::make_shared<Table>("log_book", rows, rows, Table::Outside::hold);
  const auto found = find_switches(parse_formula("log_book(t / 60)", symbols), Variable::t, 0,
                                   1.2e7, nullptr, rows.size());
  ASSERT_EQ(found.size(), 199999U);
  for (std::size_t i = 0; i < found.size(); ++i)
    ASSERT_DOUBLE_EQ(found[i], 60. * (i + 1));

  for (const char *text : {"floor(1e30 * t)", "sin(1e30 * t) > 0", "mod(t, 1e-9) < 1e-10"})
    EXPECT_THROW(find_switches(parse(text), Variable::t, 0, 1, nullptr, 1000), std::length_error);
  EXPECT_TRUE(switches_depend_on_member(parse("t < a"), Variable::t));
  EXPECT_FALSE(switches_depend_on_member(parse("if(t < 1, a, abs(b))"), Variable::t));
}
