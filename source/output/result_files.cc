#include <ensheat/output/csv_writer.h>
#include <ensheat/output/result_files.h>
#include <ensheat/output/study_tables.h>
#include <ensheat/output/summary.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {

    void fill_history(CsvWriter &csv, const Case &problem, const RunRecord &record,
                      const Statistics &statistics)
    {
      csv.text("time");
      quantity_headers(csv, problem,
                       {".mean", ".deviation", ".minimum", ".maximum", ".q05", ".q50", ".q95"});
      if (!statistics.points.empty())
        csv.text("point");
      csv.end_row();

      for (std::size_t point = 0; point < statistics.n_points(); ++point)
        for (std::size_t row = 0; row < record.times.size(); ++row)
        {
          csv.number(record.times[row]);
          for (const QuantityStatistics &quantity : statistics.at_point(point).quantities)
          {
            const Spread &s = quantity.history.at(row);
            for (const double value :
                 {s.mean, s.deviation, s.minimum, s.maximum, s.q05, s.q50, s.q95})
              csv.number(value);
          }
          if (!statistics.points.empty())
            csv.count(point + 1);
          csv.end_row();
        }
    }

    void fill_members(CsvWriter &csv, const Case &problem, const Members &members,
                      const RunRecord &record, const Statistics &statistics)
    {
      const char *const status = record.stopped_by.empty() ? "ok" : "stopped";
      csv.text("member");
      for (const Parameter &parameter : problem.ensemble.parameters)
        csv.text(parameter.name);
      quantity_headers(csv, problem, {".final", ".peak"});
      csv.text("status");
      quantity_headers(csv, problem, {".least"});
      if (!statistics.points.empty())
        csv.text("point");
      csv.end_row();
      for (std::size_t run = 0; run < members.n_members; ++run)
      {
        csv.count(members.first_number + run);
        for (std::size_t p = 0; p < members.n_parameters; ++p)
          csv.number(members.parameters_of(run)[p]);
        for (const QuantityStatistics &quantity : statistics.quantities)
        {
          csv.number(quantity.final.values[run]);
          csv.number(quantity.peak.values[run]);
        }
        const auto &failed = statistics.failed;
        csv.text(std::binary_search(failed.begin(), failed.end(), run) ? "failed" : status);
        for (const QuantityStatistics &quantity : statistics.quantities)
          csv.number(quantity.least.values[run]);
        if (!statistics.points.empty())
          csv.count(run / problem.ensemble.n_members + 1);
        csv.end_row();
      }
    }

    void fill_member_history(CsvWriter &csv, const Case &problem, const Members &members,
                             const RunRecord &record, const Statistics &statistics)
    {
      csv.text("time");
      csv.text("member");
      quantity_headers(csv, problem, {""});
      csv.end_row();
      const auto &failed = statistics.failed;
      for (std::size_t row = 0; row < record.times.size(); ++row)
        for (std::size_t run = 0; run < members.n_members; ++run)
        {
          bool has_value =
              problem.quantities.empty() || !std::binary_search(failed.begin(), failed.end(), run);
          for (std::size_t q = 0; !has_value && q < problem.quantities.size(); ++q)
            has_value = !std::isnan(record.values[row][q * members.n_runs + run]);
          if (!has_value)
            continue;
          csv.number(record.times[row]);
          csv.count(members.first_number + run);
          for (std::size_t q = 0; q < problem.quantities.size(); ++q)
            csv.number(record.values[row][q * members.n_runs + run]);
          csv.end_row();
        }
    }

    void fill_convergence(CsvWriter &csv, const Case &problem,
                          const std::vector<StudyLevel> &levels, const StudyAnalysis &analysis)
    {
      for (const char *const name :
           {"level", "h", "step", "dofs", "l2_max", "l2_max_rate", "h1_l2", "h1_l2_rate"})
        csv.text(name);
      quantity_headers(csv, problem, {"", ".rate", ".extrapolated"});
      csv.end_row();
      for (std::size_t l = 0; l < levels.size(); ++l)
      {
        const StudyLevel &level = levels[l];
        const LevelAnalysis &found = analysis.levels[l];
        csv.count(l + 1);
        csv.number(level.h);
        csv.number(level.step);
        csv.count(level.n_dofs);
        for (const auto &value : {level.l2_max, found.l2_max_rate, level.h1_l2, found.h1_l2_rate})
          csv.number(value);
        for (std::size_t q = 0; q < problem.quantities.size(); ++q)
        {
          csv.number(level.quantities[q]);
          csv.number(found.quantities[q].rate);
          csv.number(found.quantities[q].value);
        }
        csv.end_row();
      }
    }

    std::string latex_text(const std::string &text)
    {
      std::string result;
      for (const char c : text)
        if (std::string_view("#$%&_{}").find(c) != std::string_view::npos)
          result += {'\\', c};
        else if (std::string_view("\\^~<>|\"").find(c) != std::string_view::npos)
          result += fmt::format("\\texttt{{\\char{}}}", int(c));
        else
          result += c;
      return result;
    }

    /// A cell after the first, with 1.5e-03 set as a power of ten.
    std::string latex_cell(const char *format, const std::optional<double> &value)
    {
      if (!value || !std::isfinite(*value))
        return " & --";
      std::string text = fmt::format(fmt::runtime(format), *value);
      if (const std::size_t e = text.find('e'); e != std::string::npos)
        text =
            fmt::format("{} \\times 10^{{{}}}", text.substr(0, e), std::stoi(text.substr(e + 1)));
      return " & $" + text + '$';
    }

    /// A tabular with the columns that describe a level, followed by the given ones.
    std::string latex_table(const std::vector<StudyLevel> &levels,
                            const std::vector<std::string> &headers,
                            const std::function<std::string(std::size_t)> &cells_of_level)
    {
      const bool transient = levels.front().step.has_value();
      std::string text = fmt::format(
          "\\begin{{tabular}}{{{}}}\n\\hline\nlevel & $h${} & unknowns & {} \\\\\n\\hline\n",
          std::string(3 + transient + headers.size(), 'r'), transient ? " & $\\Delta t$" : "",
          fmt::join(headers, " & "));
      for (std::size_t l = 0; l < levels.size(); ++l)
        text += fmt::format("{}{}{} & {}{} \\\\\n", l + 1, latex_cell("{:.4g}", levels[l].h),
                            transient ? latex_cell("{:.4g}", levels[l].step) : "", levels[l].n_dofs,
                            cells_of_level(l));
      return text + "\\hline\n\\end{tabular}\n";
    }

    std::string convergence_tex(const Case &problem, const std::vector<StudyLevel> &levels,
                                const StudyAnalysis &analysis)
    {
      if (levels.empty())
        return "";
      std::vector<std::string> tables;
      if (levels.front().l2_max)
      {
        const bool steady = problem.time.scheme == Scheme::steady;
        tables.push_back(
            latex_table(levels,
                        {steady ? R"($\|e\|$)" : R"($\|e\|_{\infty,0}$)", "rate",
                         steady ? R"($\|\nabla e\|$)" : R"($\|\nabla e\|_{2,0}$)", "rate"},
                        [&](const std::size_t l)
                        {
                          return latex_cell("{:.3e}", levels[l].l2_max) +
                                 latex_cell("{:.2f}", analysis.levels[l].l2_max_rate) +
                                 latex_cell("{:.3e}", levels[l].h1_l2) +
                                 latex_cell("{:.2f}", analysis.levels[l].h1_l2_rate);
                        }));
      }
      for (std::size_t q = 0; q < problem.quantities.size(); ++q)
        tables.push_back(latex_table(
            levels, {latex_text(problem.quantities[q].name), "rate", "extrapolated"},
            [&](const std::size_t l)
            {
              const Extrapolation &found = analysis.levels[l].quantities[q];
              return latex_cell("{:#.7g}", levels[l].quantities[q]) +
                     latex_cell("{:.2f}", found.rate) + latex_cell("{:#.7g}", found.value);
            }));
      return fmt::format("{}", fmt::join(tables, "\n\\medskip\n"));
    }
  } // namespace

  void write_results(OutputFolder &folder, const Case &problem, const Members &members,
                     const RunRecord &record, const Statistics &statistics)
  {
    // A case that is this very file, and was run as it stands, keeps what the user wrote into it.
    std::error_code no_such_file;
    if (problem.has_overrides ||
        !std::filesystem::equivalent(problem.file, folder.path() / "input.prm", no_such_file))
      folder.write("input.prm", problem.effective_input);
    write_csv(folder, "history.csv",
              [&](CsvWriter &csv) { fill_history(csv, problem, record, statistics); });

    // One member that is rerun alone must not wipe out the file that holds the others.
    if (members.n_members >= problem.ensemble.n_members ||
        !std::filesystem::equivalent(problem.ensemble.file, folder.path() / "members.csv",
                                     no_such_file))
      write_csv(folder, "members.csv",
                [&](CsvWriter &csv) { fill_members(csv, problem, members, record, statistics); });

    if (problem.output.member_histories)
      write_csv(folder, "member_history.csv",
                [&](CsvWriter &csv)
                { fill_member_history(csv, problem, members, record, statistics); });
    else
      folder.remove("member_history.csv");
    write_study_tables(folder, problem, members, statistics);
    folder.write("summary.json", summary_json(problem, members, record, statistics));
  }

  std::string convergence_csv(const Case &problem, const std::vector<StudyLevel> &levels,
                              const StudyAnalysis &analysis)
  {
    std::string text;
    const OutputFolder::Sink sink = [&text](const std::string_view part) { text += part; };
    CsvWriter csv(sink);
    fill_convergence(csv, problem, levels, analysis);
    csv.flush();
    return text;
  }

  void write_study(OutputFolder &folder, const Case &problem, const std::vector<StudyLevel> &levels,
                   const StudyAnalysis &analysis)
  {
    folder.write("convergence.csv", convergence_csv(problem, levels, analysis));
    folder.write("convergence.tex", convergence_tex(problem, levels, analysis));
  }
} // namespace ensheat
