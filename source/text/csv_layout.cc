#include <ensheat/text/csv_layout.h>
#include <ensheat/text/csv_number.h>
#include <ensheat/text/csv_separator.h>
#include <ensheat/text/dates.h>
#include <ensheat/text/limits.h>
#include <ensheat/text/text.h>
#include <ensheat/text/units.h>

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <set>
#include <utility>

namespace ensheat
{
  namespace
  {

    /// The header is looked for in this many rows from the top.
    constexpr std::size_t n_leading_rows = 1000;

    /// A letter for what each cell holds: a date, a number, or anything else.
    std::string kinds_of(const CsvCells &cells)
    {
      std::string kinds;
      for (const std::string_view cell : cells)
        kinds += is_csv_number(cell) ? 'n' : parse_date(cell) ? 'd' : '-';
      return kinds;
    }

    class LayoutFinder
    {
    public:
      LayoutFinder(const std::string_view text, const std::string &file,
                   const unsigned int n_numbers)
          : file(file)
          , n_numbers(n_numbers)
          , records(split_csv_records(text, file))
      {
        // Excel's way to state the separator.
        const std::string_view first = records.empty() ? "" : unquote(records[0].text);
        if (first.size() == 5 && fold(first.substr(0, 4)) == "sep=")
          records.erase(records.begin());
        layout.dialect.separator = choose_csv_separator(records, n_numbers);
      }

      CsvLayout find(const std::vector<std::string> &expected)
      {
        if (!find_header_of_log(expected) && !find_named_header(expected))
          find_any_header();

        std::size_t end = records.size();
        for (; end > first_row + 1 && is_footer(end - 1); --end)
          if (!is_csv_comment(records[end - 1].text))
            layout.footer.push_back(records[end - 1]);
        for (std::size_t r = first_row; r < end; ++r)
          if (!is_csv_comment(records[r].text))
            layout.rows.push_back(records[r]);

        layout.dialect.skips_empty_cells = layout.dialect.separator == '\t' && tabs_only_align();
        name_columns();
        return std::move(layout);
      }

    private:
      CsvCells cells_of(const std::size_t r) const
      {
        CsvCells cells;
        layout.dialect.split(without_comment_sign(records[r].text), cells);
        if (cells.size() > limits::csv_columns)
          throw InputError(
              {file, records[r].line},
              fmt::format("This row has more columns than the limit of {}.", limits::csv_columns));
        return cells;
      }

      /// Units, or a rule of dashes.
      bool is_unit_row(const std::size_t r) const
      {
        const CsvCells cells = cells_of(r);
        bool has_unit = false;
        for (const std::string_view cell : cells)
          if (const std::string unit = bare_unit(cell); is_csv_number(unit) && unit != "1")
            return false;
          else if (is_bracketed(cell) || is_unit(unit) ||
                   (!cell.empty() && cell.find_first_not_of("-=: ") == std::string_view::npos))
            has_unit = true;
        // 1 is the unit of a ratio, but also a number: data have as many as the row below.
        const std::size_t n_ones = n_numbers_in(cells);
        return has_unit &&
               (n_ones == 0 || (r + 1 < records.size() && n_ones < n_numbers_in(cells_of(r + 1))));
      }

      bool is_footer(const std::size_t r) const
      {
        if (is_csv_comment(records[r].text))
          return true;
        const CsvCells cells = cells_of(r);
        if (!is_letter(trim(records[r].text)[0]))
          return false;
        if (layout.dialect.separator == ' ')
          return cells.size() > 1 && n_numbers_in(cells) < n_numbers && !parse_date(cells[0]);
        return n_filled(cells) == 1 && cells_of(first_row).size() > 1;
      }

      /// The first row after a header's units and comments.
      std::size_t row_after(std::size_t r) const
      {
        const std::size_t last = std::min(records.size(), r + n_leading_rows);
        for (++r; r < last && (is_csv_comment(records[r].text) || is_unit_row(r));)
          ++r;
        return r;
      }

      std::vector<CsvColumn> columns_of(const std::size_t r) const
      {
        std::vector<std::string> titles;
        for (const std::string_view cell : cells_of(r))
          // Between spaces, a unit is a word of its own.
          if (layout.dialect.separator == ' ' && !titles.empty() && is_bracketed(cell))
            titles.back() += ' ' + std::string(cell);
          else
            titles.emplace_back(cell);
        std::vector<CsvColumn> columns(titles.size());
        std::transform(titles.begin(), titles.end(), columns.begin(), parse_csv_title);
        return columns;
      }

