#include <ensheat/samplers/samplers.h>
#include <ensheat/study/inference.h>
#include <ensheat/uq/calibration.h>
#include <ensheat/uq/draw.h>
#include <ensheat/uq/sensitivity.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

namespace ensheat
{
  namespace
  {
    /// With fewer members beyond a limit, its probability is uncertain by half.
    constexpr std::size_t few_members = 20;

    /// A run for each of the @p normals at each of the @p points, which vary fastest.
    Members runs_at(const InputSpace &space, const std::vector<double> &normals,
                    const std::vector<std::size_t> &points)
    {
      const std::size_t n = normals.size() / space.n_axes() * points.size(),
                        n_parameters = space.settings.parameters.size();
      Members runs = {n, n, n_parameters, 1, std::vector<double>(n * n_parameters)};
      for (std::size_t run = 0; run < n; ++run)
        space.set_from_normals(&normals[run / points.size() * space.n_axes()],
                               points[run % points.size()], 0, &runs.values[run * n_parameters]);
      return runs;
    }

    /// Turns a list that runs through the columns of each row into one that runs through the rows
    /// of each column.
    std::vector<std::size_t> transposition(const std::size_t n_rows, const std::size_t n_columns)
    {
      std::vector<std::size_t> order(n_rows * n_columns);
      for (std::size_t i = 0; i < order.size(); ++i)
        order[i] = i % n_rows * n_columns + i / n_rows;
      return order;
    }

    bool has_failed(const RunRecord &record, const std::size_t run)
    {
      const auto found =
          std::partition_point(record.failures.begin(), record.failures.end(),
                               [run](const MemberFailure &failure) { return failure.run < run; });
      return found != record.failures.end() && found->run == run;
    }

    /// How much the distance to the limit scatters at each time. In this unit the nearest approach
    /// is also the likeliest way across, which a high but steady peak is not.
    Table scatter_of_margin(const Quantity &quantity, const Members &members,
                            const std::size_t first, const std::size_t n,
                            const std::vector<double> &times, const std::vector<Spread> &history)
    {
      double of_limit = 0;
      for (const std::optional<Expression> &end : {quantity.limit->low, quantity.limit->high})
      {
        std::vector<double> values;
        for (std::size_t run = first; end && run < first + n; ++run)
          values.push_back(end->value({0, {}, 0, members.parameters_of(run)}));
        of_limit = std::fmax(of_limit, spread_of(values).deviation);
      }
      std::vector<double> sizes(history.size());
      double largest = 0;
      for (std::size_t row = 0; row < history.size(); ++row)
        largest = std::fmax(largest, sizes[row] = std::hypot(history[row].deviation, of_limit));
      if (quantity.is_total || times.size() < 2 || !(largest > 0))
        return {"", {0, 1}, {1, 1}, Table::Outside::hold};
      for (double &size : sizes)
        size = std::isfinite(size) ? std::max(size, 1e-3 * largest) : largest;
      return {"", times, sizes, Table::Outside::hold};
    }

    /// The case as far as the last reading, with steps that land on the readings, or on some
    /// hundred of them.
    Case case_for_readings(Case input)
    {
      std::set<double> times;
      for (const Measurement &measurement : input.measurements)
        for (const Measurement::Sample &reading : measurement.samples)
          times.insert(reading.time);
      times.erase(0.);
      if (times.empty())
        return input;

      constexpr std::size_t most_landings = 400;
      const double end = *times.rbegin();
      std::size_t count = 0;
      for (const double time : times)
        if (count++ % (times.size() / most_landings + 1) == 0)
          input.output.times.push_back(time);
      for (std::vector<double> *const list : {&input.output.times, &input.time.breaks})
      {
        const std::set<double> sorted(list->begin(), list->end());
        list->assign(sorted.begin(), sorted.upper_bound(end));
      }
      input.time.end = end;
      return input;
    }
  } // namespace

