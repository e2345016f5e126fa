#pragma once

#include <string>
#include <string_view>
#include <vector>

// Cuts the text of a CSV file into records, and those into cells.
namespace ensheat
{
  /// A row of a CSV file that is not empty. Quotes can make it span lines.
  struct CsvRecord
  {
    std::string_view text;
    unsigned int line = 0;
  };

  /// Throws InputError if there are too many.
  std::vector<CsvRecord> split_csv_records(std::string_view text, const std::string &file);

  bool is_csv_comment(std::string_view line);
  /// NumPy and COMSOL write the header as a comment.
  std::string_view without_comment_sign(std::string_view line);

  using CsvCells = std::vector<std::string_view>;

  std::size_t n_numbers_in(const CsvCells &cells);
  std::size_t n_filled(const CsvCells &cells);

  /// What separates the cells of a record.
  struct CsvDialect
  {
    /// The cells are trimmed and unquoted.
    void split(std::string_view record, CsvCells &cells) const;

    /// A space stands for any run of spaces and tabs.
    char separator = ',';
    /// Tabs that only align the columns leave no empty cells.
    bool skips_empty_cells = false;
  };
} // namespace ensheat
