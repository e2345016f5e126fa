// libFuzzer target for the pass in front of ParameterHandler. It touches no file: the first
// 0x1E bytes split the input into the case, the text of every included file, and an override.

#include <ensheat/prm/parameter_file.h>
#include <ensheat/prm/write_parameters.h>
#include <ensheat/text/text.h>
#include <ensheat/text/text_file.h>

#include <algorithm>
#include <cstdint>

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, const std::size_t size)
{
  using namespace ensheat;
  std::string_view rest(reinterpret_cast<const char *>(data), size);
  const auto next_part = [&]
  {
    const std::string_view part = rest.substr(0, rest.find('\x1E'));
    rest.remove_prefix(std::min(rest.size(), part.size() + 1));
    return part;
  };
  const std::string_view case_bytes = next_part();
  const std::string_view included_bytes = next_part();
  std::vector<std::string> overrides;
  if (!rest.empty())
    overrides.emplace_back(rest);

  const auto read = [&](const std::string &path, const SourceLocation &)
  { return decode_text(path == "case.prm" ? case_bytes : included_bytes, path); };
  try
  {
    FaultList faults;
    ParameterFile file = scan_parameter_file("case.prm", overrides, read, faults);
    for (Subsection &subsection : file.subsections)
      for (Entry &entry : subsection.entries)
        entry.used = true;
    write_used_entries(file);
  }
  catch (const InputError &)
  {
  }
  return 0;
}
