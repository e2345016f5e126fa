#include <ensheat/formula/calculus.h>
#include <ensheat/formula/evaluator.h>
#include <ensheat/formula/parser.h>
#include <ensheat/formula/switches.h>

using namespace ensheat;

/// Any text is either refused with a FormulaError or fit for every use.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, const std::size_t size)
{
  static const Symbols symbols = {
      {{"T", Variable::T}, {"x", Variable::x}, {"t", Variable::t}, {"a", Expression::parameter(0)}},
      {{"k", std::make_shared<Table>("k", std::vector<double>{0, 1, 2},
                                     std::vector<double>{3, 1, 2}, Table::Outside::error)}},
      {},
      {{"y", "The mesh has no such axis."}}};
  const std::string_view text(reinterpret_cast<const char *>(data), size);
  split_arguments(text);
  std::vector<Expression> formulas;
  try
  {
    formulas = {parse_formula(text, symbols)};
  }
  catch (const FormulaError &)
  {
    return 0;
  }

  const double parameter = 0.5;
  const double x[] = {-1, 0, 2.5};
  const Lanes parameters(parameter);
  const LaneVector temperature(std::begin(x), std::end(x));
  LaneVector result(temperature.size());
  // The search for switches may take seconds under the sanitizers, so most get a narrow range.
  const auto [from, to] = size % 8 == 7 ? std::pair(0., 10.) : std::pair(1 - 1e-14, 1 + 1e-14);
  for (const Expression &f : formulas)
  {
    f.value({1, {2}, 3, &parameter});
    f.table_fault({1, {2}, 3, &parameter});
    separate(substitute(f, Variable::T, Variable::x), on_space);
    Evaluator evaluator(f + differentiate(f, Variable::T));
    evaluator.bind(3, &parameters);
    evaluator.evaluate(temperature.size(), {{x}}, temperature.data(), result.data());
    try
    {
      find_switches(f, Variable::t, from, to, &parameter, 100);
    }
    catch (const std::length_error &)
    {
      continue;
    }
  }
  return 0;
}