      /// What the rows near the end of the file look like, or nothing if they differ.
      std::string usual_kinds() const
      {
        constexpr std::size_t n_voters = 21;
        std::map<std::string, std::size_t> votes;
        std::string best;
        for (std::size_t r = records.size(), n = 0; r-- > 0 && n < n_voters;)
          if (!is_csv_comment(records[r].text))
          {
            const std::string kinds = kinds_of(cells_of(r));
            // Later rows count for more, since a short file may be mostly settings.
            if (kinds.size() - std::count(kinds.begin(), kinds.end(), '-') >= 2 &&
                (votes[kinds] += (n_voters - n) * (n_voters - n)) > votes[best])
              best = kinds;
            ++n;
          }
        return best;
      }

      /// A logger's settings hold numbers and dates too, so its data are known by looking like the
      /// last rows, and its header by standing just above them. False for a plain file.
      bool find_header_of_log(const std::vector<std::string> &expected)
      {
        const std::string usual = n_numbers == 2 ? usual_kinds() : "";
        if (usual.empty())
          return false;
        const auto is_text = [&](const std::size_t r)
        {
          return is_csv_comment(records[r].text) ||
                 kinds_of(cells_of(r)).find_first_not_of('-') == std::string_view::npos ||
                 is_unit_row(r);
        };
        const std::size_t key =
            usual.find_first_of(usual.find('d') == std::string_view::npos ? 'n' : 'd');
        const auto is_like_data = [&](const std::size_t r)
        {
          const std::string kinds = kinds_of(cells_of(r));
          return !is_text(r) && kinds.size() > key && kinds[key] == usual[key] &&
                 (key > 0 ? kinds.size() == usual.size() : kinds.size() >= usual.size());
        };

        std::size_t first = 0;
        while (first < records.size() && !is_like_data(first))
          ++first;
        // A faulty first row must be reported, and not be taken for a setting.
        const auto holds_key = [&](const std::size_t r)
        {
          const CsvCells cells = cells_of(r);
          return !is_csv_comment(records[r].text) && cells.size() > key && !cells[key].empty() &&
                 is_digit(cells[key][0]);
        };
        while (first > 0 && holds_key(first - 1))
          --first;

        constexpr std::size_t most_header_rows = 6;
        std::pair<std::size_t, bool> best = {0, false};
        std::optional<std::size_t> found;
        for (std::size_t r = first; r-- > 0 && first - r <= most_header_rows && is_text(r);)
        {
          std::pair<std::size_t, bool> score = {0, false};
          const std::vector<CsvColumn> columns = columns_of(r);
          for (const CsvColumn &column : columns)
            for (const std::string &name : expected)
              score.first += fold(name) == fold(column.title) || fold(name) == fold(column.name);
          score.second = !is_unit_row(r) && columns.size() + 1 >= usual.size() &&
                         columns.size() > std::max<std::size_t>(key, 1) &&
                         !columns[key].title.empty();
          if (score > best)
          {
            best = score;
            found = r;
          }
        }

        bool has_settings = false;
        for (std::size_t r = 0; found && r < *found; ++r)
          has_settings |=
              !is_csv_comment(records[r].text) && n_numbers_in(cells_of(r)) >= n_numbers;
        if (first == records.size() ||
            (usual[key] != 'd' && !has_settings && !(found && *found >= n_leading_rows)))
          return false;
        header = found;
        first_row = first;
        return true;
      }

      /// Takes the row that holds most of the expected names, among those above the data.
      bool find_named_header(const std::vector<std::string> &expected)
      {
        std::set<std::string> names;
        for (const std::string &name : expected)
          if (!is_csv_number(name))
            names.insert(fold(name));

        std::pair<std::size_t, bool> best = {0, false};
        bool has_data = false;
        for (std::size_t r = 0; r < std::min(records.size(), n_leading_rows); ++r)
        {
          const bool comment = is_csv_comment(records[r].text);
          if (!comment && n_numbers_in(cells_of(r)) >= n_numbers)
          {
            has_data = header.has_value();
            continue;
          }
          std::pair<std::size_t, bool> score = {0, !comment};
          for (const CsvColumn &column : columns_of(r))
            score.first += names.count(fold(column.title)) + names.count(fold(column.name)) > 0;
          // Of equals, the later is the header and the earlier a title, unless it is the units.
          const bool follows_title = !has_data && score == best && !is_unit_row(r);
          if (score.first > 0 &&
              (has_data ? score.first > best.first : score > best || follows_title))
          {
            best = score;
            header = r;
            has_data = false;
          }
        }
        if (header)
          first_row = row_after(*header);
        if (header && first_row == records.size())
          throw InputError({file, records[*header].line}, "There are no rows under this header.");
        return header.has_value();
      }

