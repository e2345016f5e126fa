#include <ensheat/base/unroll.h>
#include <ensheat/kernels/table_kernels.h>

namespace ensheat
{
  using namespace kernel_tools;

  namespace
  {
    /// Quadratic simplices with one metric each. Their gradient is linear, so its values at the
    /// vertices and the conductivity's moments give the same sums as the points, for less work.
    template <int dim>
    struct QuadraticSimplexKernels : TableKernels<dim, (dim + 1) * (dim + 2) / 2>
    {
      static constexpr int n_vertices = dim + 1, n = (dim + 1) * (dim + 2) / 2;

      /// The node at vertex a if b is the same, or else between them, as deal.II numbers it.
      static constexpr int node(const int a, const int b)
      {
        constexpr int edges[4][4] = {{0, 0, 2, 3}, {0, 0, 1, 4}, {2, 1, 0, 5}, {3, 4, 5, 0}};
        return a == b ? a : n_vertices + edges[a][b];
      }

      /// The integrals of the conductivity times two barycentric coordinates, by node().
      [[gnu::always_inline]] static void
      take_moments(const CellMetrics &metrics, const Lanes *conductivity, Lanes (&moments)[n])
      {
        const double *weights = metrics.moment_weights.data();
        for (int k = 0; k < n; ++k)
          moments[k] = weights[k] * conductivity[0];
        for (unsigned int q = 1; q < metrics.n_points; ++q)
          for (int k = 0; k < n; ++k)
            moments[k] += weights[q * n + k] * conductivity[q];
      }

      template <typename Metric>
      [[gnu::always_inline]] static void add_cell(const unsigned int *nodes, const Metric *metric,
                                                  const Lanes (&moments)[n],
                                                  const Lanes *temperature, Lanes *residual)
      {
        Lanes u[n], sums[n], fluxes[n_vertices][dim];
        for (int i = 0; i < n; ++i)
        {
          u[i] = temperature[nodes[i]] - temperature[nodes[0]];
          sums[i] = Lanes(0.);
        }
        ENSHEAT_UNROLL for (int a = 0; a < n_vertices; ++a)
        {
          // At vertex a, by the barycentric coordinate i.
          const auto derivative = [&](const int i) { return 4. * u[node(a, i)] - u[i]; };
          ENSHEAT_UNROLL for (int r = 0; r < dim; ++r)
          {
            fluxes[a][r] = metric[metric_entry(dim, r, 0)] * (derivative(1) - derivative(0));
            ENSHEAT_UNROLL for (int s = 1; s < dim; ++s) fluxes[a][r] +=
                metric[metric_entry(dim, r, s)] * (derivative(s + 1) - derivative(0));
          }
        }
        ENSHEAT_UNROLL for (int a = 0; a < n_vertices; ++a)
        {
          const auto test = [&](const int i, const Lanes &flux)
          {
            sums[node(a, i)] += 4. * flux;
            sums[i] -= flux;
          };
          Lanes total(0.);
          ENSHEAT_UNROLL for (int r = 0; r < dim; ++r)
          {
            Lanes flux = moments[node(a, 0)] * fluxes[0][r];
            ENSHEAT_UNROLL for (int b = 1; b < n_vertices; ++b) flux +=
                moments[node(a, b)] * fluxes[b][r];
            test(r + 1, flux);
            total -= flux;
          }
          test(0, total);
        }
        for (int i = 0; i < n; ++i)
          residual[nodes[i]] += sums[i];
      }

      template <typename Metric>
      static void integrate(const CellMetrics &metrics, const Batch &batch, const Metric *values,
                            const Lanes *temperature, const Lanes *scratch,
                            const Lanes *conductivity, Lanes *residual)
      {
        if (batch.per_point)
          return TableKernels<dim, n>::integrate(metrics, batch, values, temperature, scratch,
                                                 conductivity, residual);
        constexpr unsigned int n_entries = dim * (dim + 1) / 2;
        for (unsigned int axis = 0; axis < metrics.n_axes; ++axis)
          for (std::size_t c = 0; c < batch.n_cells; ++c, conductivity += metrics.n_points)
          {
            const Metric *metric = &values[(c * metrics.n_axes + axis) * n_entries];
            prefetch_geometry(metric);
            Lanes moments[n];
            take_moments(metrics, conductivity, moments);
            add_cell(metrics.cells.nodes_of(batch.first_cell + c), metric, moments, temperature,
                     residual);
          }
      }
    };

