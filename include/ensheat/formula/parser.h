#pragma once

#include <ensheat/formula/expression.h>

#include <functional>
#include <map>
#include <stdexcept>
#include <string_view>

namespace ensheat
{
  /// Limits on a formula: its bytes, and how deep brackets, signs and powers nest.
  constexpr std::size_t longest_formula = 100000;
  constexpr unsigned int deepest_formula = 500;

  /// The names that a formula may use, besides pi and the built-in functions. They outrank
  /// the constants minute, hour and day.
  struct Symbols
  {
    /// Variables, constants and parameters.
    std::map<std::string, Expression> values;
    std::map<std::string, std::shared_ptr<const Table>> tables;
    /// Functions that read their own arguments, from the text between the brackets. A table of the
    /// same name outranks one.
    std::map<std::string, std::function<Expression(const std::string &)>> calls;

    /// Names that exist but are of no use here, each with the reason to give the user.
    std::map<std::string, std::string> refused;
  };

  /// what() gives the cause, the place in the formula and the remedy, on one line.
  class FormulaError : public std::runtime_error
  {
  public:
    using std::runtime_error::runtime_error;
  };

  Expression parse_formula(std::string_view text, const Symbols &symbols);

  /// Splits at commas outside brackets and trims the pieces. Empty text gives no piece.
  std::vector<std::string> split_arguments(std::string_view text);

  /// Whether the language itself uses @p name: T, x, y, z, t, pi and the functions.
  bool is_reserved_name(std::string_view name);
} // namespace ensheat
