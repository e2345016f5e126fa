#pragma once

#include <string>
#include <string_view>

namespace ensheat
{
  struct CsvColumn
  {
    /// The whole cell of the header: "T (K)". Empty if there is no header.
    std::string title;
    /// "T"
    std::string name;
    /// "K", from the title or the row under it.
    std::string unit;
  };

  /// "T (K)", "T [K]", "T / K", "T in K", "T, K", "T K" or "T_K".
  CsvColumn parse_csv_title(std::string_view cell);

  /// In round, square or curly brackets.
  bool is_bracketed(std::string_view text);

  /// "K" from "(K)", "[K]" or "in K".
  std::string bare_unit(std::string_view text);
} // namespace ensheat
