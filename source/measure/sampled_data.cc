#include <ensheat/measure/sampled_data.h>

namespace ensheat
{
  LaneVector SampledDatum::evaluate(const MeasuredBlock &block, const PointBatch &points,
                                    LaneVector temperatures, LaneVector peaks) const
  {
    LaneVector values(temperatures.size());
    clamp.of_block(block.first_run).apply(peaks.size(), peaks.data());
    clamp.of_block(block.first_run).apply(temperatures.size(), temperatures.data());
    if (!values.empty())
      formula.bind(block.time, block.parameters, block.slot)
          .evaluate(values.size(),
                    with_second_temperature(points, peaks.empty() ? nullptr : peaks.data()),
                    temperatures.data(), values.data());
    return values;
  }

  LaneVector SampledDatum::evaluate(const MeasuredBlock &block, const CellSamples &points) const
  {
    const bool has_past = formula.expression.has_second_temperature() && !block.peak.empty();
    return evaluate(block, points.batch(), points.values(block.temperature),
                    has_past ? points.values(block.peak) : LaneVector());
  }

  SampledConductivity::SampledConductivity(const Material &material, const TemperatureClamp &clamp)
  {
    for (const Datum &axis : material.conductivity)
      axes.emplace_back(axis.formula, clamp);
    if (!material.axes.empty())
      turned.emplace(material);
  }

  std::vector<LanePoint> SampledConductivity::heat_flux(const MeasuredBlock &block,
                                                        const CellSamples &points,
                                                        LaneVector *const mean) const
  {
    const std::vector<LaneAxes> frames =
        turned ? turned->evaluate(points.size(), points.batch(), block.parameters, block.slot)
               : std::vector<LaneAxes>();
    std::vector<LaneVector> conductivities;
    conductivities.reserve(axes.size());
    for (const SampledDatum &axis : axes)
      conductivities.push_back(axis.evaluate(block, points));

    const unsigned int dim = points.cells.element->dim;
    std::vector<LanePoint> flux(points.size());
    if (mean)
      mean->assign(points.size(), Lanes(0.));
    for (std::size_t p = 0; p < points.size(); ++p)
    {
      const LanePoint gradient = points.gradient(p, block.temperature, block.displacement);
      flux[p] = {Lanes(0.), Lanes(0.), Lanes(0.)};
      for (unsigned int a = 0; a < dim; ++a)
      {
        const Lanes &conductivity = conductivities[a % axes.size()][p];
        if (!turned)
          flux[p][a] = -conductivity * gradient[a];
        for (unsigned int d = 0; turned && d < dim; ++d)
          flux[p][d] -= conductivity * dot(frames[p][a], gradient) * frames[p][a][d];
        if (mean)
          (*mean)[p] += conductivity / double(dim);
      }
    }
    return flux;
  }
} // namespace ensheat
