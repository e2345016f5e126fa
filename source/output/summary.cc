#include <ensheat/base/version.h>
#include <ensheat/output/summary.h>
#include <ensheat/uq/input_space.h>

#include <nlohmann/json.hpp>

#include <algorithm>

namespace ensheat
{
  namespace
  {
    using Json = nlohmann::ordered_json;

    Json describe(const Spread &spread)
    {
      return {{"mean", spread.mean},
              {"mean_error", spread.mean_error},
              {"deviation", spread.deviation},
              {"minimum", spread.minimum},
              {"maximum", spread.maximum},
              {"q05", spread.q05},
              {"q50", spread.q50},
              {"q95", spread.q95},
              {"missing", spread.n_missing},
              {"mean_low", spread.mean_low},
              {"mean_high", spread.mean_high}};
    }

    Json describe_briefly(const Spread &spread)
    {
      return {{"mean", spread.mean},
              {"deviation", spread.deviation},
              {"q05", spread.q05},
              {"q50", spread.q50},
              {"q95", spread.q95}};
    }

    /// Entries of the same name add up.
    Json describe(const std::vector<std::pair<std::string, double>> &entries)
    {
      Json result = Json::object();
      for (const auto &[name, value] : entries)
        result[name] = result.value(name, 0.) + value;
      return result;
    }

    Json describe(const Quantity &quantity, const QuantityStatistics &statistics,
                  const InputSpace &space)
    {
      Json result = {{"definition", quantity.definition},
                     {"final", describe(statistics.final)},
                     {"peak", describe(statistics.peak)},
                     {"least", describe(statistics.least)}};
      if (const auto &exceedance = statistics.exceedance)
      {
        const Limit &limit = *quantity.limit;
        const auto number = [](const std::optional<Expression> &end)
        { return end ? end->constant().value_or(undefined) : undefined; };
        result["exceedance"] = {{"limit", limit.low && limit.high
                                              ? undefined
                                              : number(limit.low ? limit.low : limit.high)},
                                {"probability", exceedance->probability},
                                {"low", exceedance->low},
                                {"high", exceedance->high},
                                {"count", exceedance->count},
                                {"side", limit.side()},
                                {"definition", limit.definition},
                                {"lower_limit", number(limit.low)},
                                {"upper_limit", number(limit.high)}};
        if (exceedance->is_from_rare_events)
          result["exceedance"]["parameters"] = Json::object();
        for (std::size_t p = 0; p < exceedance->parameters_beyond.size(); ++p)
          if (const Parameter &parameter = space.settings.parameters[p]; parameter.field.empty())
            result["exceedance"]["parameters"][parameter.name] =
                describe_briefly(exceedance->parameters_beyond[p]);
      }
      for (const Outcome outcome : outcomes)
        for (const Sensitivity &index : statistics.of(outcome).sensitivity)
        {
          const std::string prefix =
              outcome == Outcome::final ? "" : name_of(outcome) + std::string("_");
          result[prefix + "sensitivity"][space.input_with(index.parameter).name] = {
              {"first", index.first},           {"first_low", index.first_low},
              {"first_high", index.first_high}, {"total", index.total},
              {"total_low", index.total_low},   {"total_high", index.total_high}};
        }
      return result;
    }

    void add_quantities(Json &summary, const Case &problem, const InputSpace &space,
                        const Statistics &statistics)
    {
      summary["quantities"] = Json::object();
      for (std::size_t q = 0; q < problem.quantities.size(); ++q)
      {
        const std::string &name = problem.quantities[q].name;
        const QuantityStatistics &found = statistics.quantities[q];
        summary["quantities"][name] = describe(problem.quantities[q], found, space);
        if (problem.ensemble.sensitivity && problem.ensemble.fits_first)
          summary["surrogate"][name] = {{"error", found.final.fit_error},
                                        {"peak_error", found.peak.fit_error},
                                        {"least_error", found.least.fit_error},
                                        {"used", !found.final.is_from_runs}};
      }
    }

    Json describe_sweep(const Case &problem, const InputSpace &space, const Members &members,
                        const Statistics &statistics)
    {
      Json points = Json::array();
      for (std::size_t point = 0; point < statistics.points.size(); ++point)
      {
        Json &entry = points.emplace_back(Json{{"point", point + 1}});
        for (const std::size_t p : problem.ensemble.swept_parameters())
          entry["parameters"][problem.ensemble.parameters[p].name] =
              members.parameters_of(point * problem.ensemble.n_members)[p];
        add_quantities(entry, problem, space, statistics.points[point]);
      }
      return points;
    }

