#include <ensheat/base/spelling.h>
#include <ensheat/text/csv.h>
#include <ensheat/text/csv_number.h>
#include <ensheat/text/limits.h>
#include <ensheat/text/text.h>
#include <ensheat/text/text_file.h>
#include <ensheat/text/units.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

namespace ensheat
{
  namespace
  {

    /// The decimal marks that numbers have proved.
    struct Evidence
    {
      void note(const char mark)
      {
        point |= mark == '.';
        comma |= mark == ',';
      }

      bool point = false;
      bool comma = false;
    };

    /// A number like 1,500, which the rest of the file must explain.
    struct Doubt
    {
      std::size_t row;
      std::size_t column;
      char mark;
      std::string_view cell;
    };

    /// The decimal mark of a column, or 0 if there is no telling.
    char decimal_mark(const Evidence &column, const Evidence &file, const char separator,
                      const char doubtful_mark)
    {
      const Evidence &evidence = column.point || column.comma ? column : file;
      if (evidence.point != evidence.comma)
        return evidence.point ? '.' : ',';
      // Spreadsheets that group thousands with points separate with semicolons.
      return !evidence.comma && doubtful_mark == '.' && separator != ';' ? '.' : 0;
    }

    /// Reports a fault once, with the number of further rows that have it.
    class RowFaults
    {
    public:
      /// Faults with the same @p column and @p kind count as one.
      void add(const std::size_t column, const std::string_view kind, InputFault fault)
      {
        const auto [entry, is_new] = places.try_emplace({column, kind}, found.size());
        if (is_new)
          found.push_back({std::move(fault), {}});
        else
          found[entry->second].later_lines.push_back(fault.where.line);
      }

      void throw_if_any() const
      {
        constexpr std::size_t most_listed = 5;
        FaultList faults;
        for (const auto &[first, lines] : found)
        {
          const std::size_t n_listed = std::min(lines.size(), most_listed);
          const std::string rest =
              lines.size() > n_listed ? fmt::format(" and {} more", lines.size() - n_listed) : "";
          faults.add(
              first.where,
              first.message +
                  (lines.empty()
                       ? ""
                       : fmt::format(" Likewise in line{} {}{}.", lines.size() > 1 ? "s" : "",
                                     fmt::join(lines.begin(), lines.begin() + n_listed, ", "),
                                     rest)));
        }
        faults.throw_if_any();
      }

    private:
      struct Finding
      {
        InputFault first;
        std::vector<unsigned int> later_lines;
      };

      std::vector<Finding> found;
      std::map<std::pair<std::size_t, std::string_view>, std::size_t> places;
    };

    std::string without(const std::string_view text, const char mark)
    {
      std::string result(text);
      result.erase(std::remove(result.begin(), result.end(), mark), result.end());
      return result;
    }
  } // namespace

  CsvFile::CsvFile(std::string path, const std::string_view content,
                   const std::vector<std::string> &expected, const unsigned int n_numbers)
      : path(std::move(path))
      , text(plain_symbols(content))
      , layout(find_csv_layout(text, this->path, expected, n_numbers))
  {
  }

  CsvFile CsvFile::load(const std::string &path, const SourceLocation &named_at,
                        const std::vector<std::string> &expected, const unsigned int n_numbers)
  {
    return {path, read_text_file(path, limits::csv_file_bytes, named_at), expected, n_numbers};
  }

  std::optional<std::size_t> CsvFile::find(const std::string &name) const
  {
    const std::string folded = fold(name);
    for (const bool exactly : {true, false})
      for (const auto part : {&CsvColumn::title, &CsvColumn::name})
      {
        std::vector<std::size_t> found;
        for (std::size_t c = 0; c < columns().size(); ++c)
        {
          const std::string &own = columns()[c].*part;
          if (!own.empty() && own.size() == name.size() &&
              (exactly ? own == name : fold(own) == folded))
            found.push_back(c);
        }
        if (found.size() > 1)
          throw InputError(
              header(), fmt::format("The name {} is repeated: it fits both {} and {}, columns {} "
                                    "and {}. Rename one, or give its whole title.",
                                    in_quotes(name), describe(found[0]), describe(found[1]),
                                    found[0] + 1, found[1] + 1));
        if (!found.empty())
          return found[0];
      }
    return std::nullopt;
  }

  std::optional<std::size_t> CsvFile::find_by_name_or_number(const std::string &name) const
  {
    if (const std::optional<std::size_t> index = find(name))
      return index;
    const double number = parse_number(name).value_or(0);
    if (number >= 1 && number <= columns().size() && number == std::floor(number))
      return static_cast<std::size_t>(number) - 1;
    return std::nullopt;
  }

