#include <ensheat/base/lane_math.h>
#include <ensheat/formula/calculus.h>
#include <ensheat/laws/data_rules.h>
#include <ensheat/laws/time_signals.h>
#include <ensheat/model/mesh_bounds.h>
#include <ensheat/scheme/data_resolution.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    bool is_source(const Case &input, const Datum &datum)
    {
      return std::any_of(input.materials.begin(), input.materials.end(),
                         [&](const Material &material)
                         { return &datum == &material.heat_source || &datum == &material.power; });
    }

    /// About how far a unit of source or flux raises the temperature in a given time, at most.
    struct Response
    {
      Response(const Case &input, const Members &members, const Bounds &box,
               const double temperature)
      {
        const Arguments at = {temperature, sample_points(box, 1)[0], 0, members.parameters_of(0)};
        const auto usable = [](const double value) { return value > 0 ? value : 0.; };
        for (const Material &material : input.materials)
        {
          capacity = std::min(capacity, usable(material.density.formula.value(at) *
                                               material.specific_heat.formula.value(at)));
          for (const Datum &axis : material.conductivity)
            conductivity = std::min(conductivity, usable(axis.formula.value(at)));
        }
        for (unsigned int d = 0; d < input.dim; ++d)
          thickness = std::min(thickness, box.extent(d));
      }

      double to_source(const double time) const { return time / capacity; }

      double to_flux(const double time) const
      {
        return std::max(std::sqrt(time / (conductivity * capacity)), time / (capacity * thickness));
      }

      double capacity = infinity;
      double conductivity = infinity;
      double thickness = infinity;
    };
  } // namespace

  bool is_integrated_load(const Case &input, const Datum &datum)
  {
    const bool is_flux =
        std::any_of(input.boundaries.begin(), input.boundaries.end(),
                    [&](const BoundaryCondition &condition)
                    { return condition.heat_flux && &datum == &*condition.heat_flux; });
    return (is_flux || is_source(input, datum)) && !datum.exact &&
           !datum.formula.depends_on(on_temperature) &&
           !separate(datum.formula, on_space).remainder.depends_on(on_time);
  }

  DataResolution::DataResolution(const Case &input, const Members &members,
                                 const TimeSettings &time, const double reference_temperature)
      : box(box_around(*input.mesh.meshes.front()))
  {
    if (!time.tolerance)
      return;
    const double allowed = *time.tolerance / 4;
    const Response response(input, members, box, reference_temperature);
    for (const DataRule &rule : all_data_rules(input))
    {
      const Expression &formula = rule.datum->formula;
      Watched datum;
      datum.signals = time_signals(formula, members, time.end);
      for (TimeSignal &signal : travelling_signals(formula, members, box, time.end))
        datum.signals.push_back(std::move(signal));
      if (datum.signals.empty())
        continue;
      for (const std::size_t run : representative_runs(members, formula))
        datum.parameters.push_back(members.parameters_of(run));
      datum.enclosure.add(formula);
      datum.slope = datum.enclosure.add(differentiate(formula, Variable::t));

      // The heat of an integrated load is right on any step, so only its ripple counts.
      if (formula.depends_on(on_temperature))
        datum.matters = [](double, double, double) { return true; };
      else if (rule.range == DataRule::Range::temperature)
        datum.matters = [=](const double deviation, double, double) { return deviation > allowed; };
      else if (is_integrated_load(input, *rule.datum))
        datum.matters = [=, in_volume = is_source(input, *rule.datum)](
                            const double deviation, double, const double duration)
        {
          return deviation *
                     (in_volume ? response.to_source(duration) : response.to_flux(duration)) >
                 allowed;
        };
      else
        datum.matters = [](const double deviation, const double size, double)
        { return !(deviation <= 1e-4 * size); };
      data.push_back(std::move(datum));
    }
  }

  bool DataResolution::matters(const Watched &datum, const double from, const double to,
                               const double duration) const
  {
    for (const double *parameters : datum.parameters)
    {
      const Interval range = datum.enclosure.over({{}, box, {from, to}, parameters});
      const double deviation =
          std::min(range.width(), 0.25 * (to - from) * datum.enclosure[datum.slope].width());
      if (datum.matters(deviation, range.magnitude(), duration))
        return true;
    }
    return false;
  }

  double DataResolution::limit(const double from, double to) const
  {
    for (const Watched &datum : data)
      for (const TimeSignal &signal : datum.signals)
      {
        // No step resolves a pole, and step control is left to deal with it.
        const double shortest = 1e-9 * (to - from) + 1e-11 * to;
        double length = to - from;
        while (length > shortest && !signal.is_resolved(from, from + length))
          length *= 0.8;
        if (length < to - from && length > shortest && matters(datum, from, to, length))
          to = from + length;
      }
    return to;
  }
} // namespace ensheat
