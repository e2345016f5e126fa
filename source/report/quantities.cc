#include <ensheat/report/digest.h>
#include <ensheat/report/quantities.h>
#include <ensheat/report/units.h>
#include <ensheat/uq/headline.h>
#include <ensheat/uq/input_space.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

namespace ensheat::page_data
{
  namespace
  {
    constexpr std::size_t max_history_numbers = 70'000;
    constexpr std::size_t max_scatter_numbers = 30'000;
    constexpr std::size_t max_scatter_points = 1000;
    constexpr std::size_t max_causes = 6;
    constexpr std::size_t max_sensitivities = 12;
    constexpr std::size_t n_correlated_members = 4000;

    json describe_history(const std::vector<double> &times, const std::vector<Spread> &history,
                          const std::size_t max_points)
    {
      const auto column = [&](const double Spread::*statistic)
      {
        std::vector<double> values;
        values.reserve(history.size());
        for (const Spread &spread : history)
          values.push_back(spread.*statistic);
        return values;
      };
      const std::vector<std::vector<double>> series = {
          column(&Spread::mean), column(&Spread::minimum), column(&Spread::maximum)};
      const Indices kept = keep_extremes(series, max_points);
      Indices missing;
      for (const std::size_t row : kept)
        missing.push_back(history[row].n_missing);
      if (std::all_of(missing.begin(), missing.end(), [](const std::size_t n) { return n == 0; }))
        missing.clear();
      return {{"time", round_for_chart(values_at(times, kept))},
              {"missing", missing},
              {"mean", round_for_chart(values_at(series[0], kept))},
              {"minimum", round_for_chart(values_at(series[1], kept))},
              {"maximum", round_for_chart(values_at(series[2], kept))},
              {"q05", round_for_chart(values_at(column(&Spread::q05), kept))},
              {"q95", round_for_chart(values_at(column(&Spread::q95), kept))}};
    }

    json describe_sensitivity(const Case &problem, std::vector<Sensitivity> indices)
    {
      indices.erase(std::remove_if(indices.begin(), indices.end(),
                                   [](const Sensitivity &s) { return !std::isfinite(s.total); }),
                    indices.end());
      std::stable_sort(indices.begin(), indices.end(),
                       [](const auto &a, const auto &b) { return a.total > b.total; });
      indices.resize(std::min(indices.size(), max_sensitivities));
      const InputSpace space(problem.ensemble);
      json list = json::array();
      for (const Sensitivity &s : indices)
        list.push_back({{"name", clip(space.input_with(s.parameter).name)},
                        {"first", round_for_chart({s.first, s.first_low, s.first_high})},
                        {"total", round_for_chart({s.total, s.total_low, s.total_high})}});
      return list;
    }

    /// The quantities' statistics, and their relation to the parameters on a sample of members.
    class Results
    {
    public:
      Results(const Case &problem, const Members &members, const RunRecord &record,
              const Statistics &statistics)
          : problem(problem)
          , members(members)
          , record(record)
          , statistics(statistics)
          , sample(fair_sample(statistics.survivors, n_correlated_members))
      {
        for (std::size_t p = 0; p < members.n_parameters; ++p)
          if (problem.ensemble.parameters.at(p).kind != Parameter::Kind::derived &&
              problem.ensemble.parameters[p].field.empty())
          {
            std::vector<double> scores = rank_scores(members.values_of(p, sample));
            if (std::any_of(scores.begin(), scores.end(), [](const double s) { return s != 0; }))
              inputs.emplace_back(p, std::move(scores));
          }
      }

      void add_to(json &data)
      {
        const Indices shown = leading_quantities(problem, max_quantities);
        json &quantities = data["quantities"] = json::array();
        for (const std::size_t q : shown)
          quantities.push_back(describe_quantity(q, max_history_numbers / (6 * shown.size())));

        const Indices runs = scattered_runs(shown);
        for (std::size_t i = 0; i < shown.size(); ++i)
        {
          const QuantityStatistics &result = statistics.quantities[shown[i]];
          for (const Outcome outcome : outcomes)
            quantities[i][name_of(outcome)]["values"] =
                round_for_chart(values_at(result.of(outcome).values, runs));
        }
        data["nVaryingInputs"] = inputs.size();
        data["scatter"]["runs"] = runs;
        for (const std::size_t p : causes)
          data["scatter"]["inputs"][std::to_string(p)] = {
              {"name", clip(problem.ensemble.parameters[p].name)},
              {"values", round_for_chart(members.values_of(p, runs))}};
      }

    private:
      json describe_quantity(const std::size_t q, const std::size_t max_points)
      {
        const Quantity &quantity = problem.quantities[q];
        const QuantityStatistics &result = statistics.quantities.at(q);
        const std::string unit = unit_symbol(problem, quantity.formula);
        json entry = {{"name", clip(quantity.name)},
                      {"definition", clip(quantity.definition)},
                      {"unit", unit},
                      {"isTotal", quantity.is_total},
                      {"isEvent", quantity.is_total && quantity.is_settled_once_known},
                      {"lead", name_of(leading_outcome(problem, quantity, result))},
                      {"noise", noise_of(unit, result)},
                      {"history", describe_history(record.times, result.history,
                                                   std::min(max_points, max_curve_points))}};

        const auto number = [](const std::optional<Expression> &end)
        { return end ? end->constant() : std::nullopt; };
        const Limit limit = quantity.limit.value_or(Limit());
        for (const Outcome outcome : outcomes)
        {
          const OutcomeStatistics &found = result.of(outcome);
          const bool cuts_low = !limit.high || number(limit.low) > found.minimum;
          json &part = entry[name_of(outcome)] =
              describe_outcome(found, number(cuts_low ? limit.low : limit.high), entry["noise"]);
          part["comesAtEnd"] = comes_at_end(result, outcome);
          part["time"] = time_of(outcome, result.history);
        }
        if (const auto &e = result.exceedance)
          entry["exceedance"] = {{"side", limit.side()},
                                 {"lower", or_null(number(limit.low))},
                                 {"upper", or_null(number(limit.high))},
                                 {"varies", limit.varies()},
                                 {"definition", clip(limit.definition)},
                                 {"probability", e->probability},
                                 {"low", e->low},
                                 {"high", e->high},
                                 {"count", e->count},
                                 {"nDecided", e->n_decided},
                                 {"isRare", e->is_from_rare_events}};
        return entry;
      }