    Json describe(const Calibration &calibration, const std::vector<Parameter> &parameters)
    {
      Json result = {{"parameters", Json::object()},
                     {"correlation", Json::object()},
                     {"misfit", calibration.misfit}};
      for (std::size_t i = 0; i < calibration.parameters.size(); ++i)
      {
        const std::string &name = parameters[calibration.parameters[i]].name;
        result["parameters"][name] = describe_briefly(calibration.posterior[i]);
        for (std::size_t j = 0; j < calibration.parameters.size(); ++j)
          result["correlation"][name][parameters[calibration.parameters[j]].name] =
              calibration.correlations[i][j];
      }
      return result;
    }

    Json describe(const ExtraRuns::Failure &failure, const std::vector<Parameter> &parameters)
    {
      Json result = {
          {"extra_run", failure.number}, {"time", failure.time}, {"cause", failure.cause}};
      for (std::size_t p = 0; p < parameters.size(); ++p)
        result["parameters"][parameters[p].name] = failure.parameters[p];
      return result;
    }

    Json describe(const MemberFailure &failure, const Members &members,
                  const std::vector<Parameter> &parameters)
    {
      Json result;
      if (failure.run < members.n_members)
        result["member"] = members.first_number + failure.run;
      else
        result["extra_run"] = failure.run - members.n_members + 1;
      result["time"] = failure.time;
      result["cause"] = failure.cause;
      result["parameters"] = Json::object();
      for (std::size_t p = 0; p < members.n_parameters; ++p)
        result["parameters"][parameters[p].name] = members.parameters_of(failure.run)[p];
      return result;
    }
  } // namespace

  std::string summary_json(const Case &problem, const Members &members, const RunRecord &record,
                           const Statistics &statistics)
  {
    const std::vector<Parameter> &parameters = problem.ensemble.parameters;
    Json summary;
    summary["format"] = 1;
    summary["version"] = version();
    summary["commit"] = git_commit();
    summary["case"] = problem.name;
    summary["members"] = members.n_members;
    summary["extra_runs"] = members.n_runs - members.n_members + statistics.extra_runs.count;
    summary["failed_members"] = Json::array();
    for (const std::size_t run : statistics.failed)
      summary["failed_members"].push_back(members.first_number + run);
    summary["final_time"] = record.times.empty() ? undefined : record.times.back();
    summary["stopped_by"] = record.stopped_by.empty() ? Json() : Json(record.stopped_by);
    summary["dofs"] = record.n_dofs;
    summary["cells"] = record.n_cells;
    summary["steps"] = record.n_steps;
    summary["rejected_steps"] = record.n_rejected_steps;
    summary["explicit_steps"] = record.n_explicit_steps;
    if (record.time_error)
      summary["time_error"] = *record.time_error;
    if (record.largest_time_error)
      summary["largest_time_error"] = *record.largest_time_error;
    summary["matrix_setups"] = record.n_matrix_setups;
    summary["sweeps"] = record.n_sweeps;
    summary["preconditioner"] = record.preconditioner;
    summary["matrix"] = record.has_own_matrices ? "own" : "shared";
    summary["threads"] = record.n_threads;
    summary["ranks"] = record.n_ranks;
    summary["seconds"] = record.seconds;
    summary["timings"] = describe(record.timings);
    summary["energy"] = {{"stored", record.energy.stored},
                         {"sources", record.energy.sources},
                         {"boundaries", describe(record.energy.boundaries)},
                         {"imbalance", record.energy.imbalance},
                         {"lasers", record.energy.lasers},
                         {"added", record.energy.added}};
    // Means over the points of a sweep would say nothing.
    if (statistics.points.size() > 1)
      summary["energy"] = {{"imbalance", record.energy.imbalance}};

    const InputSpace space(problem.ensemble);
    if (statistics.points.size() > 1)
      summary["quantities"] = Json::object();
    else
      add_quantities(summary, problem, space, statistics.at_point(0));
    if (!statistics.points.empty())
      summary["sweep"] = describe_sweep(problem, space, members, statistics);
    for (const RandomField &field : problem.ensemble.fields)
      summary["random_fields"][field.name] = {{"modes", field.n_modes},
                                              {"variance", field.variance}};
    if (statistics.calibration)
      summary["calibration"] = describe(*statistics.calibration, parameters);

    std::vector<std::string> warnings = record.warnings;
    if (!record.stopped_by.empty())
      warnings.push_back(record.stopped_by +
                         " stopped the run before its end, so these are the "
                         "results so far. To go on, add --resume to the same command.");
    summary["warnings"] = warnings;
    summary["failures"] = Json::array();
    for (const MemberFailure &failure : record.sorted_failures())
      summary["failures"].push_back(describe(failure, members, parameters));
    for (const ExtraRuns::Failure &failure : statistics.extra_runs.failures)
      summary["failures"].push_back(describe(failure, parameters));
    return summary.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
  }
} // namespace ensheat
