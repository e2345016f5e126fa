#include <ensheat/text/csv_number.h>
#include <ensheat/text/csv_separator.h>
#include <ensheat/text/text.h>

#include <algorithm>
#include <map>

namespace ensheat
{
  namespace
  {
    constexpr std::size_t n_sampled_rows = 1000;

    CsvCells split_at(const std::string_view record, const char separator)
    {
      CsvCells cells;
      CsvDialect{separator}.split(record, cells);
      return cells;
    }

    /// The separator that makes numbers of a row. A lone number counts for the semicolon, which
    /// leaves it whole.
    std::optional<char> separator_of(const std::string_view row)
    {
      for (const char separator : {';', '|', '\t'})
      {
        const CsvCells cells = split_at(row, separator);
        const auto is_cut = [](const std::string_view cell) { return ends_with(cell, ","); };
        if (n_numbers_in(cells) > 0 && (separator == '\t' ? n_filled(cells) : cells.size()) > 1 &&
            std::none_of(cells.begin(), cells.end(), is_cut))
          return separator;
      }
      const CsvCells words = split_at(row, ' ');
      const CsvCells cells = split_at(row, ',');
      const bool commas_are_decimal =
          std::all_of(words.begin(), words.end(),
                      [](const std::string_view word)
                      { return word.find(',') == std::string_view::npos || is_csv_number(word); });
      if (words.size() > 1 && n_numbers_in(words) > 0 && commas_are_decimal)
        return ' ';
      if (n_numbers_in(cells) > 0)
        return cells.size() > 1 ? ',' : ';';
      return std::nullopt;
    }
  } // namespace

  char choose_csv_separator(const std::vector<CsvRecord> &records, const unsigned int n_numbers)
  {
    std::map<char, std::size_t> votes;
    std::size_t n_voters = 0;
    std::string_view above_data;
    // A logger's settings may fill the leading rows.
    for (std::size_t r = records.size() > 2 * n_sampled_rows && n_numbers > 1
                             ? records.size() - n_sampled_rows
                             : 0;
         r < records.size() && n_voters < 2 * n_sampled_rows; ++r)
    {
      const std::string_view row = records[r].text;
      const std::optional<char> vote = is_csv_comment(row) ? std::nullopt : separator_of(row);
      n_voters += !is_csv_comment(row);
      // Titles hold numbers too, so later rows count for more.
      if (vote)
        votes[*vote] += n_voters;
      else if (votes.count(',') == 0)
        above_data = row;
    }
    char best = ';';
    for (const char separator : {',', '\t', ' ', '|'})
      if (votes[separator] > votes[best])
        best = separator;
    // Under a header of one name, 1,5 and 1 500 are one number each.
    const bool single_column = n_numbers == 1 && !above_data.empty() &&
                               (best == ',' || best == ' ') &&
                               split_at(without_comment_sign(above_data), best).size() == 1;
    return single_column ? ';' : best;
  }
} // namespace ensheat
