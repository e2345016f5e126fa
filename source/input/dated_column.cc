#include <ensheat/input/column_roles.h>
#include <ensheat/input/dated_column.h>
#include <ensheat/text/text.h>
#include <ensheat/text/text_file.h>

#include <algorithm>

namespace ensheat
{
  namespace
  {
    DateOrder date_order(SubsectionReader &reader)
    {
      const std::string word = reader.given("Date order") ? reader.keyword("Date order") : "";
      return word == "day first"     ? DateOrder::day_first
             : word == "month first" ? DateOrder::month_first
                                     : DateOrder::unknown;
    }

    /// The dates of a table that takes its argument from them. Its faults are reported when its
    /// turn comes.
    std::vector<WrittenDate> dates_in(Reading &reading, Subsection &table)
    {
      Subsection copy = table;
      SubsectionReader reader(reading, copy);
      const Entry *const file = reader.given("File"), *const columns = reader.given("Columns");
      const std::vector<std::string> names = split_names(columns ? columns->value : "");
      if (!file || (reader.given("Values") && reader.given("Values")->outranks(*file)) ||
          (columns && names.size() != 2))
        return {};
      try
      {
        const std::string path = resolve_path(unquote(file->value), file->folder);
        const CsvFile csv = CsvFile::load(path, file->where, names, 2);
        const std::size_t column = choose_table_columns(csv, names, file->where)[0];
        return csv.date_column() == column ? csv.read_dates(column, date_order(reader))
                                           : std::vector<WrittenDate>();
      }
      catch (const InputError &)
      {
        return {};
      }
    }

    /// A date that names no time zone is on the clock of the @p start.
    double seconds_since(const WrittenDate &start, const WrittenDate &date)
    {
      return *date.seconds(date.order) - *start.seconds(start.order) -
             (date.offset && start.offset ? *date.offset - *start.offset : 0);
    }

    /// The stated Start date, or else the earliest date in any table. If it names no time zone, it
    /// takes the first that a table names.
    WrittenDate find_start_date(Reading &reading, std::vector<WrittenDate> own_dates)
    {
      SubsectionReader time(reading, "Time");
      std::optional<WrittenDate> stated;
      if (const Entry *const entry = time.take("Start date"))
      {
        stated = parse_date(unquote(entry->value));
        if (!stated || stated->order == DateOrder::unknown || !stated->seconds(stated->order))
        {
          time.fault(
              *entry,
              in_quotes(entry->value) +
                  " is no date that can be read in one way only. Write it like 2024-01-31 14:05.");
          stated.reset();
        }
      }

      std::vector<WrittenDate> dates;
      for (Subsection *const table : reading.subsections("Table"))
        for (const WrittenDate &date : dates_in(reading, *table))
          dates.push_back(date);
      // Measurements come last, and set the start only if no table does.
      if (dates.empty())
        dates = std::move(own_dates);
      const auto zoned = std::find_if(dates.begin(), dates.end(),
                                      [](const WrittenDate &date) { return date.offset; });
      WrittenDate start = stated.value_or(dates.at(0));
      if (!start.offset && zoned != dates.end())
        start.offset = zoned->offset;
      for (WrittenDate date : dates)
        if (!stated && seconds_since(start, date) < 0)
        {
          date.offset = date.offset ? date.offset : start.offset;
          start = date;
        }
      return start;
    }
  } // namespace

  std::vector<double> read_dated_column(SubsectionReader &reader, const CsvFile &csv,
                                        const std::size_t column)
  {
    const std::vector<WrittenDate> dates = csv.read_dates(column, date_order(reader));
    std::optional<WrittenDate> &start = reader.reading.start_date;
    if (!start)
      start = find_start_date(reader.reading, dates);
    std::vector<double> times;
    times.reserve(dates.size());
    for (const WrittenDate &date : dates)
      times.push_back(seconds_since(*start, date));
    return times;
  }
} // namespace ensheat