  void Inference::calibrate(Members &members, const ProcessGrid &ranks, PhaseTimes &times)
  {
    if (input.measurements.empty())
      return;
    const EnsembleSettings &settings = input.ensemble;
    const InputSpace space(settings);
    const Case experiment = case_for_readings(input);
    const auto simulation = Simulation::create(experiment, Resolution(experiment), ranks, times);

    std::set<std::size_t> measured;
    for (const Measurement &measurement : input.measurements)
      for (const Measurement::Sample &reading : measurement.samples)
        measured.insert(reading.point);
    const std::vector<std::size_t> points(measured.begin(), measured.end());

    const auto likelihood_of =
        [&](const Members &runs, const RunRecord &record, const std::size_t run)
    { return std::vector{log_likelihood(input, runs, record, run, points[run % points.size()])}; };
    const auto solve =
        [&](const std::vector<double> &normals, const double fraction, const std::string &detail)
    {
      rounds.report(fraction, detail);
      const std::vector<double> parts =
          rounds.solve(*simulation, runs_at(space, normals, points), likelihood_of, points.size());
      std::vector<double> sums(normals.size() / space.n_axes(), 0.);
      for (std::size_t i = 0; i < parts.size(); ++i)
        sums.at(i / points.size()) += parts[i];
      return sums;
    };
    const PosteriorSample sample =
        sample_posterior(space.n_axes(), settings.n_members, settings.seed, solve);

    const ExtraRuns &extra = rounds.extra_runs;
    if (sample.points.empty())
      throw RunError("No draw from the prior has a value at every reading and an Error above 0, so "
                     "there is no posterior. " +
                     (extra.failures.empty() ? "Check the measured quantities, and the priors."
                                             : "The first run failed: " + extra.failures[0].cause));
    if (!sample.has_mixed)
      warnings.push_back({{},
                          "mixing",
                          "The calibration's chains moved little, so the members may show only a "
                          "part of the posterior. Compare with another Seed, raise Members, or "
                          "lower the time steps' Tolerance."});
    if (extra.n_failed > 0)
      warnings.push_back(
          {{},
           "failed trials",
           fmt::format("{} of the calibration's {} runs failed, and their parameters count as "
                       "impossible. summary.json names the first.",
                       extra.n_failed, extra.count)});

    // Draws that were turned down are no concern, and the members give their own warnings.
    rounds.warnings.clear();
    posterior = sample.points;
    std::vector<std::size_t> all(settings.n_points());
    std::iota(all.begin(), all.end(), 0);
    members =
        select_runs(runs_at(space, posterior, all), transposition(settings.n_members, all.size()));
  }

  void Inference::follow_up(Simulation &simulation, const Members &members, const RunRecord &record,
                            Statistics &statistics)
  {
    const EnsembleSettings &settings = input.ensemble;
    if (!posterior.empty())
      statistics.calibration = describe_calibration(input, members, posterior, record, warnings);

    for (std::size_t point = 0; point < statistics.n_points(); ++point)
    {
      Statistics &own = statistics.points.empty() ? statistics : statistics.points[point];
      if (settings.sensitivity && !settings.has_runs_beside_members() &&
          needs_extra_runs(input, own))
        run_for_sensitivity(simulation, point, record, own);
      for (std::size_t q = 0;
           settings.rare_events && q < own.quantities.size() && !own.survivors.empty(); ++q)
        if (auto &found = own.quantities[q].exceedance;
            found && found->count < few_members && 2 * found->count <= found->n_decided)
          pursue_limit(simulation, point, q,
                       scatter_of_margin(input.quantities[q], members, point * settings.n_members,
                                         settings.n_members, record.times,
                                         own.quantities[q].history),
                       *found);
    }
    for (const Warning &warning : rounds.warnings)
      warnings.push_back({{}, warning.kind, "In the extra runs: " + warning.message});
    statistics.extra_runs = rounds.extra_runs;
  }

