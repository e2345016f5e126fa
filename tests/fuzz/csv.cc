// libFuzzer target for the CSV reader, as tables, members files and paths use it.

#include <ensheat/text/csv.h>
#include <ensheat/text/text.h>
#include <ensheat/text/text_file.h>

#include <cmath>
#include <cstdint>
#include <cstdlib>

namespace
{
  void read(const std::string_view bytes, const std::vector<std::string> &names,
            const unsigned int n_numbers)
  {
    using namespace ensheat;
    try
    {
      const CsvFile csv("data.csv", decode_text(bytes, "data.csv"), names, n_numbers);
      std::vector<std::size_t> wanted = csv.numeric_columns();
      for (const std::string &name : names)
        if (const std::optional<std::size_t> column = csv.find(name))
          wanted.push_back(*column);
        else
          csv.lacks(name);

      FaultList faults;
      csv.check_units(wanted, TemperatureUnit::kelvin, "", faults);
      for (const std::vector<double> &column : csv.read(wanted))
        for (const double value : column)
          if (!std::isfinite(value) || column.size() != csv.n_rows())
            std::abort();
    }
    catch (const InputError &)
    {
    }
  }
} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, const std::size_t size)
{
  const std::string_view bytes(reinterpret_cast<const char *>(data), size);
  read(bytes, {}, 2);
  read(bytes, {"T", "k"}, 2);
  read(bytes, {"k"}, 1);
  return 0;
}