  std::string CsvFile::lacks(const std::string &name) const
  {
    if (layout.header_line == 0)
      return fmt::format("{} has no header, and so no column {}. Add one, or give the columns' "
                         "numbers.",
                         path, in_quotes(name));
    std::vector<std::string> names;
    std::vector<std::string> titles;
    for (const CsvColumn &column : columns())
      if (!column.title.empty() && names.size() < limits::faults_per_file)
      {
        names.push_back(column.name);
        titles.push_back(in_quotes(column.title));
      }
    return fmt::format("{} has no column {}. Its columns are {}.{}", path, in_quotes(name),
                       join(titles), suggest(name, names));
  }

  std::string CsvFile::describe(const std::size_t column) const
  {
    const std::string &title = columns()[column].title;
    return title.empty() ? std::to_string(column + 1) : in_quotes(title);
  }

  std::vector<std::size_t> CsvFile::columns_mostly(bool (*const test)(std::string_view),
                                                   const std::size_t most_rows) const
  {
    const std::size_t n_sampled = std::min(n_rows(), most_rows);
    std::vector<std::size_t> counts(columns().size());
    CsvCells cells;
    for (std::size_t r = 0; r < n_sampled; ++r)
    {
      layout.dialect.split(layout.rows[r].text, cells);
      for (std::size_t c = 0; c < std::min(cells.size(), counts.size()); ++c)
        counts[c] += test(cells[c]);
    }
    std::vector<std::size_t> found;
    for (std::size_t c = 0; c < counts.size(); ++c)
      if (counts[c] > 0 && 2 * counts[c] >= n_sampled)
        found.push_back(c);
    return found;
  }

  std::vector<std::size_t> CsvFile::numeric_columns() const
  {
    std::vector<std::size_t> numeric = columns_mostly(is_csv_number, 1000);
    // pandas and R number the rows in a first column without a title.
    if (numeric.size() > 2 && numeric[0] == 0 && columns()[0].title.empty() &&
        !columns()[1].title.empty())
      numeric.erase(numeric.begin());
    return numeric;
  }

  std::optional<std::string> CsvFile::width_fault(const CsvCells &cells) const
  {
    const std::size_t width = columns().size();
    const bool has_more =
        cells.size() > width && std::any_of(cells.begin() + width, cells.end(), is_csv_number);
    const std::string counts =
        fmt::format("This row has {} cells, but the {} has {}.", cells.size(),
                    layout.header_line > 0 ? "header" : "first row", width);
    // A decimal comma pushes the last column's cell beyond the header, whatever it holds.
    if (layout.dialect.separator == ',' && cells.size() > width &&
        (has_more || !cells[width].empty()) && !starts_with(cells[width], "#"))
      return counts + " Write numbers with a decimal point and no comma between thousands, or "
                      "separate the cells by semicolons.";
    if (layout.dialect.separator == ' ' && (has_more || cells.size() < width))
      return counts + " With spaces between the columns, an empty cell or a space within one "
                      "shifts the others. Fill the row, or separate the cells by commas.";
    return std::nullopt;
  }

  std::vector<std::vector<double>> CsvFile::read(const std::vector<std::size_t> &wanted) const
  {
    std::vector<std::vector<double>> values(wanted.size());
    std::vector<Evidence> evidence(wanted.size());
    Evidence whole_file;
    std::vector<Doubt> doubts;
    RowFaults faults;

    CsvCells cells;
    for (std::size_t r = 0; r < n_rows(); ++r)
    {
      layout.dialect.split(layout.rows[r].text, cells);
      const std::optional<std::string> misfit =
          cells.size() == columns().size() ? std::nullopt : width_fault(cells);
      if (misfit)
        faults.add(0, "width", {row(r), *misfit});
      for (std::size_t w = 0; w < wanted.size(); ++w)
      {
        const std::string_view cell = wanted[w] < cells.size() ? cells[wanted[w]] : "";
        const std::optional<CsvNumber> number = parse_csv_number(cell);
        values[w].push_back(number ? number->value : 0);
        if (misfit)
          continue;
        if (cell.empty())
          faults.add(w, "empty",
                     {row(r), "The cell in column " + describe(wanted[w]) +
                                  " is empty. Fill it, or remove the row."});
        else if (!number)
          faults.add(
              w, "text",
              {row(r),
               in_quotes(cell) + " in column " + describe(wanted[w]) +
                   " is not a number. Correct it, or start the row with '#' to leave it out."});
        else if (number->doubtful_mark != 0)
          doubts.push_back({r, w, number->doubtful_mark, cell});
        else
        {
          evidence[w].note(number->decimal_mark);
          whole_file.note(number->decimal_mark);
        }
      }
    }

    // The columns that were not asked for may tell.
    for (std::size_t r = 0;
         !doubts.empty() && !whole_file.point && !whole_file.comma && r < n_rows(); ++r)
    {
      layout.dialect.split(layout.rows[r].text, cells);
      for (const std::string_view cell : cells)
        whole_file.note(parse_csv_number(cell).value_or(CsvNumber()).decimal_mark);
    }

    for (const Doubt &doubt : doubts)
    {
      double &value = values[doubt.column][doubt.row];
      const char mark =
          decimal_mark(evidence[doubt.column], whole_file, layout.dialect.separator, doubt.mark);
      if (mark == doubt.mark)
        continue;
      const double thousands = parse_csv_number(without(doubt.cell, doubt.mark))->value;
      if (mark == 0)
      {
        faults.add(
            doubt.column, "ambiguous",
            {row(doubt.row),
             fmt::format("{} in column {} is ambiguous: with a decimal {} it is {}, and with a "
                         "separator of thousands {}. Add a fourth decimal, or remove the "
                         "separators.",
                         in_quotes(doubt.cell), describe(wanted[doubt.column]),
                         doubt.mark == ',' ? "comma" : "point", value, thousands)});
        break;
      }
      value = thousands;
    }
    faults.throw_if_any();
    return values;
  }

