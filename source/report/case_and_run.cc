#include <ensheat/formula/node.h>
#include <ensheat/report/case_and_run.h>
#include <ensheat/report/digest.h>
#include <ensheat/report/units.h>
#include <ensheat/uq/statistics.h>

#include <algorithm>
#include <cmath>
#include <map>

namespace ensheat::page_data
{
  namespace
  {
    constexpr std::size_t max_input_bytes = 60'000;

    /// Named amounts, of which the smallest are added up if there are too many.
    json amounts(std::vector<std::pair<std::string, double>> entries)
    {
      if (entries.size() > max_list_entries)
      {
        std::stable_sort(entries.begin(), entries.end(),
                         [](const auto &a, const auto &b)
                         { return std::abs(a.second) > std::abs(b.second); });
        for (; entries.size() > max_list_entries; entries.pop_back())
          entries[max_list_entries - 1].second += entries.back().second;
        entries.back().first = "all others";
      }
      json list = json::array();
      for (const auto &[name, value] : entries)
        list.push_back({{"name", clip(name)}, {"value", value}});
      return list;
    }

    json describe_parameters(const Case &problem, const Members &members)
    {
      Indices all;
      for (std::size_t p = 0; p < members.n_parameters; ++p)
        if (problem.ensemble.parameters.at(p).field.empty())
          all.push_back(p);
      return head(all,
                  [&](const std::size_t p)
                  {
                    const Parameter &parameter = problem.ensemble.parameters.at(p);
                    double low = members.parameters_of(0)[p], high = low;
                    for (std::size_t run = 1; run < members.n_members; ++run)
                    {
                      low = std::min(low, members.parameters_of(run)[p]);
                      high = std::max(high, members.parameters_of(run)[p]);
                    }
                    json entry = {{"name", clip(parameter.name)},
                                  {"kind", parameter.kind_name()},
                                  {"low", low},
                                  {"high", high}};
                    if (parameter.is_random() || parameter.kind == Parameter::Kind::linspace)
                      entry["arguments"] = parameter.numbers;
                    return entry;
                  });
    }

    /// The solidus of each material, and the limits of temperatures, where all members share them.
    json describe_isotherms(const Case &problem)
    {
      std::map<double, std::string> names;
      for (const Material &material : problem.materials)
        if (material.phase_change && material.phase_change->solidus.formula.constant())
          names.emplace(*material.phase_change->solidus.formula.constant(), "solidus");
      for (const Quantity &quantity : problem.quantities)
      {
        const Expression::Node *node = &quantity.formula.node();
        const auto symbol = [&]
        { return node->operation == Operation::parameter ? node->index : -1U; };
        if (const Total *const total = problem.total_in(symbol());
            total && (total->kind == Total::Kind::lowest || total->kind == Total::Kind::highest))
          node = &total->argument.node();
        const Measure *const measure = problem.measure_in(symbol());
        using Kind = Measure::Kind;
        if (!quantity.limit || !measure ||
            (measure->kind != Kind::point && measure->kind != Kind::average &&
             measure->kind != Kind::minimum && measure->kind != Kind::maximum))
          continue;
        for (const std::optional<Expression> &end : {quantity.limit->low, quantity.limit->high})
          if (end && end->constant())
            names.emplace(*end->constant(), "limit of " + clip(quantity.name));
      }

      constexpr std::size_t most_shown = 6;
      json list = json::array();
      for (const auto &[value, name] : names)
        if (list.size() < most_shown)
          list.push_back({{"name", name}, {"value", value}});
      return list;
    }
  } // namespace

  json describe_case(const Case &problem, const Members &members)
  {
    const char *const schemes[] = {"ensemble euler", "implicit euler", "second order",
                                   "explicit",       "auto",           "steady"};
    static_assert(std::size(schemes) == static_cast<std::size_t>(Scheme::steady) + 1);
    const char *const samplings[] = {"scrambled Sobol", "Latin hypercube", "random"};
    const std::vector<Parameter> &parameters = problem.ensemble.parameters;
    return {{"name", clip(problem.name)},
            {"file", clip(problem.file, max_message_bytes)},
            {"input", clip(problem.effective_input, max_input_bytes)},
            {"dim", problem.dim},
            {"axisymmetric", problem.mesh.axisymmetric},
            {"degree", problem.mesh.degree},
            {"scheme", schemes[static_cast<int>(problem.time.scheme)]},
            {"temperatureUnit", temperature_symbol(problem)},
            {"isotherms", describe_isotherms(problem)},
            {"materials",
             head(problem.materials, [](const Material &material) { return clip(material.name); })},
            {"parameters", describe_parameters(problem, members)},
            {"isRandom", std::any_of(parameters.begin(), parameters.end(),
                                     [](const Parameter &p) { return p.is_random(); })},
            {"sampling", samplings[static_cast<int>(problem.ensemble.sampling)]},
            {"seed", std::to_string(problem.ensemble.seed)},
            {"nMembers", members.n_members},
            {"nRuns", members.n_runs},
            {"firstNumber", members.first_number},
            {"nQuantities", problem.quantities.size()}};
  }

  json describe_run(const Case &problem, const RunRecord &record)
  {
    std::vector<double> sizes;
    for (std::size_t i = 1; i < record.times.size(); ++i)
      sizes.push_back(record.times[i] - record.times[i - 1]);
    const Indices kept = keep_extremes({sizes}, max_curve_points);
    return {{"end", record.times.empty() ? 0. : record.times.back()},
            {"plannedEnd", problem.time.end},
            {"stoppedBy", record.stopped_by},
            {"nDofs", record.n_dofs},
            {"nCells", record.n_cells},
            {"nSteps", record.n_steps},
            {"nRejectedSteps", record.n_rejected_steps},
            {"timeError", or_null(record.time_error)},
            {"nMatrixSetups", record.n_matrix_setups},
            {"nSweeps", record.n_sweeps},
            {"hasOwnMatrices", record.has_own_matrices},
            {"nExplicitSteps", record.n_explicit_steps},
            {"preconditioner", record.preconditioner},
            {"nThreads", record.n_threads},
            {"nRanks", record.n_ranks},
            {"seconds", record.seconds},
            {"timings", amounts(record.timings)},
            {"steps", {{"start", values_at(record.times, kept)}, {"size", values_at(sizes, kept)}}},
            {"energy",
             {{"unit", energy_symbol(problem)},
              {"stored", record.energy.stored},
              {"sources", record.energy.sources},
              {"boundaries", amounts(record.energy.boundaries)},
              {"imbalance", record.energy.imbalance},
              {"lasers", record.energy.lasers},
              {"added", record.energy.added}}}};
  }

  json describe_failures(const Members &members, const RunRecord &record)
  {
    return head(record.sorted_failures(),
                [&](const MemberFailure &failure) -> json
                {
                  const double *values = members.parameters_of(failure.run);
                  const std::size_t n = std::min(members.n_parameters, max_list_entries);
                  return {{"run", failure.run},
                          {"parameters", std::vector<double>(values, values + n)},
                          {"cause", clip(failure.cause, max_message_bytes)}};
                });
  }
} // namespace ensheat::page_data
