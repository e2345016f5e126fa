#pragma once

#include <ensheat/base/lanes.h>
#include <ensheat/kernels/cell_metrics.h>

#include <optional>

namespace ensheat
{
  /// The two halves of the conduction term on a batch of cells; the conductivity is evaluated in
  /// between. Both work on differences from each cell's first node, so that rounding does not
  /// depend on the zero of the temperature scale.
  struct ConductionKernels
  {
    /// Writes the temperature at every point, and to @p scratch what integrate() wants to keep.
    void (*interpolate)(const CellMetrics &metrics, const CellMetrics::Batch &batch,
                        const Lanes *temperature, Lanes *at_points, Lanes *scratch) = nullptr;

    /// Adds K(T) T to @p residual. @p conductivity is ordered by axis, cell and point.
    /// @p metric has the batch's values: those in @p metrics, or the members' own.
    template <typename Metric>
    using Integrate = void (*)(const CellMetrics &metrics, const CellMetrics::Batch &batch,
                               const Metric *metric, const Lanes *temperature, const Lanes *scratch,
                               const Lanes *conductivity, Lanes *residual);
    Integrate<double> integrate = nullptr;
    Integrate<Lanes> integrate_strained = nullptr;
  };

  /// The kernels that are tuned to a shape, if there are any for these metrics.
  std::optional<ConductionKernels> simplex_kernels(const CellMetrics &metrics);
  ConductionKernels hypercube_kernels(const CellMetrics &metrics);

  /// Those for any shape, which read its shape functions from tables.
  ConductionKernels table_kernels(const CellMetrics &metrics);

  inline ConductionKernels choose_conduction_kernels(const CellMetrics &metrics)
  {
    const ReferenceElement &element = *metrics.cells.element;
    if (element.is_hypercube())
      return hypercube_kernels(metrics);
    const auto tuned = element.is_simplex() ? simplex_kernels(metrics) : std::nullopt;
    return tuned ? *tuned : table_kernels(metrics);
  }
} // namespace ensheat
