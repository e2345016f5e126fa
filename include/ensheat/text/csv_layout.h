#pragma once

#include <ensheat/text/csv_records.h>
#include <ensheat/text/csv_title.h>

#include <string>
#include <string_view>
#include <vector>

namespace ensheat
{

  /// Where the header and the data of a CSV file are, and what separates their cells.
  struct CsvLayout
  {
    CsvDialect dialect;
    /// Zero if there is no header.
    unsigned int header_line = 0;
    std::vector<CsvColumn> columns;
    /// The data, as views of the text.
    std::vector<CsvRecord> rows;
    /// Lines of text below the data.
    std::vector<CsvRecord> footer;
  };

  /// @p expected names tell the header from titles. Data rows hold at least @p n_numbers numbers.
  /// Throws InputError if there are no data.
  CsvLayout find_csv_layout(std::string_view text, const std::string &file,
                            const std::vector<std::string> &expected, unsigned int n_numbers);
} // namespace ensheat
