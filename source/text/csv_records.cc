#include <ensheat/base/errors.h>
#include <ensheat/text/csv_number.h>
#include <ensheat/text/csv_records.h>
#include <ensheat/text/limits.h>
#include <ensheat/text/text.h>

#include <fmt/format.h>

#include <algorithm>

namespace ensheat
{
  namespace
  {
    /// The place after the quote that closes the one at @p open, if a cell ends there.
    std::size_t end_of_quotes(const std::string_view text, const std::size_t open)
    {
      const char quote = text[open];
      std::size_t close = text.find(quote, open + 1);
      while (close != std::string_view::npos && close + 1 < text.size() && text[close + 1] == quote)
        close = text.find(quote, close + 2);
      if (close == std::string_view::npos)
        return std::string_view::npos;
      const bool ends_cell =
          close + 1 == text.size() ||
          std::string_view(",;|\t \n").find(text[close + 1]) != std::string_view::npos;
      return ends_cell ? close + 1 : std::string_view::npos;
    }
  } // namespace

  bool is_csv_comment(std::string_view line)
  {
    line = trim(line);
    // A spreadsheet's error values are cells, not comments.
    for (const char *error : {"#N/A", "#NV", "#DIV/0!", "#REF!", "#NUM!", "#VALUE!", "#NAME?"})
      if (starts_with(line, error))
        return false;
    return starts_with(line, "#") || starts_with(line, "%") || starts_with(line, "!") ||
           starts_with(line, "//") || starts_with(line, "```");
  }

  std::string_view without_comment_sign(const std::string_view line)
  {
    return is_csv_comment(line)
               ? line.substr(std::min(line.find_first_not_of(" \t#%!/"), line.size()))
               : line;
  }

  std::vector<CsvRecord> split_csv_records(const std::string_view text, const std::string &file)
  {
    // A stray quote must not swallow the rest of the file.
    constexpr std::size_t longest_quoted_cell = 4000;
    std::vector<CsvRecord> records;
    unsigned int line = 1;
    for (std::size_t start = 0, end = 0; start < text.size(); start = ++end)
    {
      const bool comment = is_csv_comment(text.substr(start, text.find('\n', start) - start));
      for (; end < text.size() && text[end] != '\n'; ++end)
        if (text[end] == '"' && !comment &&
            (end == start ||
             std::string_view(",;|\t ").find(text[end - 1]) != std::string_view::npos))
          if (const std::size_t size = end_of_quotes(text.substr(end, longest_quoted_cell), 0);
              size != std::string_view::npos)
            end += size - 1;
      const std::string_view record = text.substr(start, end - start);
      if (record.find_first_not_of(",;|\t \"") != std::string_view::npos)
        records.push_back({record, line});
      if (records.size() > limits::csv_rows)
        throw InputError({file, line}, fmt::format("The file has more rows than the limit of {}.",
                                                   limits::csv_rows));
      line += 1 + std::count(record.begin(), record.end(), '\n');
    }
    return records;
  }

  void CsvDialect::split(const std::string_view record, CsvCells &cells) const
  {
    cells.clear();
    const bool by_spaces = separator == ' ';
    const std::string_view ends = by_spaces ? " \t" : std::string_view(&separator, 1);
    const char *const padding = separator == '\t' ? " " : " \t";
    // An opening mark that is never closed would otherwise be searched to the end again and again.
    constexpr std::size_t reach = 4000;

    for (std::size_t start = 0; start <= record.size() && cells.size() <= limits::csv_columns;)
    {
      start = std::min(record.find_first_not_of(padding, start), record.size());
      if (by_spaces && (start == record.size() || (record[start] == '#' && !cells.empty())))
        break;
      const std::string_view ahead = record.substr(start, reach);
      std::size_t kept = std::string_view::npos;
      if (starts_with(ahead, "\"") || starts_with(ahead, "'"))
        kept = end_of_quotes(ahead, 0);
      std::size_t end =
          record.find_first_of(ends, start + (kept == std::string_view::npos ? 0 : kept));

      // Spaces and commas within a unit's brackets do not separate: "k [W/m K]".
      const std::size_t open = ahead.substr(0, end - start).find_first_of("([");
      if (kept == std::string_view::npos && open != std::string_view::npos &&
          (by_spaces || separator == ','))
      {
        constexpr std::size_t longest_unit = 30;
        const std::size_t close =
            ahead.substr(0, open + longest_unit).find(ahead[open] == '(' ? ')' : ']', open);
        if (close != std::string_view::npos)
          end = record.find_first_of(ends, start + close);
      }

      end = std::min(end, record.size());
      const std::string_view cell = trim(unquote(record.substr(start, end - start)));
      if (!cell.empty() || !skips_empty_cells)
        cells.push_back(cell);
      start = end + 1;
    }
  }

  std::size_t n_numbers_in(const CsvCells &cells)
  {
    return std::count_if(cells.begin(), cells.end(), is_csv_number);
  }

  std::size_t n_filled(const CsvCells &cells)
  {
    return cells.size() - std::count(cells.begin(), cells.end(), "");
  }
} // namespace ensheat
