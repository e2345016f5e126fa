#include <ensheat/base/spelling.h>
#include <ensheat/input/case_settings.h>
#include <ensheat/input/dated_column.h>
#include <ensheat/input/section_readers.h>
#include <ensheat/text/text.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    using Samples = std::vector<Measurement::Sample>;

    /// Those of the time, unless the run is steady, and of the value.
    std::vector<std::size_t> choose_reading_columns(SubsectionReader &reader, const CsvFile &csv,
                                                    const std::vector<std::string> &names,
                                                    const std::vector<std::size_t> &key_columns)
    {
      const std::size_t n_wanted = reader.reading.steady != nullptr ? 1 : 2;
      const SourceLocation &where = reader.given(names.empty() ? "File" : "Columns")->where;
      std::vector<std::size_t> columns;
      for (const std::string &name : names)
        if (const std::optional<std::size_t> index = csv.find_by_name_or_number(name))
          columns.push_back(*index);
        else
          throw InputError(where, csv.lacks(name));
      if (names.empty())
      {
        for (const std::size_t column : csv.numeric_columns())
          if (std::count(key_columns.begin(), key_columns.end(), column) == 0)
            columns.push_back(column);
        if (n_wanted == 2 && columns.size() == 1 && csv.date_column())
          columns.insert(columns.begin(), *csv.date_column());
      }
      if (columns.size() != n_wanted || (n_wanted == 2 && columns[0] == columns[1]))
        throw InputError(where, n_wanted == 1 ? "Name the one column that holds the values of this "
                                                "steady run, as in 'set Columns = T1'."
                                              : "Name the two columns that hold the time and the "
                                                "value, as in 'set Columns = time, T1'.");
      if (n_wanted == 2 && csv.holds_times_of_day(columns[0]))
        --columns[0];
      return columns;
    }

    Samples read_readings(SubsectionReader &reader, const std::string &path)
    {
      Reading &reading = reader.reading;
      const Case &input = reading.result;
      const Entry *const stated = reader.take("Columns");
      const std::vector<std::string> names = split_names(stated ? stated->value : "");
      const CsvFile csv = CsvFile::load(path, reader.given("File")->where, names,
                                        reading.steady != nullptr ? 1 : 2);

      Samples samples(csv.n_rows());
      std::vector<std::size_t> key_columns;
      for (const Parameter &key : input.ensemble.parameters)
      {
        if (key.kind != Parameter::Kind::swept)
          continue;
        const std::optional<std::size_t> column = csv.find(key.name);
        if (!column && key.numbers.size() == 1)
          continue;
        if (!column)
          throw InputError(
              csv.header(),
              csv.lacks(key.name) +
                  " Under a Sweep, a column for each key says to which point a row belongs.");
        key_columns.push_back(*column);
        const std::vector<double> values = csv.read({*column})[0];
        for (std::size_t r = 0; r < samples.size(); ++r)
        {
          const auto found =
              std::find_if(key.numbers.begin(), key.numbers.end(),
                           [&](const double value)
                           { return std::abs(value - values[r]) <= 1e-6 * std::abs(value); });
          if (found == key.numbers.end())
            throw InputError(
                csv.row(r),
                fmt::format("The Sweep has no {} = {}. Add it there, or remove this row.", key.name,
                            values[r]));
          samples[r].point = samples[r].point * key.numbers.size() + (found - key.numbers.begin());
        }
      }

      std::vector<std::size_t> columns = choose_reading_columns(reader, csv, names, key_columns);
      std::vector<double> times(samples.size(), 0.), points = times;
      if (columns.size() == 2 && csv.date_column() == columns[0])
      {
        times = read_dated_column(reader, csv, columns[0]);
        columns.erase(columns.begin());
      }
      if (reader.keyword("Header units") == "check")
        csv.check_units(
            columns, input.unit,
            "Convert the column; or convert the quantity and set 'Header units = ignore' in " +
                reader.subsection.heading() + ".",
            reading.faults);
      const std::vector<std::vector<double>> values = csv.read(columns);
      if (values.size() == 2)
        times = values[0];
      for (std::size_t r = 0; r < samples.size(); ++r)
      {
        if (reading.transient && input.time.end > 0 &&
            (times[r] < 0 || times[r] > input.time.end * (1 + 1e-9)))
          throw InputError(csv.row(r),
                           fmt::format("This reading is at t = {}, outside the run from 0 to {}. "
                                       "Change Time/End, or remove the row.",
                                       times[r], input.time.end));
        samples[r].time = std::min(times[r], input.time.end);
        samples[r].value = values.back()[r];
        points[r] = samples[r].point;
      }
      if (samples.empty())
        throw InputError(csv.header(), "The file has no readings.");
      csv.warn(reading.result.warnings);
      note_columns(reader, "File", {points, times, values.back()});
      return samples;
    }

    Samples read_final_values(SubsectionReader &reader)
    {
      const Case &input = reader.reading.result;
      reader.drop({"Columns", "Header units", "Date order"}, reader.given("Value"),
                  "without 'File'");
      const std::size_t n_points = input.ensemble.n_points();
      Samples samples;
      for (const double value : reader.numbers("Value").value_or(std::vector<double>()))
        samples.push_back({samples.size() % n_points, input.time.end, value});
      if (n_points > 1 && !samples.empty() && samples.size() != n_points)
        reader.fault(*reader.given("Value"),
                     fmt::format("Give one value for each of the sweep's {} points, or a File with "
                                 "a column for each key.",
                                 n_points));
      return samples;
    }
  } // namespace

  void read_measurement(Reading &reading, Subsection &subsection)
  {
    Case &input = reading.result;
    SubsectionReader reader(reading, subsection);
    std::vector<std::string> names;
    for (const Entry &entry : reading.subsection("Quantities").entries)
      names.push_back(entry.key);
    if (std::count(names.begin(), names.end(), subsection.name) == 0)
      reading.missing(subsection.where, "A Measurement is named after one of the Quantities, and " +
                                            in_quotes(subsection.name) + " is none." +
                                            suggest(subsection.name, names));

    Measurement measurement;
    measurement.where = subsection.where;
    while (measurement.quantity < input.quantities.size() &&
           input.quantities[measurement.quantity].name != subsection.name)
      ++measurement.quantity;
    reader.require("Error");
    if (const std::optional<Datum> error = reader.datum("Error", on_member))
      measurement.error = error->formula;
    try
    {
      if (reader.prefers({"Value"}, {"File"}))
        measurement.samples = read_final_values(reader);
      else
      {
        reader.require("File", "or 'Value'");
        if (const auto path = reader.path("File");
            path && (reading.transient || reading.steady != nullptr))
          measurement.samples = read_readings(reader, *path);
      }
    }
    catch (const InputError &error)
    {
      reading.faults.add(error);
    }
    input.measurements.push_back(std::move(measurement));
  }
} // namespace ensheat
