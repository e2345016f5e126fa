#include <ensheat/base/spelling.h>
#include <ensheat/input/members_file.h>
#include <ensheat/text/csv.h>
#include <ensheat/text/limits.h>
#include <ensheat/text/text.h>

#include <fmt/format.h>

#include <algorithm>

namespace ensheat
{
  namespace
  {
    /// Whether members.csv of an earlier run has such a column besides its parameters.
    bool is_result_column(const std::string &title)
    {
      const std::string name = fold(title);
      return name == "member" || name == "status" || name == "point" || ends_with(name, ".final") ||
             ends_with(name, ".peak") || ends_with(name, ".least");
    }

    struct MatchedColumns
    {
      void add(const std::string &name, const std::size_t index)
      {
        names.push_back(name);
        indices.push_back(index);
      }

      std::vector<std::string> names;
      std::vector<std::size_t> indices;
    };

    MatchedColumns match_parameters(const CsvFile &csv, const std::vector<std::string> &names)
    {
      const std::set<std::string> all_names(names.begin(), names.end());
      MatchedColumns matched;
      for (const std::string &name : names)
        if (const std::optional<std::size_t> index = csv.find(name))
        {
          // The column K is not for k if there is a K as well, nor is k_s for k, in seconds.
          const CsvColumn &column = csv.columns()[*index];
          const bool is_own = column.title == name || column.name == name;
          if ((!is_own && all_names.count(column.name) + all_names.count(column.title) > 0) ||
              starts_with(fold(column.title), fold(name) + '_'))
            continue;
          matched.add(name, *index);
        }
      return matched;
    }

    /// Columns like g.1 weight the modes of a random field g.
    void match_modes(Reading &reading, const CsvFile &csv, MatchedColumns &matched)
    {
      for (std::size_t c = 0; c < csv.columns().size(); ++c)
        for (const Subsection *const field : reading.subsections("Random field"))
          if (const std::string &title = csv.columns()[c].title;
              starts_with(title, field->name + '.') && !is_result_column(title))
            matched.add(title, c);
    }

    std::vector<std::string> unmatched_titles(const CsvFile &csv, const MatchedColumns &matched)
    {
      std::vector<std::string> titles;
      for (std::size_t c = 0; c < csv.columns().size(); ++c)
        if (const std::string &title = csv.columns()[c].title;
            !title.empty() && !is_result_column(title) &&
            std::count(matched.indices.begin(), matched.indices.end(), c) == 0)
          titles.push_back(title);
      return titles;
    }
  } // namespace

  MembersFile read_members_file(Reading &reading, const std::string &path,
                                const SourceLocation &named_at,
                                const std::vector<std::string> &names,
                                const std::set<std::string> &other_names)
  {
    const CsvFile csv = CsvFile::load(path, named_at, names, 1);
    MatchedColumns matched = match_parameters(csv, names);
    const std::size_t n_parameters = matched.names.size();
    match_modes(reading, csv, matched);

    const std::vector<std::string> ignored = unmatched_titles(csv, matched);
    const bool is_earlier_run = ignored.empty() && csv.header().line > 0;
    if (matched.names.empty() && !is_earlier_run)
      throw InputError(csv.header(),
                       "No column is named after a parameter. The header must name some of: " +
                           join(names) + ".");
    const bool has_sweep = !reading.subsection("Sweep").entries.empty();
    for (const std::string &title : ignored)
      reading.warn(csv.header(),
                   "The column " + in_quotes(title) +
                       (other_names.count(title) > 0 && has_sweep
                            ? " is ignored: each row is solved at every point of the Sweep."
                            : " matches no parameter and is ignored." + suggest(title, names)));
    if (csv.n_rows() > limits::members)
      throw InputError(
          csv.row(limits::members),
          fmt::format("There are more members than the limit of {}.", limits::members));

    csv.check_units(matched.indices, reading.result.unit,
                    "Convert the column, or take the unit out of the header if your formulas "
                    "allow for it.",
                    reading.faults);
    std::vector<std::vector<double>> values = csv.read(matched.indices);
    MembersFile file = {{}, csv.n_rows()};
    for (std::size_t i = 0; i < values.size(); ++i)
      (i < n_parameters ? file.columns : reading.mode_columns)[matched.names[i]] =
          std::move(values[i]);
    csv.warn(reading.result.warnings);
    return file;
  }
} // namespace ensheat
