#include <ensheat/formula/table.h>
#include <ensheat/input/case_settings.h>
#include <ensheat/input/column_roles.h>
#include <ensheat/input/dated_column.h>
#include <ensheat/input/section_readers.h>
#include <ensheat/text/csv.h>
#include <ensheat/text/limits.h>
#include <ensheat/text/text.h>

#include <fmt/format.h>

#include <algorithm>

namespace ensheat
{
  namespace
  {
    struct Row
    {
      double argument;
      double value;
      unsigned int line;
    };

    struct Rows
    {
      SourceLocation where;
      std::vector<Row> rows;
      bool is_dated = false;
    };

    std::optional<Rows> read_values(SubsectionReader &reader)
    {
      const Entry *const entry = reader.take("Values");
      if (entry == nullptr)
        return std::nullopt;
      Rows result = {entry->where, {}};
      std::vector<std::string> pairs = split_arguments(entry->value);
      if (!pairs.empty() && pairs.back().empty())
        pairs.pop_back();
      for (const std::string &pair : pairs)
      {
        const std::size_t colon = pair.find(':');
        if (colon == std::string::npos || colon != pair.rfind(':'))
        {
          reader.fault(*entry, in_quotes(pair) +
                                   " is not one pair. Write '20: 53.3, 800: 27.3', with decimal "
                                   "points, and commas only between the pairs.");
          return std::nullopt;
        }
        const auto argument = reader.number(*entry, std::string(trim(pair.substr(0, colon))));
        const auto value = reader.number(*entry, std::string(trim(pair.substr(colon + 1))));
        if (!argument || !value)
          return std::nullopt;
        result.rows.push_back({*argument, *value, entry->where.line});
      }
      return result;
    }

    std::optional<Rows> read_file(SubsectionReader &reader)
    {
      const std::optional<std::string> path = reader.path("File");
      const Entry *const columns = reader.take("Columns");
      if (!path || columns != reader.given("Columns"))
        return std::nullopt;
      const std::vector<std::string> names = split_names(columns ? columns->value : "");
      if (columns != nullptr && names.size() != 2)
        throw InputError(columns->where, "Columns: Name two, the argument and the value, as in "
                                         "'set Columns = T, k'.");

      const SourceLocation &named_at = reader.given("File")->where;
      const CsvFile csv = CsvFile::load(*path, named_at, names, 2);
      auto indices = choose_table_columns(csv, names, columns ? columns->where : named_at);
      const bool is_dated = csv.date_column() == indices[0];
      if (is_dated)
        indices.erase(indices.begin());
      else if (const Entry *const order = reader.given("Date order"))
        reader.fault(*order, "The table's argument is no column of dates. Remove this, or name "
                             "that column first in 'Columns'.");
      else if (names.empty() && csv.date_column())
        reader.reading.warn(named_at, reader.subsection.heading() +
                                          " leaves out the file's dates, as two other columns hold "
                                          "numbers. Say which two to use with 'Columns'.");
      if (const CsvColumn &second = csv.columns()[indices.back()];
          !is_dated && names.empty() &&
          has_argument_second(reader.reading.file, reader.subsection.name,
                              csv.columns()[indices[0]], second))
      {
        std::swap(indices[0], indices[1]);
        reader.reading.warn(
            named_at,
            fmt::format("{} takes its argument from the later column, {}, as the formulas call it "
                        "with that. To say so, add 'set Columns = {}, {}'.",
                        reader.subsection.heading(), in_quotes(second.title), indices[0] + 1,
                        indices[1] + 1));
      }
      if (reader.keyword("Header units") == "check")
        csv.check_units(indices, reader.reading.result.unit,
                        "Convert the column; or convert in your formulas and set 'Header units = "
                        "ignore' in " +
                            reader.subsection.heading() + ".",
                        reader.reading.faults);
      std::vector<std::vector<double>> values = csv.read(indices);
      if (is_dated)
        values.insert(values.begin(), read_dated_column(reader, csv, *csv.date_column()));
      csv.warn(reader.reading.result.warnings);

      Rows result = {{*path}, {}, is_dated};
      result.rows.reserve(csv.n_rows());
      for (std::size_t r = 0; r < csv.n_rows(); ++r)
        result.rows.push_back({values[0][r], values[1][r], csv.row(r).line});
      return result;
    }

