#pragma once

#include <ensheat/kernels/kernel_tools.h>

namespace ensheat::kernel_tools
{
  /// Cells with n nodes, by dense tables of their shape functions.
  template <int dim, int n>
  struct TableKernels
  {
    static void interpolate(const CellMetrics &metrics, const Batch &batch,
                            const Lanes *temperature, Lanes *at_points, Lanes * /*scratch*/)
    {
      const unsigned int *nodes = metrics.cells.nodes_of(batch.first_cell);
      const unsigned int n_points = metrics.n_points;
      const double *table = metrics.shapes.values.data();
      for (unsigned int c = 0; c < batch.n_cells; ++c, nodes += n)
      {
        Lanes u[n];
        const Lanes base = temperature[nodes[0]];
        for (int i = 1; i < n; ++i)
          u[i] = temperature[nodes[i]] - base;
        for (unsigned int q = 0; q < n_points; ++q)
        {
          Lanes value = base;
          for (int i = 1; i < n; ++i)
            value += table[q * n + i] * u[i];
          *at_points++ = value;
        }
      }
    }

    template <typename Metric>
    static void integrate(const CellMetrics &metrics, const Batch &batch, const Metric *metric,
                          const Lanes *temperature, const Lanes * /*scratch*/,
                          const Lanes *conductivity, Lanes *residual)
    {
      const unsigned int *nodes = metrics.cells.nodes_of(batch.first_cell);
      const unsigned int n_points = metrics.n_points;
      const Coordinates *table = metrics.shapes.gradients.data();
      FluxLaw<dim, Metric> law(metrics, batch, metric, conductivity);
      for (unsigned int c = 0; c < batch.n_cells; ++c, nodes += n, law.next_cell())
      {
        Lanes u[n], sums[n];
        for (int i = 1; i < n; ++i)
        {
          u[i] = temperature[nodes[i]] - temperature[nodes[0]];
          sums[i] = Lanes(0.);
        }
        for (unsigned int q = 0; q < n_points; ++q)
        {
          const Coordinates *gradients = table + q * n;
          Lanes vector[dim];
          for (int r = 0; r < dim; ++r)
          {
            vector[r] = gradients[1][r] * u[1];
            for (int i = 2; i < n; ++i)
              vector[r] += gradients[i][r] * u[i];
          }
          law.apply(q, vector);
          for (int i = 1; i < n; ++i)
          {
            for (int r = 0; r < dim; ++r)
              sums[i] += gradients[i][r] * vector[r];
          }
        }
        Lanes total(0.);
        for (int i = 1; i < n; ++i)
        {
          residual[nodes[i]] += sums[i];
          total += sums[i];
        }
        residual[nodes[0]] -= total;
      }
    }
  };

} // namespace ensheat::kernel_tools
