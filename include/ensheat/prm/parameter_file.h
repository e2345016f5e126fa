#pragma once

#include <ensheat/base/errors.h>
#include <ensheat/prm/settings.h>
#include <ensheat/text/limits.h>
#include <ensheat/text/text_file.h>

namespace ensheat
{
  /// The value that a key ends up with, after includes and overrides.
  struct Entry
  {
    static constexpr unsigned int default_layer = std::numeric_limits<unsigned int>::max();

    bool is_default() const { return layer == default_layer; }
    bool outranks(const Entry &other) const { return layer < other.layer; }

    std::string key;
    std::string value;
    SourceLocation where;
    /// What paths in the value are relative to.
    std::string folder;
    /// 0 for the command line, 1 for the case, 2 for what that includes, and so on.
    unsigned int layer = default_layer;
    /// A fault in it has been reported. It counts as present, but its value is not to be read.
    bool broken = false;
    /// It had effect, and so belongs in input.prm.
    bool used = false;
  };

  /// One subsection, gathered from all the places that open it.
  struct Subsection
  {
    /// "Material steel"
    std::string heading() const;

    const Section *section = nullptr;
    std::string name;
    SourceLocation where;
    /// In the order of their first definition.
    std::vector<Entry> entries;
  };

  struct ParameterFile
  {
    std::vector<Subsection> subsections;
    /// Some lines were not understood, so what seems to be missing may be among them.
    bool incomplete = false;
  };

  /// The pass in front of deal.II's ParameterHandler. It follows includes, applies @p overrides,
  /// mends letter case, finds unknown and repeated keys, and keeps line numbers. It throws
  /// InputError, with the faults so far, if a file cannot be read or a limit is passed.
  ParameterFile scan_parameter_file(const std::string &path,
                                    const std::vector<std::string> &overrides,
                                    const FileReader &read, FaultList &faults);

  /// Puts the values through ParameterHandler, which checks keywords and supplies the defaults.
  void apply_declarations(Subsection &subsection, FaultList &faults);

} // namespace ensheat
