#pragma once

#include <ensheat/prm/parameter_file.h>
#include <ensheat/text/csv.h>

namespace ensheat
{
  /// The columns of a table's argument and value: those that have these @p names or numbers, or
  /// without names the only two that could. Throws InputError.
  std::vector<std::size_t> choose_table_columns(const CsvFile &csv,
                                                const std::vector<std::string> &names,
                                                const SourceLocation &where);

  /// Whether a header says that the argument of @p table is the second of two columns: that one,
  /// and not the first, is named for what all formulas in @p file pass to the table.
  bool has_argument_second(const ParameterFile &file, const std::string &table,
                           const CsvColumn &first, const CsvColumn &second);
} // namespace ensheat
