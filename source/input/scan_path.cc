#include <ensheat/input/scan_path.h>
#include <ensheat/text/csv.h>
#include <ensheat/text/limits.h>
#include <ensheat/text/text_file.h>

#include <fmt/format.h>

#include <algorithm>

namespace ensheat
{
  namespace
  {
    void order_in_time(const CsvFile &csv, ScanPath &path)
    {
      std::vector<double> &times = path.times;
      const std::size_t n = times.size();
      if (times.front() == times.back())
        throw InputError(csv.row(n - 1), "A path needs at least two rows, with rising times.");
      const bool falls = times.front() > times.back();
      if (falls)
      {
        std::reverse(times.begin(), times.end());
        for (std::vector<double> &column : path.columns)
          std::reverse(column.begin(), column.end());
      }

      const auto repeats_row_before = [&](const std::size_t r)
      {
        return std::all_of(path.columns.begin(), path.columns.end(),
                           [r](const std::vector<double> &column)
                           { return column[r] == column[r - 1]; });
      };
      FaultList faults;
      for (std::size_t r = 1; r < n && faults.size() < limits::faults_of_one_kind; ++r)
        if (times[r] < times[r - 1])
          faults.add(csv.row(falls ? n - 1 - r : r),
                     fmt::format("The time {} is out of order next to {}. Sort the rows by time.",
                                 times[r], times[r - 1]));
        else if (r > 1 && times[r] == times[r - 2] && !repeats_row_before(r) &&
                 !repeats_row_before(r - 1))
          faults.add(csv.row(falls ? n - 1 - r : r),
                     fmt::format("The time {} is repeated more than once. Two rows make a jump; "
                                 "remove the one between them.",
                                 times[r]));
      faults.throw_if_any();
    }

    std::optional<std::size_t> find_either(const CsvFile &csv, const char *name, const char *symbol)
    {
      const std::optional<std::size_t> index = csv.find(name);
      return index ? index : csv.find(symbol);
    }
  } // namespace

  ScanPath read_scan_path(Reading &reading, const std::string &file, const SourceLocation &named_at)
  {
    const unsigned int dim = reading.result.dim;
    const std::string text = read_text_file(file, limits::csv_file_bytes, named_at);
    if (std::optional<ScanPath> segments = read_scan_segments(text, file, dim))
      return std::move(*segments);

    const CsvFile csv(file, text, {"time", "t", "x", "y", "z", "power"}, 2);
    FaultList faults;
    std::vector<std::size_t> indices;
    for (unsigned int c = 0; c <= dim; ++c)
    {
      const std::string name = c == 0 ? "time" : std::string(1, "xyz"[c - 1]);
      if (const auto index = c == 0 ? find_either(csv, "time", "t") : csv.find(name))
        indices.push_back(*index);
      else if (csv.header().line == 0)
        throw InputError({file}, "A path needs a header that names its columns: time, x, y, in "
                                 "3D z, and optionally power.");
      else
        faults.add(csv.header(), csv.lacks(name));
    }
    faults.throw_if_any();
    if (const std::optional<std::size_t> power = find_either(csv, "power", "P"))
      indices.push_back(*power);
    csv.check_units(indices, reading.result.unit, "Convert the column to seconds, metres or watts.",
                    reading.faults);

    ScanPath path = {{}, csv.read(indices)};
    path.times = std::move(path.columns.front());
    path.columns.erase(path.columns.begin());
    csv.warn(reading.result.warnings);
    if (const std::optional<std::size_t> z = dim == 2 ? csv.find("z") : std::nullopt)
    {
      const std::vector<double> heights = csv.read({*z})[0];
      if (std::any_of(heights.begin(), heights.end(), [](const double h) { return h != 0; }))
        reading.warn(csv.header(), "The column z is ignored, as the mesh is 2D.");
    }
    if (path.columns.size() > dim)
      for (std::size_t r = 0; r < csv.n_rows(); ++r)
        if (path.columns[dim][r] < 0)
          throw InputError(csv.row(r), "The power is negative. Write 0 where the beam is off.");
    order_in_time(csv, path);
    return path;
  }
} // namespace ensheat
