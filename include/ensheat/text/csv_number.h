#pragma once

#include <optional>
#include <string_view>

namespace ensheat
{
  /// A cell's number, in any of the ways in which spreadsheets and programs write one.
  struct CsvNumber
  {
    double value = 0;
    /// The decimal mark that its spelling proves: '.', ',' or none.
    char decimal_mark = 0;
    /// The mark in a number like 1,500 or 1.500. `value` takes it as the decimal mark.
    char doubtful_mark = 0;
  };

  std::optional<CsvNumber> parse_csv_number(std::string_view cell);

  inline bool is_csv_number(const std::string_view cell)
  {
    return parse_csv_number(cell).has_value();
  }
} // namespace ensheat
