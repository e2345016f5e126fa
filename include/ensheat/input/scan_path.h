#pragma once

#include <ensheat/input/scan_segments.h>
#include <ensheat/input/subsection_reader.h>

namespace ensheat
{
  /// A laser's path, from rows of the time and the position, or from segments. Throws InputError.
  ScanPath read_scan_path(Reading &reading, const std::string &file,
                          const SourceLocation &named_at);
} // namespace ensheat