      /// Values and differences below this are rounding.
      double noise_of(const std::string &unit, const QuantityStatistics &result) const
      {
        double scale = unit == temperature_symbol(problem) && !unit.empty()
                           ? record.temperature_scale
                       : unit == "W" || unit == "W/m" ? record.flow_scale
                                                      : 0;
        for (const double value : {result.peak.maximum, result.least.minimum})
          if (std::isfinite(value))
            scale = std::max(scale, std::abs(value));
        return 1e-9 * scale;
      }

      /// When the median first comes near its extreme.
      double time_of(const Outcome outcome, const std::vector<Spread> &history) const
      {
        const double sign = outcome == Outcome::least ? -1 : 1;
        double best = undefined, worst = undefined;
        for (const Spread &spread : history)
        {
          best = std::fmax(best, sign * spread.q50);
          worst = std::fmin(worst, sign * spread.q50);
        }
        for (std::size_t row = 0; outcome != Outcome::final && row < history.size(); ++row)
          if (sign * history[row].q50 >= best - 1e-5 * (best - worst))
            return record.times.at(row);
        return record.times.empty() ? 0 : record.times.back();
      }

      json describe_outcome(const OutcomeStatistics &spread, const std::optional<double> limit,
                            const double noise)
      {
        const std::vector<double> &values = spread.values;
        const Histogram bins =
            spread.maximum - spread.minimum <= noise ? Histogram() : make_histogram(values, limit);
        return {
            {"missing", spread.n_missing},
            {"isLate", std::isinf(spread.maximum)},
            {"sensitivity", describe_sensitivity(problem, spread.sensitivity)},
            {"mean", spread.mean},
            {"meanError", spread.mean_error},
            {"meanLow", spread.mean_low},
            {"meanHigh", spread.mean_high},
            {"fitError", spread.is_from_runs ? undefined : spread.fit_error},
            {"deviation", spread.deviation},
            {"minimum", spread.minimum},
            {"maximum", spread.maximum},
            {"q05", spread.q05},
            {"q50", spread.q50},
            {"q95", spread.q95},
            {"histogram", {{"start", bins.start}, {"width", bins.width}, {"counts", bins.counts}}},
            {"causes", rank_causes(values)}};
      }

      /// The inputs with the strongest rank correlation.
      json rank_causes(const std::vector<double> &values)
      {
        const std::vector<double> scores = rank_scores(values_at(values, sample));
        if (std::all_of(scores.begin(), scores.end(),
                        [](const double score) { return score == 0; }))
          return json::array();
        std::vector<std::pair<std::size_t, double>> correlations;
        correlations.reserve(inputs.size());
        for (const auto &[p, input_scores] : inputs)
          correlations.emplace_back(
              p, std::inner_product(scores.begin(), scores.end(), input_scores.begin(), 0.));
        std::stable_sort(correlations.begin(), correlations.end(),
                         [](const auto &a, const auto &b)
                         { return std::abs(a.second) > std::abs(b.second); });
        correlations.resize(std::min(correlations.size(), max_causes));

        json list = json::array();
        for (const auto &[p, correlation] : correlations)
        {
          causes.insert(p);
          list.push_back({{"input", p}, {"correlation", std::round(1e3 * correlation) / 1e3}});
        }
        return list;
      }

      /// The members with extreme results, and a fair sample of the others.
      Indices scattered_runs(const Indices &shown) const
      {
        if (sample.empty() || shown.empty())
          return {};
        const std::size_t n =
            std::min(max_scatter_numbers / (causes.size() + outcomes.size() * shown.size()),
                     max_scatter_points);
        std::set<std::size_t> runs;
        for (const Outcome outcome : outcomes)
          for (std::size_t i = 0; i < shown.size() && 2 * runs.size() < n; ++i)
          {
            const std::vector<double> &values = statistics.quantities[shown[i]].of(outcome).values;
            const auto [lowest, highest] = std::minmax_element(
                statistics.survivors.begin(), statistics.survivors.end(),
                [&](const std::size_t a, const std::size_t b) { return values[a] < values[b]; });
            runs.insert({*lowest, *highest});
          }
        for (std::size_t i = 0; i < sample.size() && runs.size() < n; ++i)
          runs.insert(sample[i]);
        return {runs.begin(), runs.end()};
      }

      const Case &problem;
      const Members &members;
      const RunRecord &record;
      const Statistics &statistics;
      const Indices sample;
      /// Each independent parameter that varies, with its rank scores on the sample.
      std::vector<std::pair<std::size_t, std::vector<double>>> inputs;
      /// The parameters that some scatter plot needs.
      std::set<std::size_t> causes;
    };
  } // namespace

  void add_quantities(const Case &problem, const Members &members, const RunRecord &record,
                      const Statistics &statistics, json &data)
  {
    Results(problem, members, record, statistics).add_to(data);
  }
} // namespace ensheat::page_data
