#pragma once

#include <ensheat/input/subsection_reader.h>

namespace ensheat
{
  /// What `Ensemble/File` gives: a row for each member.
  struct MembersFile
  {
    /// By the names of parameters.
    std::map<std::string, std::vector<double>> columns;
    std::size_t n_rows = 0;
  };

  /// Reads the columns that have one of the @p names, and puts those of random fields into
  /// Reading::mode_columns. @p other_names are those of tables, random fields and the sweep. Throws
  /// InputError.
  MembersFile read_members_file(Reading &reading, const std::string &path,
                                const SourceLocation &named_at,
                                const std::vector<std::string> &names,
                                const std::set<std::string> &other_names);
} // namespace ensheat
