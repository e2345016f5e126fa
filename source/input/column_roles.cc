#include <ensheat/input/column_roles.h>
#include <ensheat/input/formula_scope.h>
#include <ensheat/text/text.h>
#include <ensheat/text/units.h>

#include <fmt/format.h>

#include <algorithm>
#include <set>

namespace ensheat
{
  namespace
  {
    /// The text between the brackets of each call of @p function.
    std::vector<std::string> arguments_of_calls(const std::string &formula,
                                                const std::string &function)
    {
      std::vector<std::string> arguments;
      for (std::size_t at = 0; (at = formula.find(function, at)) != std::string::npos; ++at)
      {
        const char before = at > 0 ? formula[at - 1] : ' ';
        const std::size_t open = formula.find_first_not_of(' ', at + function.size());
        if (is_letter(before) || is_digit(before) || before == '_' || open == std::string::npos ||
            formula[open] != '(')
          continue;
        std::size_t close = open + 1;
        for (int depth = 1; close < formula.size() && depth > 0; ++close)
          depth += (formula[close] == '(') - (formula[close] == ')');
        arguments.push_back(formula.substr(open, close - open));
      }
      return arguments;
    }

    bool stands_for(const CsvColumn &column, const std::string &variable)
    {
      const std::string name = fold(column.name), unit = fold(column.unit);
      const auto is_among = [](const std::string &word, const std::set<std::string> &words)
      { return words.count(word) > 0; };
      const bool is_temperature = is_temperature_unit(column.unit);
      const bool is_time =
          is_among(unit, {"s", "sec", "seconds", "ms", "min", "minutes", "h", "hours", "days"});
      if (variable == "T")
        return is_temperature ||
               (!is_time && (column.name == "T" || starts_with(name, "temp") || name == "theta"));
      if (variable == "t")
        return is_time || (!is_temperature && (column.name == "t" || starts_with(name, "time")));
      if (variable == "x" || variable == "y" || variable == "z")
        return name == variable ||
               is_among(name, {"depth", "height", "position", "distance", "radius"});
      return column.name == variable;
    }
  } // namespace

  std::vector<std::size_t> choose_table_columns(const CsvFile &csv,
                                                const std::vector<std::string> &names,
                                                const SourceLocation &where)
  {
    if (names.empty())
    {
      std::vector<std::size_t> numeric = csv.numeric_columns();
      if (const auto dates = csv.date_column(); dates && numeric.size() == 1)
        return {*dates, numeric[0]};
      if (numeric.size() != 2 && csv.columns().size() == 2)
        return {0, 1};
      if (numeric.size() != 2)
        throw InputError(where, fmt::format("{} has {} columns of numbers. Say which two to use, "
                                            "as in 'set Columns = T, k'. If they are split at "
                                            "decimal commas, save it with semicolons.",
                                            csv.header().file, numeric.size()));
      return numeric;
    }

    FaultList faults;
    std::vector<std::size_t> indices;
    for (const std::string &name : names)
      if (const std::optional<std::size_t> index = csv.find_by_name_or_number(name))
        indices.push_back(*index);
      else
        faults.add(where, csv.lacks(name));
    if (indices.size() == 2 && indices[0] == indices[1])
      faults.add(where, "Columns: Both names mean the same column. Name two different ones.");
    faults.throw_if_any();
    if (csv.holds_times_of_day(indices[0]))
      --indices[0];
    return indices;
  }

  bool has_argument_second(const ParameterFile &file, const std::string &table,
                           const CsvColumn &first, const CsvColumn &second)
  {
    bool is_called = false;
    for (const Subsection &subsection : file.subsections)
      for (const Entry &entry : subsection.entries)
        for (const std::string &argument : arguments_of_calls(plain_symbols(entry.value), table))
        {
          const std::vector<std::string> names = names_in(argument);
          const auto fits = [&](const CsvColumn &column)
          {
            return std::any_of(names.begin(), names.end(),
                               [&](const std::string &name) { return stands_for(column, name); });
          };
          if (fits(first) || (!names.empty() && !fits(second)))
            return false;
          is_called = is_called || !names.empty();
        }
    return is_called;
  }
} // namespace ensheat
