#include <ensheat/report/digest.h>
#include <ensheat/report/studies.h>
#include <ensheat/report/units.h>
#include <ensheat/uq/draw.h>
#include <ensheat/uq/headline.h>

#include <algorithm>
#include <cmath>
#include <map>

namespace ensheat::page_data
{
  namespace
  {
    // These keep the data under 1 MB.
    constexpr std::size_t most_quantities = 8, most_points = 2000, most_parameters = 12,
                          most_draws = 600, most_readings = 500, most_series = 16;

    json heading_of(const Case &problem, const std::size_t q)
    {
      return {{"name", clip(problem.quantities[q].name)},
              {"unit", unit_symbol(problem, problem.quantities[q].formula)}};
    }

    json quantiles_of(const Spread &spread)
    {
      return {spread.q05, spread.q50, spread.q95};
    }

    Members draw_from_prior(EnsembleSettings settings)
    {
      settings.n_members = 2048;
      settings.sampling = Sampling::sobol;
      settings.sensitivity = false;
      for (Parameter &parameter : settings.parameters)
        if (parameter.kind == Parameter::Kind::swept)
          parameter.numbers.resize(1);
      return draw_members(settings);
    }

    /// That which leads at most of the points.
    Outcome outcome_of_sweep(const Case &problem, const std::size_t q, const Statistics &statistics)
    {
      std::array<std::size_t, outcomes.size()> votes = {};
      for (const Statistics &point : statistics.points)
        ++votes[static_cast<std::size_t>(
            leading_outcome(problem, problem.quantities[q], point.quantities[q]))];
      // A limit is about the extreme, even if that mostly comes at the end.
      if (problem.quantities[q].limit && votes[1] + votes[2] > 0)
        votes[0] = 0;
      return outcomes[std::max_element(votes.begin(), votes.end()) - votes.begin()];
    }

    json describe_sweep(const Case &problem, const Statistics &statistics)
    {
      json sweep = {{"keys", json::array()},
                    {"quantities", json::array()},
                    {"nPoints", statistics.points.size()},
                    {"nMembers", problem.ensemble.n_members}};
      if (statistics.points.size() > most_points)
        return sweep;
      for (const std::size_t p : problem.ensemble.swept_parameters())
        sweep["keys"].push_back({{"name", clip(problem.ensemble.parameters[p].name)},
                                 {"values", problem.ensemble.parameters[p].numbers}});
      for (std::size_t q = 0; q < std::min(most_quantities, problem.quantities.size()); ++q)
      {
        const Outcome outcome = outcome_of_sweep(problem, q, statistics);
        json &entry = sweep["quantities"].emplace_back(heading_of(problem, q));
        entry["outcome"] = name_of(outcome);
        for (const auto &[name, statistic] :
             {std::pair("q05", &Spread::q05), {"q50", &Spread::q50}, {"q95", &Spread::q95}})
        {
          std::vector<double> values;
          values.reserve(statistics.points.size());
          for (const Statistics &point : statistics.points)
            values.push_back(point.quantities[q].of(outcome).*statistic);
          entry[name] = round_for_chart(values);
        }
        if (const std::optional<Limit> &limit = problem.quantities[q].limit)
        {
          entry["limits"] = json::array();
          for (const auto &end : {limit->low, limit->high})
            if (end && end->constant())
              entry["limits"].push_back(*end->constant());
          for (const Statistics &point : statistics.points)
            entry["probability"].push_back(point.quantities[q].exceedance.value().probability);
        }
      }
      return sweep;
    }

    json describe_readings(const Case &problem, const Members &members,
                           const Calibration &calibration)
    {
      json series = json::array();
      for (std::size_t m = 0; m < problem.measurements.size(); ++m)
      {
        const Measurement &measurement = problem.measurements[m];
        // Single values from many points share a chart.
        std::map<std::size_t, std::vector<std::size_t>> by_point;
        const bool is_series = std::any_of(measurement.samples.begin(), measurement.samples.end(),
                                           [&](const auto &reading)
                                           { return reading.time != measurement.samples[0].time; });
        for (std::size_t i = 0; i < measurement.samples.size(); ++i)
          by_point[is_series ? measurement.samples[i].point : 0].push_back(i);
        for (auto &[point, readings] : by_point)
        {
          if (series.size() == most_series)
            return series;
          json &entry = series.emplace_back(heading_of(problem, measurement.quantity));
          entry["isSeries"] = is_series;
          for (const std::size_t p : problem.ensemble.swept_parameters())
            if (is_series)
              entry["at"].push_back({clip(problem.ensemble.parameters[p].name),
                                     members.parameters_of(point * problem.ensemble.n_members)[p]});
          std::stable_sort(readings.begin(), readings.end(),
                           [&](const std::size_t a, const std::size_t b)
                           { return measurement.samples[a].time < measurement.samples[b].time; });
          for (std::size_t k = 0; k < readings.size(); k += readings.size() / most_readings + 1)
          {
            const Measurement::Sample &reading = measurement.samples[readings[k]];
            const Spread &predicted = calibration.predictions[m][readings[k]];
            entry["rows"].push_back({is_series ? reading.time : k + 1., reading.value,
                                     predicted.q05, predicted.q50, predicted.q95});
          }
          std::vector<double> errors(problem.ensemble.n_members);
          for (std::size_t i = 0; i < errors.size(); ++i)
            errors[i] = measurement.error.value(
                {0, {}, 0, members.parameters_of(point * errors.size() + i)});
          entry["error"] = spread_of(errors).q50;
        }
      }
      return series;
    }

