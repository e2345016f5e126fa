#pragma once

#include <ensheat/prm/parameter_file.h>

#include <string>

namespace ensheat
{
  /// The entries that were used, as a parameter file.
  std::string write_used_entries(const ParameterFile &file);

  /// A parameter file that lists every key with its help, for --print-parameters.
  std::string default_parameters();

  /// The same in Markdown: the content of doc/parameters.md.
  std::string parameter_reference();
} // namespace ensheat
