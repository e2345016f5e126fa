#include <ensheat/base/lane_math.h>
#include <ensheat/output/summary.h>
#include <ensheat/output/terminal.h>
#include <ensheat/uq/headline.h>
#include <ensheat/uq/input_space.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ensheat
{
  namespace
  {
    using Row = std::vector<std::string>;

    constexpr std::size_t max_named_failures = 20;

    /// In characters, for UTF-8.
    std::size_t width_of(const std::string &text)
    {
      return std::count_if(text.begin(), text.end(),
                           [](const char c) { return (c & 0xc0) != 0x80; });
    }

    /// After an empty line, with the first column flush left and the others flush right.
    std::string table(const std::vector<Row> &rows)
    {
      if (rows.size() < 2)
        return "";
      std::vector<std::size_t> widths(rows.front().size());
      for (const Row &row : rows)
        for (std::size_t c = 0; c < row.size(); ++c)
          widths[c] = std::max(widths[c], width_of(row[c]));

      std::string text = "\n";
      for (const Row &row : rows)
      {
        for (std::size_t c = 0; c < row.size(); ++c)
        {
          const std::string padding(widths[c] - width_of(row[c]), ' ');
          text += c == 0 ? "  " + row[c] + padding : "   " + padding + row[c];
        }
        text += '\n';
      }
      return text;
    }

    std::string cell(const std::optional<double> &value, const char *format = "{:.6g}")
    {
      return value && std::isfinite(*value) ? fmt::format(fmt::runtime(format), *value + 0.) : "-";
    }

    std::string counted(const std::size_t n, const std::string &noun)
    {
      return fmt::format("{} {}{}", n, noun, n == 1 ? "" : "s");
    }

    /// Three digits, or as many as it takes not to round up to certainty.
    std::string percent(const double share)
    {
      int digits = 3;
      while (share < 1 && fmt::format("{:.{}g}", 100 * share, digits) == "100" && digits < 12)
        ++digits;
      return fmt::format("{:.{}g}%", 100 * share, digits);
    }

    std::string quantity_table(const Case &problem, const Statistics &statistics)
    {
      const bool steady = problem.time.scheme == Scheme::steady;
      const bool single = statistics.survivors.size() == 1;
      const bool sampled = std::any_of(statistics.quantities.begin(), statistics.quantities.end(),
                                       [](const QuantityStatistics &quantity)
                                       {
                                         return quantity.final.mean_error > 0 ||
                                                (quantity.final.n_missing > 0 &&
                                                 quantity.final.q05 < quantity.final.q95);
                                       });
      std::vector<Row> rows(problem.quantities.size() + 1);
      const auto add_column = [&](const char *title, OutcomeStatistics QuantityStatistics::*of,
                                  double Spread::*entry, const char *format = "{:.6g}")
      {
        rows[0].emplace_back(title);
        for (std::size_t q = 0; q < problem.quantities.size(); ++q)
          rows[q + 1].push_back(cell(statistics.quantities[q].*of.*entry, format));
      };
      rows[0] = {"Quantity"};
      for (std::size_t q = 0; q < problem.quantities.size(); ++q)
        rows[q + 1] = {problem.quantities[q].name};

      const auto final = &QuantityStatistics::final, peak = &QuantityStatistics::peak;
      if (single)
        add_column(steady ? "value" : "final", final, &Spread::mean);
      else
      {
        add_column(steady ? "mean" : "final mean", final, &Spread::mean);
        if (sampled)
          add_column("error", final, &Spread::mean_error, "{:.2g}");
        add_column("deviation", final, &Spread::deviation, "{:.4g}");
        add_column(sampled ? "5%" : "minimum", final, sampled ? &Spread::q05 : &Spread::minimum);
        add_column(sampled ? "95%" : "maximum", final, sampled ? &Spread::q95 : &Spread::maximum);
      }
      if (!steady)
      {
        add_column(single ? "peak" : "peak mean", peak, &Spread::mean);
        add_column(single ? "least" : "least mean", &QuantityStatistics::least, &Spread::mean);
        for (std::size_t q = 0; q < problem.quantities.size(); ++q)
          if (problem.quantities[q].is_total)
            std::fill(rows[q + 1].end() - 2, rows[q + 1].end(), "");
      }

      std::string notes;
      for (std::size_t q = 0; q < problem.quantities.size(); ++q)
        if (const Spread &found = statistics.quantities[q].final; found.n_missing > 0)
          notes += fmt::format(
              "  {} has no value{}{}.\n", problem.quantities[q].name,
              single ? ""
                     : fmt::format(" in {} of {} members", found.n_missing,
                                   statistics.survivors.size()),
              found.maximum == infinity
                  ? ", as its event has not come" +
                        (std::isfinite(found.q50) ? "; the median is " + cell(found.q50) : "")
                  : "");
      if (!notes.empty())
        return table(rows) + '\n' + notes;
      return table(rows);
    }

    std::string limit_text(const Quantity &quantity)
    {
      const Limit &limit = *quantity.limit;
      const auto number = [](const std::optional<Expression> &end)
      { return fmt::to_string(*end->constant()); };
      if (limit.low && limit.high)
        return quantity.name + " outside " +
               (limit.varies() ? limit.definition : number(limit.low) + ", " + number(limit.high));
      return quantity.name + (limit.low ? " < " : " > ") +
             (limit.varies() ? limit.definition : number(limit.low ? limit.low : limit.high));
    }

    std::string limit_table(const Case &problem, const Statistics &statistics)
    {
      std::vector<Row> rows = {{"Limit", "members", "probability"}};
      for (std::size_t q = 0; q < problem.quantities.size(); ++q)
        if (const auto &exceedance = statistics.quantities[q].exceedance)
        {
          rows.push_back({limit_text(problem.quantities[q]),
                          fmt::format("{} of {}", exceedance->count, exceedance->n_decided),
                          exceedance->n_decided > 0 ? percent(exceedance->probability) : "-"});
          if (exceedance->is_from_rare_events)
            rows.back().back() += " by extra runs";
          if (exceedance->low < exceedance->high)
          {
            rows.front().resize(4, "95% interval");
            rows.back().push_back(percent(exceedance->low) + " to " + percent(exceedance->high));
          }
        }
      return table(rows);
    }

    std::string sensitivity_table(const Case &problem, const Quantity &quantity,
                                  const QuantityStatistics &statistics)
    {
      const Outcome outcome = leading_outcome(problem, quantity, statistics);
      const std::string name = problem.time.scheme == Scheme::steady
                                   ? quantity.name
                                   : fmt::format("{} ({})", quantity.name, name_of(outcome));
      std::vector<Sensitivity> indices = statistics.of(outcome).sensitivity;
      if (statistics.of(outcome).n_missing > 0)
        return "";
      std::stable_sort(indices.begin(), indices.end(),
                       [](const Sensitivity &a, const Sensitivity &b)
                       { return std::fmax(a.total, 0.) > std::fmax(b.total, 0.); });
      const auto with_interval = [](const double value, const double low, const double high) {
        return cell(value, "{:.3f}") + " +- " + cell(std::max(high - value, value - low), "{:.3f}");
      };

      const InputSpace space(problem.ensemble);
      std::vector<Row> rows = {{"Variance of " + name, "first order", "total"}};
      for (const Sensitivity &index : indices)
        rows.push_back({space.input_with(index.parameter).name,
                        with_interval(index.first, index.first_low, index.first_high),
                        with_interval(index.total, index.total_low, index.total_high)});
      const OutcomeStatistics &found = statistics.of(outcome);
      if (found.fit_error > 0)
        return table(rows) +
               fmt::format("  From {} that misses by {:.2g}% of the deviation.\n",
                           found.is_from_runs ? "extra runs, in place of a fit" : "a fit",
                           100 * found.fit_error);
      return table(rows);
    }

    std::string sweep_table(const Case &problem, const Members &members,
                            const Statistics &statistics)
    {
      constexpr std::size_t most_points = 40;
      const std::vector<std::size_t> keys = problem.ensemble.swept_parameters();
      const bool is_sampled = problem.ensemble.n_members > 1;
      std::vector<Row> rows = {{"Point"}};
      for (const std::size_t p : keys)
        rows[0].push_back(problem.ensemble.parameters[p].name);
      // A terminal has room for two quantities.
      const std::vector<std::size_t> shown = leading_quantities(problem, 2);
      for (const std::size_t q : shown)
      {
        const Quantity &quantity = problem.quantities[q];
        rows[0].push_back(quantity.name +
                          (problem.time.scheme == Scheme::steady ? "" : " (final)"));
        if (is_sampled)
          rows[0].emplace_back("deviation");
        if (quantity.limit)
          rows[0].push_back(limit_text(quantity));
      }
      for (std::size_t point = 0; point < std::min(most_points, statistics.points.size()); ++point)
      {
        Row &row = rows.emplace_back(Row{fmt::to_string(point + 1)});
        for (const std::size_t p : keys)
          row.push_back(cell(members.parameters_of(point * problem.ensemble.n_members)[p]));
        for (const std::size_t q : shown)
        {
          const QuantityStatistics &found = statistics.points[point].quantities[q];
          row.push_back(cell(found.final.mean));
          if (is_sampled)
            row.push_back(cell(found.final.deviation, "{:.3g}"));
          if (found.exceedance)
            row.push_back(found.exceedance->n_decided > 0 ? percent(found.exceedance->probability)
                                                          : "-");
        }
      }
      return table(rows) + "  sweep.csv has all points, quantities and statistics.\n";
    }

    std::string calibration_table(const Case &problem, const Calibration &calibration)
    {
      std::vector<Row> rows = {{"Posterior", "mean", "deviation", "5%", "95%"}};
      for (std::size_t i = 0; i < calibration.parameters.size(); ++i)
      {
        const Spread &s = calibration.posterior[i];
        rows.push_back({problem.ensemble.parameters[calibration.parameters[i]].name, cell(s.mean),
                        cell(s.deviation, "{:.4g}"), cell(s.q05), cell(s.q95)});
      }
      return table(rows) + fmt::format("  The best member's misfit is {} times the Error.\n",
                                       cell(calibration.misfit, "{:.3g}"));
    }

    std::string member_level_tables(const Case &problem, const std::vector<MemberLevel> &levels)
    {
      std::string text;
      for (std::size_t q = 0; q < problem.quantities.size(); ++q)
      {
        std::vector<Row> rows = {
            {"Members", problem.quantities[q].name, "95% interval", "deviation"}};
        for (const MemberLevel &level : levels)
        {
          const Spread &s = level.quantities[q];
          rows.push_back({fmt::to_string(level.n_members), cell(s.mean),
                          cell(s.mean_low) + " to " + cell(s.mean_high),
                          cell(s.deviation, "{:.4g}")});
        }
        text += table(rows);
      }
      return text;
    }

    std::string parameter_list(const Case &problem, const double *const values)
    {
      Row entries;
      for (std::size_t p = 0; p < problem.ensemble.parameters.size(); ++p)
        if (const Parameter &parameter = problem.ensemble.parameters[p]; parameter.field.empty())
          entries.push_back(fmt::format("{} = {:.6g}", parameter.name, values[p]));
      return entries.empty() ? "" : fmt::format(" ({})", fmt::join(entries, ", "));
    }

    std::string energy_table(const Case &problem, const EnergyBalance &energy)
    {
      const bool steady = problem.time.scheme == Scheme::steady;

      std::vector<Row> rows = {
          {"Heat balance", std::string(steady ? "W" : "J") + (problem.is_per_metre() ? "/m" : "")}};
      if (energy.sources != 0)
        rows.push_back({"from sources", cell(energy.sources)});
      for (const auto &[name, heat] : energy.boundaries)
        if (heat != 0)
          rows.push_back({"in through " + name, cell(heat)});
      if (std::abs(energy.lasers) > 0)
        rows.push_back({"of these, from lasers", cell(energy.lasers)});
      if (energy.added != 0)
        rows.push_back({"added with material", cell(energy.added)});
      if (!steady)
        rows.push_back({"stored", cell(energy.stored)});
      rows.push_back({"relative imbalance", cell(energy.imbalance, "{:.1e}")});
      return table(rows);
    }

    std::string effort(const Case &problem, const Members &members, const RunRecord &record,
                       const ExtraRuns &extra)
    {
      Row sizes = {counted(members.n_members, "member")};
      if (const std::size_t n = members.n_runs - members.n_members + extra.count; n > 0)
        sizes.push_back(counted(n, "extra run"));
      sizes.push_back(counted(record.n_dofs, "unknown"));
      if (problem.time.scheme != Scheme::steady)
        sizes.push_back(counted(record.n_steps, "step"));
      if (record.n_rejected_steps > 0)
        sizes.back() += fmt::format(" ({} more rejected)", record.n_rejected_steps);
      if (record.n_explicit_steps > 0)
        sizes.push_back(record.n_explicit_steps == record.n_steps
                            ? "all explicit"
                            : fmt::format("{} explicit", record.n_explicit_steps));
      if (record.n_matrix_setups > 0)
        sizes.push_back(counted(record.n_matrix_setups, "matrix set-up") +
                        (record.has_own_matrices && members.n_runs > 1 ? " for each member" : ""));

      Row phases;
      for (const auto &[name, seconds] : record.timings)
        if (seconds > 0.005 * record.seconds)
          phases.push_back(fmt::format("{} {:.0f}%", name, 100 * seconds / record.seconds));
      return fmt::format("\n  {}\n  {:.2f} s on {}{}{}{}\n", fmt::join(sizes, ", "), record.seconds,
                         record.n_ranks > 1 ? counted(record.n_ranks, "rank") + " of " : "",
                         counted(record.n_threads, "thread"), phases.empty() ? "" : ": ",
                         fmt::join(phases, ", "));
    }

    std::string run_name(const Members &members, const std::size_t run)
    {
      return run < members.n_members
                 ? fmt::format("member {}", members.first_number + run)
                 : fmt::format("extra run {} for sensitivity", run - members.n_members + 1);
    }

    std::string failure_line(const Case &problem, const Members &members,
                             const MemberFailure &failure)
    {
      return fmt::format("{}{}: {}\n", run_name(members, failure.run),
                         parameter_list(problem, members.parameters_of(failure.run)),
                         failure.cause);
    }
  } // namespace

  std::string final_summary(const Case &problem, const Members &members, const RunRecord &record,
                            const Statistics &statistics)
  {
    std::string text;
    if (statistics.calibration)
      text += calibration_table(problem, *statistics.calibration);
    if (!statistics.survivors.empty() && !record.times.empty())
    {
      if (statistics.n_points() > 1)
        text += sweep_table(problem, members, statistics);
      else
      {
        const Statistics &only = statistics.at_point(0);
        text += quantity_table(problem, only) + limit_table(problem, only);
        for (std::size_t q = 0; q < problem.quantities.size(); ++q)
          text += sensitivity_table(problem, problem.quantities[q], only.quantities[q]);
        text +=
            member_level_tables(problem, only.member_levels) + energy_table(problem, record.energy);
      }
      if (record.time_error)
        text += fmt::format("\n  Estimated error from time stepping: {} K\n",
                            cell(record.time_error, "{:.2g}"));
    }
    return text + effort(problem, members, record, statistics.extra_runs);
  }

  std::string extra_failure_report(const Case &problem, const ExtraRuns &runs)
  {
    if (runs.n_failed == 0 || !problem.measurements.empty())
      return "";
    std::string text;
    for (const ExtraRuns::Failure &failure : runs.failures)
      text += fmt::format("extra run {}{}: {}\n", failure.number,
                          parameter_list(problem, failure.parameters.data()), failure.cause);
    return text + fmt::format("Warning: {} failed, so {}.\n", counted(runs.n_failed, "extra run"),
                              problem.ensemble.rare_events
                                  ? "the limits' intervals allow for either outcome of those"
                                  : "the Sobol indices are biased");
  }

  std::string failure_report(const Case &problem, const Members &members, const RunRecord &record)
  {
    const std::vector<MemberFailure> failures = record.sorted_failures();
    std::string text;
    std::size_t n_failed_members = 0;
    for (std::size_t f = 0; f < failures.size(); ++f)
    {
      n_failed_members += failures[f].run < members.n_members;
      if (f < max_named_failures)
        text += failure_line(problem, members, failures[f]);
    }
    if (failures.size() > max_named_failures)
      text += fmt::format("... and {} more; summary.json lists them all.\n",
                          failures.size() - max_named_failures);

    if (n_failed_members == members.n_members)
      return text +
             (members.n_members > 1 ? "All members failed, so there are no statistics.\n" : "");
    if (n_failed_members > 0)
      text += fmt::format("Warning: {} of {} members failed. The statistics describe only the "
                          "others, and so are biased.\n",
                          n_failed_members, members.n_members);
    if (failures.size() > n_failed_members)
      text += fmt::format("Warning: {} failed, so the Sobol indices are biased.\n",
                          counted(failures.size() - n_failed_members, "extra run"));
    return text;
  }

  std::string unphysical_draws_report(const Members &members,
                                      const std::vector<MemberFailure> &failures)
  {
    if (failures.empty())
      return "";
    const std::string first = run_name(members, failures[0].run);
    if (failures.size() == 1)
      return fmt::format("Warning: {} will not be solved, for an unphysical draw: {}.\n", first,
                         failures[0].cause);

    constexpr std::size_t most_named = 10;
    Row names;
    for (std::size_t f = 0; f < std::min(most_named, failures.size()); ++f)
      names.push_back(run_name(members, failures[f].run));
    if (failures.size() > most_named)
      names.push_back(fmt::format("{} more", failures.size() - most_named));
    return fmt::format("Warning: {} and {} will not be solved, for unphysical draws. In {}: {}.\n",
                       fmt::join(names.begin(), names.end() - 1, ", "), names.back(), first,
                       failures[0].cause);
  }

  std::string level_summary(const Case &problem, const std::vector<StudyLevel> &levels)
  {
    const StudyLevel &level = levels.back();
    std::string text = fmt::format("Level {} of {}: {}", levels.size(), problem.study->n_levels,
                                   counted(level.n_dofs, "unknown"));
    if (level.l2_max)
      text += ", l2_max " + cell(level.l2_max, "{:.3e}");
    else if (!level.quantities.empty())
      text +=
          fmt::format(", {} {}", problem.quantities[0].name, cell(level.quantities[0], "{:.8g}"));
    return text + '\n';
  }

  std::string study_table(const Case &problem, const std::vector<StudyLevel> &levels,
                          const StudyAnalysis &analysis)
  {
    if (levels.empty())
      return "";
    const bool transient = levels.front().step.has_value();
    const bool has_errors = levels.front().l2_max.has_value();
    std::vector<Row> rows = {{"Level", "h", "step", "unknowns", "l2_max", "rate", "h1_l2", "rate"}};
    for (std::size_t l = 0; l < levels.size(); ++l)
      rows.push_back(
          {fmt::to_string(l + 1), cell(levels[l].h, "{:.4g}"), cell(levels[l].step, "{:.4g}"),
           fmt::to_string(levels[l].n_dofs), cell(levels[l].l2_max, "{:.3e}"),
           cell(analysis.levels[l].l2_max_rate, "{:.2f}"), cell(levels[l].h1_l2, "{:.3e}"),
           cell(analysis.levels[l].h1_l2_rate, "{:.2f}")});
    for (Row &row : rows)
    {
      if (!has_errors)
        row.resize(4);
      if (!transient)
        row.erase(row.begin() + 2);
    }
    std::string text = table(rows);

    for (std::size_t q = 0; q < problem.quantities.size(); ++q)
    {
      rows = {{"Level", problem.quantities[q].name, "rate", "extrapolated"}};
      for (std::size_t l = 0; l < levels.size(); ++l)
      {
        const Extrapolation &found = analysis.levels[l].quantities[q];
        rows.push_back({fmt::to_string(l + 1), cell(levels[l].quantities[q], "{:#.8g}"),
                        cell(found.rate, "{:.2f}"), cell(found.value, "{:#.8g}")});
      }
      text += table(rows);
    }
    if (!analysis.notes.empty())
      text += fmt::format("\n  Note: {}\n", fmt::join(analysis.notes, "\n  Note: "));
    return text;
  }
} // namespace ensheat