    json describe_calibration(const Case &problem, const Members &members,
                              const Calibration &calibration)
    {
      const Members prior = draw_from_prior(problem.ensemble);
      json parameters = json::array();
      for (std::size_t i = 0; i < std::min(most_parameters, calibration.parameters.size()); ++i)
      {
        const std::size_t p = calibration.parameters[i];
        const Parameter &parameter = problem.ensemble.parameters[p];
        std::vector<double> before = prior.values_of(p, prior.n_runs);
        parameters.push_back({{"name", clip(parameter.name)},
                              {"isRandom", parameter.is_random()},
                              {"priorDraws", round_for_chart(before)},
                              {"draws", round_for_chart(members.values_of(
                                            p, std::min(most_draws, problem.ensemble.n_members)))},
                              {"posterior", quantiles_of(calibration.posterior[i])},
                              {"correlations", calibration.correlations[i]}});
        parameters.back()["prior"] = quantiles_of(spread_of(before));
      }
      return {{"parameters", parameters},
              {"misfit", calibration.misfit},
              {"readings", describe_readings(problem, members, calibration)}};
    }

    json describe_rare_event(const Case &problem, const std::size_t q, const Exceedance &found)
    {
      const Members prior = draw_from_prior(problem.ensemble);
      std::multimap<double, json> by_shift;
      for (std::size_t p = 0; p < found.parameters_beyond.size(); ++p)
        if (const Parameter &parameter = problem.ensemble.parameters[p]; parameter.is_random())
        {
          std::vector<double> draws = prior.values_of(p, prior.n_runs);
          const Spread usual = spread_of(draws), &beyond = found.parameters_beyond[p];
          const double shift = usual.deviation > 0 ? (beyond.q50 - usual.q50) / usual.deviation : 0;
          by_shift.emplace(-std::abs(shift), json{{"name", clip(parameter.name)},
                                                  {"shift", shift},
                                                  {"usual", quantiles_of(usual)},
                                                  {"beyond", quantiles_of(beyond)}});
        }
      json entry = heading_of(problem, q);
      entry["inputs"] = json::array();
      for (const auto &[shift, input] : by_shift)
        if (entry["inputs"].size() < most_parameters)
          entry["inputs"].push_back(input);
      return entry;
    }

    json describe_indices_over_time(const Case &problem, const std::size_t q,
                                    const std::vector<SensitivityAtTime> &history)
    {
      const InputSpace space(problem.ensemble);
      json entry = heading_of(problem, q);
      std::multimap<double, json> by_size;
      for (const SensitivityAtTime &found : history)
        entry["times"].push_back(found.time);
      for (std::size_t i = 0; i < space.inputs.size(); ++i)
      {
        std::vector<double> totals;
        double largest = 0;
        for (const SensitivityAtTime &found : history)
          largest = std::fmax(largest, totals.emplace_back(found.indices[i].total));
        by_size.emplace(-largest, json{{"name", clip(space.inputs[i].name)},
                                       {"totals", round_for_chart(totals)}});
      }
      for (const auto &[size, input] : by_size)
        if (entry["inputs"].size() < 6)
          entry["inputs"].push_back(input);
      return entry;
    }
  } // namespace

  json describe_studies(const Case &problem, const Members &members, const Statistics &statistics)
  {
    json studies = {
        {"rare", json::array()}, {"indices", json::array()}, {"memberLevels", json::array()}};
    if (statistics.n_points() > 1)
      studies["sweep"] = describe_sweep(problem, statistics);
    if (statistics.calibration)
      studies["calibration"] = describe_calibration(problem, members, *statistics.calibration);
    for (std::size_t q = 0; q < problem.quantities.size() && statistics.n_points() == 1; ++q)
    {
      const QuantityStatistics &found = statistics.at_point(0).quantities[q];
      if (found.exceedance && !found.exceedance->parameters_beyond.empty() &&
          studies["rare"].size() < most_quantities)
        studies["rare"].push_back(describe_rare_event(problem, q, *found.exceedance));
      if (found.sensitivity_history.size() > 1 && found.sensitivity_history[0].indices.size() > 1 &&
          studies["indices"].size() < most_quantities)
        studies["indices"].push_back(
            describe_indices_over_time(problem, q, found.sensitivity_history));
      if (statistics.member_levels.empty() || q >= most_quantities)
        continue;
      json &entry = studies["memberLevels"].emplace_back(heading_of(problem, q));
      for (const MemberLevel &level : statistics.member_levels)
        entry["rows"].push_back({level.n_members, level.quantities[q].mean_low,
                                 level.quantities[q].mean, level.quantities[q].mean_high});
    }
    return studies;
  }

  json describe_convergence(const Case &problem, const std::vector<StudyLevel> &levels,
                            const StudyAnalysis &analysis)
  {
    json rows = json::array();
    for (std::size_t l = 0; l < levels.size(); ++l)
    {
      const StudyLevel &level = levels[l];
      const LevelAnalysis &found = analysis.levels.at(l);
      json quantities = json::array();
      for (const std::size_t q : leading_quantities(problem, max_quantities))
        quantities.push_back({{"value", level.quantities.at(q)},
                              {"rate", or_null(found.quantities.at(q).rate)},
                              {"extrapolated", or_null(found.quantities.at(q).value)}});
      rows.push_back(
          {{"h", level.h},
           {"step", or_null(level.step)},
           {"nDofs", level.n_dofs},
           {"l2", {{"value", or_null(level.l2_max)}, {"rate", or_null(found.l2_max_rate)}}},
           {"h1", {{"value", or_null(level.h1_l2)}, {"rate", or_null(found.h1_l2_rate)}}},
           {"quantities", quantities}});
    }
    return {{"levels", rows}, {"notes", messages(analysis.notes)}};
  }
} // namespace ensheat::page_data
