#include <ensheat/formula/lowering.h>
#include <ensheat/formula/switches.h>
#include <ensheat/formula/tape.h>
#include <ensheat/laws/data_rules.h>
#include <ensheat/laws/table_coverage.h>
#include <ensheat/model/mesh_bounds.h>

#include <fmt/format.h>

#include <cmath>

namespace ensheat
{
  namespace
  {
    /// With NaN in place of the tables that depend on the position or on T, so that only those of
    /// time can be left.
    Expression with_tables_of_time(const Expression &formula)
    {
      const Tape tape(formula);
      std::vector<Expression> replaced = tape.expressions;
      for (unsigned int i = 0; i < tape.size(); ++i)
        replaced[i] =
            tape.steps[i].table && tape.expressions[i].depends_on(on_space | on_temperature)
                ? Expression(Variable::T)
                : tape.rebuild(i, replaced);
      return replaced.back();
    }

    /// The first time at which a table is left, and the words for it.
    std::optional<std::string> first_gap(const Expression &formula,
                                         const std::vector<Coordinates> &points, const double end,
                                         const double *parameters)
    {
      // A table is left at one of its ends, which is a switch.
      std::vector<double> times;
      try
      {
        times = find_switches(formula, Variable::t, 0, end, parameters, 1'000'000);
      }
      catch (const std::length_error &)
      {
        times.clear();
      }
      times.push_back(end);

      double from = 0;
      for (const double to : times)
      {
        for (const double share : {1 - 1e-9, 0.5})
          for (const Coordinates &point : points)
            if (const auto fault = formula.table_fault(
                    {std::nan(""), point, from + share * (to - from), parameters}))
              return fmt::format("from t = {:.6g} on: {}", from, *fault);
        from = to;
      }
      return std::nullopt;
    }
  } // namespace

  std::vector<TableGap> find_table_gaps(const Case &input, const Members &members)
  {
    // A laser's other data count only while it is on.
    std::vector<Datum> data;
    for (const DataRule &rule : all_data_rules(input))
    {
      data.push_back(*rule.datum);
      for (const Laser &laser : input.lasers)
        for (const DataRule &own : laser_rules(laser))
          if (own.datum == rule.datum && rule.datum != &laser.power)
            data.back().formula = if_else(less(0., laser.power.formula), rule.datum->formula, 0.);
    }

    std::vector<TableGap> gaps;
    for (const Datum &datum : data)
    {
      const Expression formula = with_tables_of_time(datum.formula);
      if (!formula.depends_on(on_time) || fault_indicator(formula).is_zero())
        continue;
      const std::vector<Coordinates> points = sample_points(box_around(*input.mesh.meshes.front()),
                                                            formula.depends_on(on_space) ? 16 : 1);
      const std::vector<std::size_t> runs = representative_runs(members, formula);
      std::optional<std::string> first;
      std::size_t n_failing = 0;
      for (const std::size_t run : runs)
        if (const auto gap = first_gap(formula, points, input.time.end, members.parameters_of(run)))
        {
          first = first.value_or(*gap);
          ++n_failing;
        }
      if (first)
        gaps.push_back(
            {{datum.where, fmt::format("{} leaves a table {}{}", datum.key,
                                       n_failing < runs.size() ? "for some members " : "", *first)},
             n_failing == runs.size()});
    }
    return gaps;
  }
} // namespace ensheat