    std::shared_ptr<const Table> make_table(SubsectionReader &reader, Rows source,
                                            const Table::Outside outside)
    {
      std::vector<Row> &rows = source.rows;
      const std::string heading = reader.subsection.heading();

      const auto rises = [](const Row &a, const Row &b) { return a.argument < b.argument; };
      if (!std::is_sorted(rows.begin(), rows.end(), rises) &&
          std::is_sorted(rows.rbegin(), rows.rend(), rises))
        std::reverse(rows.begin(), rows.end());
      const bool is_in_order = std::is_sorted(rows.begin(), rows.end(), rises);
      if (!is_in_order)
      {
        reader.reading.warn(
            source.where,
            "The arguments of " + heading +
                " neither rise nor fall, and were sorted. Check them for a typing error.");
        std::stable_sort(rows.begin(), rows.end(), rises);
      }

      const auto are_same = [](const Row &a, const Row &b)
      { return a.argument == b.argument && a.value == b.value; };
      rows.erase(std::unique(rows.begin(), rows.end(), are_same), rows.end());
      if (rows.size() < 2 || rows.front().argument == rows.back().argument)
        throw InputError(
            source.where,
            heading + " needs at least two rows that differ. For a constant, use a parameter.");

      FaultList faults;
      std::vector<double> arguments;
      std::vector<double> values;
      for (std::size_t r = 0; r < rows.size() && faults.size() < limits::faults_of_one_kind; ++r)
      {
        // In rows that are out of order, nothing says which side of a jump is which.
        if (const std::size_t most = is_in_order ? 2 : 1;
            r >= most && rows[r].argument == rows[r - most].argument)
          faults.add(
              {source.where.file, rows[r].line},
              fmt::format(
                  "In {}, the {} is repeated{}, with another value. Remove one. For a jump, give "
                  "it just twice, in rows that are in order.{}",
                  heading, source.is_dated ? "date" : fmt::format("argument {}", rows[r].argument),
                  rows[r].line == rows[r - 1].line ? ""
                                                   : fmt::format(" from line {}", rows[r - 1].line),
                  source.is_dated
                      ? " If the clock was put back, add each date's offset, as in +01:00."
                      : ""));
        arguments.push_back(rows[r].argument);
        values.push_back(rows[r].value);
      }
      faults.throw_if_any();
      note_columns(reader, "Values", {arguments, values});
      return std::make_shared<const Table>(reader.subsection.name, std::move(arguments),
                                           std::move(values), outside);
    }
  } // namespace

  void read_table(Reading &reading, Subsection &subsection)
  {
    if (subsection.name.empty())
      return reading.faults.add(subsection.where,
                                "A table needs the name by which formulas call it, "
                                "as in 'subsection Table k_steel'.");
    if (const std::optional<std::string> fault = reading.scope.name_fault(subsection.name))
      return reading.faults.add(subsection.where, *fault);

    SubsectionReader reader(reading, subsection);
    const std::string word = reader.keyword("Outside");
    const Table::Outside outside = word == "error"         ? Table::Outside::error
                                   : word == "extrapolate" ? Table::Outside::extrapolate
                                                           : Table::Outside::hold;
    const bool is_inline = reader.prefers({"Values"}, {"File"});
    if (is_inline)
      reader.drop({"Columns", "Header units", "Date order"}, reader.given("Values"),
                  "without 'File'");
    else
      reader.require("File", "or 'Values'");
    try
    {
      if (std::optional<Rows> rows = is_inline ? read_values(reader) : read_file(reader))
        return reading.scope.define(make_table(reader, std::move(*rows), outside));
    }
    catch (const InputError &error)
    {
      reading.faults.add(error);
    }
    reading.scope.define_broken_table(subsection.name);
  }
} // namespace ensheat