    /// Linear simplices, whose gradient is constant, as a flow along each edge.
    template <int dim>
    struct EdgeKernels
    {
      static constexpr int n = dim + 1;

      static void interpolate(const CellMetrics &metrics, const Batch &batch,
                              const Lanes *temperature, Lanes *at_points, Lanes * /*scratch*/)
      {
        Lanes table[n][n];
        for (int q = 0; q < n; ++q)
        {
          for (int i = 1; i < n; ++i)
            table[q][i] = metrics.shapes.values[q * n + i];
        }
        const unsigned int *nodes = metrics.cells.nodes_of(batch.first_cell);
        for (unsigned int c = batch.n_cells; c > 0; --c, nodes += n, at_points += n)
        {
          prefetch_geometry(nodes);
          Lanes u[n];
          const Lanes base = temperature[nodes[0]];
          for (int i = 1; i < n; ++i)
            u[i] = temperature[nodes[i]] - base;
          for (int q = 0; q < n; ++q)
          {
            Lanes value = base;
            for (int i = 1; i < n; ++i)
              value += table[q][i] * u[i];
            at_points[q] = value;
          }
        }
      }

      template <typename Metric>
      [[gnu::always_inline]] static void
      add_cell(const unsigned int *nodes, const Metric *conductance, const Lanes *temperature,
               const Lanes *conductivity, Lanes *residual)
      {
        prefetch_geometry(conductance);
        std::size_t node[n];
        for (int i = 0; i < n; ++i)
          node[i] = nodes[i];
        Lanes sums[n];
        ENSHEAT_UNROLL for (int i = 0; i < dim; ++i)
        {
          ENSHEAT_UNROLL for (int j = i + 1; j < n; ++j)
          {
            const Lanes flow = *conductance++ * (temperature[node[i]] - temperature[node[j]]);
            sums[i] = j == 1 ? flow : sums[i] + flow;
            sums[j] = i == 0 ? -flow : sums[j] - flow;
          }
        }
        Lanes summed_conductivity = conductivity[0] + conductivity[1];
        for (int q = 2; q < n; ++q)
          summed_conductivity += conductivity[q];
        for (int i = 0; i < n; ++i)
          residual[node[i]] += summed_conductivity * sums[i];
      }

      template <typename Metric>
      static void integrate(const CellMetrics &metrics, const Batch &batch,
                            const Metric *conductances, const Lanes *temperature,
                            const Lanes * /*scratch*/, const Lanes *conductivity, Lanes *residual)
      {
        const unsigned int *const nodes = metrics.cells.nodes_of(batch.first_cell);

        // Neighbours in a row would each wait for the other's sum at a shared node.
        constexpr unsigned int leap = 8;
        const std::size_t n_cells = batch.n_cells;
        for (std::size_t first = 0; first < leap; ++first)
          for (std::size_t c = first; c < n_cells; c += leap)
            add_cell(nodes + c * n, conductances + c * (dim * n / 2), temperature,
                     conductivity + c * n, residual);
      }
    };

    template <int dim>
    std::optional<ConductionKernels> choose(const CellMetrics &metrics)
    {
      if (metrics.by_edges)
        return kernels_of<EdgeKernels<dim>>();

      if (!metrics.moment_weights.empty())
        return kernels_of<QuadraticSimplexKernels<dim>>();
      return std::nullopt;
    }
  } // namespace

  std::optional<ConductionKernels> simplex_kernels(const CellMetrics &metrics)
  {
    return metrics.dim == 2 ? choose<2>(metrics) : choose<3>(metrics);
  }
} // namespace ensheat
