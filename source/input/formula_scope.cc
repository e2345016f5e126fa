#include <ensheat/formula/table.h>
#include <ensheat/input/formula_scope.h>
#include <ensheat/text/text.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace ensheat
{
  namespace
  {
    bool is_name_part(const char c)
    {
      return is_letter(c) || is_digit(c) || c == '_';
    }

    std::string misuse(const std::string &name, const Expression &value, const unsigned int allowed)
    {
      const std::string what = value.depends_on(on_temperature) ? "the temperature T"
                               : value.depends_on(on_time)      ? "the time t"
                               : value.depends_on(on_space)
                                   ? "the coordinate " + name
                                   : in_quotes(name) + ", which differs between members";
      std::vector<std::string> usable;
      for (const auto &[flag, words] : {std::pair(on_temperature, "T"),
                                        {on_space, "the position"},
                                        {on_time, "t"},
                                        {on_member, "parameters"}})
        if ((allowed & flag) != 0)
          usable.emplace_back(words);
      if ((allowed & on_member) == 0)
        usable.emplace_back("constants");
      return "This cannot depend on " + what + ". Use only " + join(usable) + ".";
    }
  } // namespace

  std::vector<std::string> names_in(const std::string_view formula)
  {
    std::vector<std::string> names;
    for (std::size_t start = 0; start < formula.size(); ++start)
    {
      // A word that starts as a number does, such as 1.e5, is no name.
      const bool is_number = is_digit(formula[start]);
      std::size_t end = start;
      while (end < formula.size() &&
             (is_name_part(formula[end]) || (is_number && formula[end] == '.')))
        ++end;
      if (end > start && !is_number)
        names.emplace_back(formula.substr(start, end - start));
      start = end;
    }
    return names;
  }

  bool mentions_time(const std::string_view formula)
  {
    const std::vector<std::string> names = names_in(plain_symbols(formula));
    return std::find(names.begin(), names.end(), "t") != names.end();
  }

  std::optional<Call> parse_call(const std::string_view text)
  {
    const std::size_t open = text.find('(');
    if (open == std::string_view::npos || text.back() != ')')
      return std::nullopt;
    std::size_t depth = 0;
    for (std::size_t i = open; i + 1 < text.size(); ++i)
      if (text[i] == '(')
        ++depth;
      else if (text[i] == ')' && --depth == 0)
        return std::nullopt;
    return Call{fold(text.substr(0, open)),
                std::string(trim(text.substr(open + 1, text.size() - open - 2)))};
  }

  FormulaScope::FormulaScope()
  {
    symbols.values = {{"T", Variable::T},
                      {"x", Variable::x},
                      {"y", Variable::y},
                      {"z", Variable::z},
                      {"t", Variable::t}};
    refuse("exact", "It can only be the whole value of Initial temperature, Heat source, "
                    "Temperature, Heat flux or Robin beta.");
  }

  std::optional<std::string> FormulaScope::name_fault(const std::string &name) const
  {
    if (name.empty() || is_digit(name[0]) || !std::all_of(name.begin(), name.end(), is_name_part))
      return in_quotes(name) + " cannot be a name in formulas. Use letters, digits and '_', and "
                               "start with a letter.";
    if (is_reserved_name(name) || name == "exact" || name == "auto")
      return in_quotes(name) + " already has a meaning in formulas. Choose another name.";
    if (symbols.values.count(name) > 0 || symbols.tables.count(name) > 0)
      return in_quotes(name) + " names both a parameter and a table. Rename one of them.";
    return std::nullopt;
  }

  void FormulaScope::define(const std::string &name, const Expression &value)
  {
    symbols.refused.erase(name);
    symbols.values[name] = value;
  }

  void FormulaScope::define(const std::shared_ptr<const Table> &table)
  {
    symbols.tables[table->name] = table;
  }

  void FormulaScope::define_call(const std::string &name,
                                 std::function<Expression(const std::string &)> call)
  {
    symbols.calls[name] = std::move(call);
  }

  void FormulaScope::refuse(const std::string &name, const std::string &reason)
  {
    symbols.values.erase(name);
    symbols.refused[name] = reason;
  }

  void FormulaScope::define_broken_value(const std::string &name)
  {
    define(name, Expression::parameter(0));
    broken.insert(name);
  }

  void FormulaScope::define_broken_table(const std::string &name)
  {
    const std::vector<double> unit = {0, 1};
    define(std::make_shared<const Table>(name, unit, unit, Table::Outside::hold));
    broken.insert(name);
  }

  std::optional<Expression> FormulaScope::parse(const std::string_view text,
                                                const unsigned int allowed) const
  {
    Expression formula = parse_formula(text, symbols);
    bool is_whole = true;
    for (const std::string &name : names_in(text))
    {
      const auto symbol = symbols.values.find(name);
      if (broken.count(name) > 0)
        is_whole = false;
      else if (symbol != symbols.values.end() && symbol->second.depends_on(~allowed))
        throw FormulaError(misuse(name, symbol->second, allowed));
    }
    if (!is_whole)
      return std::nullopt;
    if (!std::isfinite(formula.constant().value_or(0)))
      throw FormulaError(in_quotes(text) + " is not a finite number. Look for a division by zero, "
                                           "or a root or logarithm of a negative number.");
    return formula;
  }

  std::optional<double> FormulaScope::evaluate(const std::string_view text) const
  {
    if (const std::optional<double> literal = parse_number(text))
      return literal;
    const std::optional<Expression> formula = parse(text, 0);
    if (!formula)
      return std::nullopt;
    if (const std::optional<std::string> fault = formula->table_fault({}))
      throw FormulaError(*fault);
    const double value = formula->value({});
    if (!std::isfinite(value))
      throw FormulaError(in_quotes(text) + " is not a finite number.");
    return value;
  }
} // namespace ensheat
