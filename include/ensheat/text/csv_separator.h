#pragma once

#include <ensheat/text/csv_records.h>

namespace ensheat
{
  /// The separator that makes numbers of most rows. Data rows hold at least @p n_numbers numbers.
  char choose_csv_separator(const std::vector<CsvRecord> &records, unsigned int n_numbers);
} // namespace ensheat
