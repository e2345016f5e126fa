#pragma once

#include <ensheat/kernels/conduction_kernels.h>

/// What the conduction kernels of simplices and of hypercubes have in common.
namespace ensheat::kernel_tools
{
  using Batch = CellMetrics::Batch;

  /// Asks for a later batch's data. The kernels take turns, which the processor cannot follow.
  template <typename Entry>
  [[gnu::always_inline]] inline void prefetch_geometry(const Entry *entry)
  {
    constexpr std::size_t entries_ahead = 2048 / sizeof(Entry);
    __builtin_prefetch(entry + entries_ahead);
  }

  /// Turns gradients on the reference cell into weighted fluxes, point by point.
  template <int dim, typename Metric>
  class FluxLaw
  {
  public:
    FluxLaw(const CellMetrics &metrics, const Batch &batch, const Metric *metric,
            const Lanes *conductivity)
        : metric(metric)
        , weights(metrics.rule.weights.data())
        , conductivity(conductivity)
        , n_axes(metrics.n_axes)
        , n_points(metrics.n_points)
        , axis_stride(batch.n_cells * n_points)
        , point_stride(batch.per_point ? n_axes * n_entries : 0)
    {
    }

    [[gnu::always_inline]] void apply(const unsigned int q, Lanes (&vector)[dim]) const
    {
      const Metric *entries = metric + q * point_stride;
      Lanes flux[dim];
      multiply(entries, conductivity[q] * weights[q], vector, flux);
      for (unsigned int axis = 1; axis < n_axes; ++axis)
      {
        Lanes share[dim];
        multiply(entries + axis * n_entries, conductivity[axis * axis_stride + q] * weights[q],
                 vector, share);
        for (int r = 0; r < dim; ++r)
          flux[r] += share[r];
      }
      for (int r = 0; r < dim; ++r)
        vector[r] = flux[r];
    }

    void next_cell()
    {
      metric += point_stride == 0 ? n_axes * n_entries : n_points * point_stride;
      conductivity += n_points;
    }

  private:
    static constexpr unsigned int n_entries = dim * (dim + 1) / 2;

    [[gnu::always_inline]] static void multiply(const Metric *g, const Lanes &factor,
                                                const Lanes (&v)[dim], Lanes (&result)[dim])
    {
      if constexpr (dim == 2)
      {
        result[0] = factor * (g[0] * v[0] + g[1] * v[1]);
        result[1] = factor * (g[1] * v[0] + g[2] * v[1]);
      }
      else
      {
        result[0] = factor * (g[0] * v[0] + g[1] * v[1] + g[2] * v[2]);
        result[1] = factor * (g[1] * v[0] + g[3] * v[1] + g[4] * v[2]);
        result[2] = factor * (g[2] * v[0] + g[4] * v[1] + g[5] * v[2]);
      }
    }

    const Metric *metric;
    const double *weights;
    const Lanes *conductivity;
    const unsigned int n_axes, n_points, axis_stride, point_stride;
  };

  template <typename Kernels>
  ConductionKernels kernels_of()
  {
    return {&Kernels::interpolate, &Kernels::template integrate<double>,
            &Kernels::template integrate<Lanes>};
  }
} // namespace ensheat::kernel_tools
