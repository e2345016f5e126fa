#pragma once

#include <ensheat/base/lanes.h>
#include <ensheat/fem/cell_metrics.h>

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
    void (*integrate)(const CellMetrics &metrics, const CellMetrics::Batch &batch,
                      const Lanes *temperature, const Lanes *scratch, const Lanes *conductivity,
                      Lanes *residual) = nullptr;
  };

  /// For the element and the storage of these metrics.
  ConductionKernels simplex_kernels(const CellMetrics &metrics);
  ConductionKernels hypercube_kernels(const CellMetrics &metrics);
} // namespace ensheat