  void Inference::run_for_sensitivity(Simulation &simulation, const std::size_t point,
                                      const RunRecord &record, Statistics &statistics)
  {
    const Members design = draw_saltelli_design(InputSpace(input.ensemble), point);
    const std::size_t n_sets = design.n_runs / design.n_members,
                      n_quantities = input.quantities.size();
    rounds.report(0, fmt::format("{} extra runs for sensitivity", design.n_runs));

    // The members are solved again, since only runs that take the same steps can be compared
    // closely.
    std::vector<Outcomes> of_runs(n_quantities);
    const auto digest = [&](const Members &runs, const RunRecord &found, const std::size_t run)
    {
      std::vector<double> numbers = {double(has_failed(found, run))};
      for (std::size_t q = 0; q < n_quantities; ++q)
      {
        if (run == 0)
          of_runs[q] = outcomes_of(q, runs.n_runs, found);
        for (const std::vector<double> &values : of_runs[q])
          numbers.push_back(values[run]);
      }
      return numbers;
    };
    const std::vector<std::size_t> order = transposition(n_sets, design.n_members);
    const std::vector<double> results =
        rounds.solve(simulation, select_runs(design, order), digest, n_sets);

    std::vector<bool> failed(design.n_runs);
    for (Outcomes &all : of_runs)
      all.fill(std::vector<double>(design.n_runs));
    std::size_t next = 0;
    for (const std::size_t run : order)
    {
      failed[run] = results.at(next++) != 0;
      for (Outcomes &all : of_runs)
        for (std::vector<double> &values : all)
          values[run] = results.at(next++);
    }
    add_sensitivity_from_runs(input.ensemble, design, record, of_runs, failed, statistics);
  }

  void Inference::pursue_limit(Simulation &simulation, const std::size_t point, const std::size_t q,
                               const Table &unit, Exceedance &exceedance)
  {
    const InputSpace space(input.ensemble);
    const Quantity &quantity = input.quantities[q];
    // One search would climb only the side that seems nearer. A run that goes beyond both counts
    // above.
    RareProbability found = {0, 0, 0, {}};
    double likeliest = -1;
    for (const bool is_above : {true, false})
    {
      if (!(is_above ? quantity.limit->high : quantity.limit->low))
        continue;
      const auto score_of = [&](const Members &runs, const RunRecord &record, const std::size_t run)
      {
        const LimitMargins margins(input, q, runs, record, run, &unit);
        const bool is_decided =
            margins.exceeds() || (margins.can_be_judged && !has_failed(record, run));
        const double score = is_above            ? margins.above
                             : margins.above > 0 ? -margins.above
                                                 : margins.below;
        return std::vector{is_decided ? std::min(score, RareProbability::undecided / 2)
                                      : RareProbability::undecided};
      };
      const auto solve =
          [&](const std::vector<double> &normals, const double fraction, const std::string &detail)
      {
        rounds.report(fraction, quantity.name + ": " + detail);
        return rounds.solve(simulation, runs_at(space, normals, {point}), score_of);
      };
      const auto scout =
          [&](const std::vector<double> &normals, const double fraction, const std::string &detail)
      {
        rounds.report(fraction, quantity.name + ": " + detail);
        return rounds.venture(simulation, runs_at(space, normals, {point}), score_of,
                              RareProbability::undecided);
      };
      const RareProbability side = estimate_rare_probability(
          space.n_axes(), input.ensemble.seed + (is_above ? 0 : 1ULL << 60), solve, scout);
      found = {found.probability + side.probability, found.low + side.low,
               std::min(1., found.high + side.high),
               side.probability > likeliest ? side.points : found.points};
      likeliest = side.probability;
    }

    exceedance.is_from_rare_events = true;
    exceedance.probability = found.probability;
    exceedance.low = found.low;
    exceedance.high = found.high;
    if (found.points.empty())
    {
      warnings.push_back(
          {quantity.where, "limit not reached",
           fmt::format("No run was found beyond the limit of '{}', so its probability has only an "
                       "upper bound, {:.2g}. If it is the time of an event that seldom comes, put "
                       "the limit on the quantity that causes the event.",
                       quantity.name, found.high)});
      return;
    }
    const Members beyond = runs_at(space, found.points, {point});
    for (std::size_t p = 0; p < beyond.n_parameters; ++p)
    {
      std::vector<double> values = beyond.values_of(p, beyond.n_runs);
      exceedance.parameters_beyond.push_back(spread_of(values));
    }
  }
} // namespace ensheat