  std::optional<std::size_t> CsvFile::date_column() const
  {
    const std::vector<std::size_t> dated = columns_mostly(
        [](const std::string_view cell) { return parse_date(cell).has_value(); }, 20);
    return dated.empty() ? std::nullopt : std::optional(dated[0]);
  }

  bool CsvFile::holds_times_of_day(const std::size_t column) const
  {
    CsvCells cells;
    layout.dialect.split(layout.rows.at(0).text, cells);
    if (column == 0 || column >= cells.size())
      return false;
    const std::optional<WrittenDate> date = parse_date(cells[column - 1]);
    return date && !date->time_of_day && is_time_of_day(cells[column]);
  }

  std::vector<WrittenDate> CsvFile::read_dates(const std::size_t column, DateOrder order) const
  {
    const bool has_times_apart = holds_times_of_day(column + 1);
    std::vector<WrittenDate> dates;
    std::vector<std::string> texts;
    RowFaults faults;
    CsvCells cells;
    std::optional<std::size_t> first_doubt;
    for (std::size_t r = 0; r < n_rows(); ++r)
    {
      layout.dialect.split(layout.rows[r].text, cells);
      cells.resize(std::max(cells.size(), column + 2));
      const std::string &text = texts.emplace_back(
          has_times_apart ? fmt::format("{} {}", cells[column], cells[column + 1])
                          : std::string(cells[column]));
      const std::optional<WrittenDate> date = parse_date(text);
      dates.push_back(date.value_or(WrittenDate()));
      if (!date)
      {
        faults.add(0, "text",
                   {row(r), in_quotes(text) + " in column " + describe(column) +
                                " is not a date. Write it like 2024-01-31 14:05, or start the row "
                                "with '#' to leave it out."});
        continue;
      }
      const auto day_first = date->seconds(DateOrder::day_first),
                 month_first = date->seconds(DateOrder::month_first);
      if (order == DateOrder::unknown && day_first.has_value() != month_first.has_value())
        order = day_first ? DateOrder::day_first : DateOrder::month_first;
      if (!first_doubt && day_first != month_first)
        first_doubt = r;
    }
    faults.throw_if_any();
    if (first_doubt && order == DateOrder::unknown)
      throw InputError(row(*first_doubt),
                       in_quotes(texts[*first_doubt]) +
                           " is ambiguous: no row shows whether the day or the month comes first. "
                           "Beside its File, set 'Date order' to 'day first' or 'month first'.");

    for (std::size_t r = 0; r < n_rows(); ++r)
    {
      if (dates[r].order == DateOrder::unknown)
        dates[r].order = order;
      if (!dates[r].seconds(order))
        faults.add(0, "day",
                   {row(r), fmt::format("{} is no day of the calendar, with the {} first. Correct "
                                        "it, and write all dates alike.",
                                        in_quotes(texts[r]),
                                        dates[r].order == DateOrder::day_first ? "day" : "month")});
    }
    faults.throw_if_any();
    return dates;
  }

  void CsvFile::check_units(const std::vector<std::size_t> &wanted, const TemperatureUnit scale,
                            const std::string &remedy, FaultList &faults) const
  {
    for (const std::size_t c : wanted)
    {
      // T_K and x_mm carry units, but h_c, T_f and T_min are names.
      const CsvColumn &column = columns()[c];
      const bool is_subscript =
          column.title == column.name + '_' + column.unit &&
          (column.unit == "min" ||
           (column.unit.size() == 1 && column.unit != "K" && column.unit != "C"));
      if (const auto conflict = unit_conflict(column.unit, scale); conflict && !is_subscript)
        faults.add(header(), fmt::format("The column {} has the unit {}, but {}. {}", describe(c),
                                         in_quotes(column.unit), *conflict, remedy));
    }
  }

  void CsvFile::warn(Warnings &warnings) const
  {
    if (!layout.footer.empty())
      warnings.push_back(
          {{path, layout.footer.back().line},
           "footer",
           "The text from " + in_quotes(layout.footer.back().text) + " on is not read as data."});
  }
} // namespace ensheat
