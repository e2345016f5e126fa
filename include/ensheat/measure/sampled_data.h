#pragma once

#include <ensheat/laws/temperature_bounds.h>
#include <ensheat/measure/cell_samples.h>
#include <ensheat/measure/measured_block.h>
#include <ensheat/model/physics.h>
#include <ensheat/space/thread_evaluators.h>
#include <ensheat/space/turned_axes.h>

namespace ensheat
{
  /// A datum as the solver takes it, at a clamped temperature.
  class SampledDatum
  {
  public:
    SampledDatum(const Expression &formula, TemperatureClamp clamp)
        : formula(formula)
        , clamp(std::move(clamp))
    {
    }

    /// Without @p peaks, the points have no past.
    LaneVector evaluate(const MeasuredBlock &block, const PointBatch &points,
                        LaneVector temperatures, LaneVector peaks = {}) const;

    /// At the points of cells, with the block's fields.
    LaneVector evaluate(const MeasuredBlock &block, const CellSamples &points) const;

  private:
    ThreadEvaluators formula;
    TemperatureClamp clamp;
  };

  /// A material's conductivity along each axis.
  class SampledConductivity
  {
  public:
    SampledConductivity(const Material &material, const TemperatureClamp &clamp);

    /// -kappa grad T at every point. @p mean gets the mean conductivity of the axes.
    std::vector<LanePoint> heat_flux(const MeasuredBlock &block, const CellSamples &points,
                                     LaneVector *mean = nullptr) const;

  private:
    std::vector<SampledDatum> axes;
    std::optional<TurnedAxes> turned;
  };
} // namespace ensheat