      void find_any_header()
      {
        const auto is_data = [&](const std::size_t r, const std::size_t least)
        { return !is_csv_comment(records[r].text) && n_numbers_in(cells_of(r)) >= least; };

        while (first_row < records.size() && !is_data(first_row, n_numbers))
          ++first_row;
        if (first_row == records.size())
          throw InputError({file}, fmt::format("No row holds {}. Separate the columns by commas, "
                                               "semicolons, tabs or spaces.",
                                               n_numbers == 1 ? "a number" : "two numbers"));
        // A first row with a faulty cell must be reported, not taken for the header.
        const std::size_t width = cells_of(first_row).size();
        while (
            first_row > 0 && is_data(first_row - 1, 1) && !is_unit_row(first_row - 1) &&
            cells_of(first_row - 1).size() <= width &&
            (cells_of(first_row - 1).size() == width || is_csv_number(cells_of(first_row - 1)[0])))
          --first_row;

        // The header is the nearest row that is as wide as the data, or the one above its units.
        constexpr std::size_t farthest = 5;
        for (std::size_t r = first_row; r-- > 0 && first_row - r <= farthest;)
        {
          const std::size_t n_titles = columns_of(r).size();
          const bool fits = is_csv_comment(records[r].text) || layout.dialect.separator == ' '
                                ? n_titles == width
                                : n_filled(cells_of(r)) > 1 || width == 1;
          if (fits)
            header = r;
          if (!is_unit_row(r) && (fits || !is_csv_comment(records[r].text)))
            break;
        }
      }

      bool tabs_only_align() const
      {
        CsvCells cells = cells_of(header.value_or(first_row));
        const std::size_t width = n_filled(cells);
        return std::all_of(layout.rows.begin(), layout.rows.end(),
                           [&](const CsvRecord &row)
                           {
                             layout.dialect.split(row.text, cells);
                             return n_filled(cells) == width;
                           });
      }

      /// Titles of several words stand apart from each other by more than one space.
      std::vector<CsvColumn> widely_spaced_columns() const
      {
        std::vector<CsvColumn> columns;
        for (std::string_view rest = trim(without_comment_sign(records[*header].text));
             !rest.empty() && columns.size() < limits::csv_columns;)
        {
          const std::string_view title = rest.substr(0, rest.find("  "));
          columns.push_back(parse_csv_title(title));
          rest = trim(rest.substr(title.size()));
        }
        return columns;
      }

      void name_columns()
      {
        const std::size_t width = cells_of(first_row).size();
        if (!header)
          return layout.columns.resize(width);
        layout.header_line = records[*header].line;
        layout.columns = columns_of(*header);
        if (layout.dialect.separator == ' ' && layout.columns.size() != width)
          if (std::vector<CsvColumn> wide = widely_spaced_columns(); wide.size() == width)
            layout.columns = std::move(wide);
        // Between spaces, a date and its time are two cells under one title.
        if (const CsvCells cells = cells_of(first_row);
            layout.dialect.separator == ' ' && layout.columns.size() + 1 == width)
          for (std::size_t c = 1; c < width && layout.columns.size() < width; ++c)
            if (is_time_of_day(cells[c]) && parse_date(cells[c - 1]))
              layout.columns.emplace(layout.columns.begin() + c);

        for (std::size_t r = *header + 1; r < first_row; ++r)
          if (const CsvCells units = cells_of(r); is_unit_row(r))
            for (std::size_t c = 0; c < std::min(units.size(), layout.columns.size()); ++c)
              if (is_bracketed(units[c]) || is_unit(bare_unit(units[c])))
                layout.columns[c].unit = bare_unit(units[c]);
      }

      const std::string &file;
      const unsigned int n_numbers;
      std::vector<CsvRecord> records;
      CsvLayout layout;
      std::optional<std::size_t> header;
      std::size_t first_row = 0;
    };
  } // namespace

  CsvLayout find_csv_layout(const std::string_view text, const std::string &file,
                            const std::vector<std::string> &expected, const unsigned int n_numbers)
  {
    return LayoutFinder(text, file, n_numbers).find(expected);
  }
} // namespace ensheat
