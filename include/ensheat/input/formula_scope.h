#pragma once

#include <ensheat/formula/parser.h>

#include <set>

namespace ensheat
{
  /// The names in a formula, in order and with repeats.
  std::vector<std::string> names_in(std::string_view formula);

  /// Whether t is among them.
  bool mentions_time(std::string_view formula);

  /// "normal(50, 2)" as "normal", in lower case, and "50, 2".
  struct Call
  {
    std::string function;
    std::string arguments;
  };

  /// Empty unless all of @p text is one call.
  std::optional<Call> parse_call(std::string_view text);

  /// The parameters and tables of a case, for parsing its formulas.
  class FormulaScope
  {
  public:
    FormulaScope();

    /// Why @p name cannot be given to a new parameter or table, if so.
    std::optional<std::string> name_fault(const std::string &name) const;

    void define(const std::string &name, const Expression &value);
    void define(const std::shared_ptr<const Table> &table);
    void define_call(const std::string &name, std::function<Expression(const std::string &)> call);
    void refuse(const std::string &name, const std::string &reason);

    /// Whether the name is that of a variable, a parameter or a table.
    bool has(const std::string &name) const
    {
      return symbols.values.count(name) + symbols.tables.count(name) + symbols.refused.count(name) >
             0;
    }

    /// For a definition with a fault, so that its uses are not reported as well.
    void define_broken_value(const std::string &name);
    void define_broken_table(const std::string &name);

    /// @p allowed holds Dependence flags. Throws FormulaError. Empty if a name in it is broken.
    std::optional<Expression> parse(std::string_view text, unsigned int allowed) const;

    /// The same, for a finite number that is equal for all members.
    std::optional<double> evaluate(std::string_view text) const;

  private:
    Symbols symbols;
    std::set<std::string> broken;
  };
} // namespace ensheat
