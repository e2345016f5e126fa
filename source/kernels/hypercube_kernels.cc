#include <ensheat/base/unroll.h>
#include <ensheat/kernels/kernel_tools.h>

namespace ensheat
{
  using namespace kernel_tools;

  namespace
  {
    /// Hypercubes of degree one. Bit r of a node's or a point's number is its side on axis r.
    template <int dim>
    struct MultilinearKernels
    {
      static constexpr int size = 1 << dim, n_entries = dim * (dim + 1) / 2;

      /// From the nodes to the Gauss points, which lie @p inset inside them. The matrix is its own
      /// transpose.
      [[gnu::always_inline]] static void blend(const Lanes &inset, Lanes (&u)[size])
      {
        for (int r = 0; r < dim; ++r)
          for (int low = 0; low < size; ++low)
            if (const int high = low | 1 << r; high != low)
            {
              const Lanes rise = u[high] - u[low];
              u[low] += inset * rise;
              u[high] -= inset * rise;
            }
      }

      static void interpolate(const CellMetrics &metrics, const Batch &batch,
                              const Lanes *temperature, Lanes *at_points, Lanes *scratch)
      {
        const Lanes inset(metrics.line_values[1]);
        const unsigned int *nodes = metrics.cells.nodes_of(batch.first_cell);
        for (unsigned int c = batch.n_cells; c > 0;
             --c, nodes += size, at_points += size, scratch += size)
        {
          prefetch_geometry(nodes);
          Lanes u[size];
          const Lanes base = temperature[nodes[0]];
          u[0] = Lanes(0.);
          for (int i = 1; i < size; ++i)
            u[i] = temperature[nodes[i]] - base;
          blend(inset, u);
          for (int q = 0; q < size; ++q)
          {
            scratch[q] = u[q];
            at_points[q] = base + u[q];
          }
        }
      }

      /// Both points of a line have the same derivative along it, so their fluxes add up to one
      /// flow from one end to the other.
      template <bool per_point, typename Metric>
      static void integrate_axis(const CellMetrics &metrics, const Batch &batch,
                                 const Metric *metric, const Lanes *u, const Lanes *conductivity,
                                 Lanes *residual)
      {
        const Lanes inset(metrics.line_values[1]);
        const double slope = metrics.line_derivatives[1];
        const Lanes scale(slope * slope * metrics.rule.weights[0]);
        const unsigned int stride = metrics.n_axes * n_entries;
        const unsigned int *nodes = metrics.cells.nodes_of(batch.first_cell);
        for (unsigned int c = batch.n_cells; c > 0; --c, nodes += size, u += size,
                          conductivity += size, metric += (per_point ? size : 1) * stride)
        {
          for (int line = 0; line < (per_point ? size * n_entries : 1);
               line += std::max<int>(64 / sizeof(Metric), 1))
            prefetch_geometry(metric + line);
          const auto flux = [&](const int q, const int r)
          {
            const Metric *g = metric + (per_point ? q * stride : 0);
            Lanes sum = g[metric_entry(dim, r, r)] * (u[q | 1 << r] - u[q & ~(1 << r)]);
            for (int s = 0; s < dim; ++s)
              if (s != r)
                sum += g[metric_entry(dim, r, s)] * (u[q | 1 << s] - u[q & ~(1 << s)]);
            return conductivity[q] * sum;
          };
          Lanes sums[size];
          ENSHEAT_UNROLL for (int r = 0; r < dim; ++r)
          {
            ENSHEAT_UNROLL for (int low = 0; low < size; ++low)
            {
              const int high = low | 1 << r;
              if (high == low)
                continue;
              const Lanes flow = flux(low, r) + flux(high, r);
              sums[low] = r == 0 ? -flow : sums[low] - flow;
              sums[high] = r == 0 ? flow : sums[high] + flow;
            }
          }
          blend(inset, sums);
          for (int i = 0; i < size; ++i)
            residual[nodes[i]] += scale * sums[i];
        }
      }

      template <typename Metric>
      static void integrate(const CellMetrics &metrics, const Batch &batch, const Metric *metric,
                            const Lanes * /*temperature*/, const Lanes *scratch,
                            const Lanes *conductivity, Lanes *residual)
      {
        for (unsigned int axis = 0; axis < metrics.n_axes; ++axis)
          (batch.per_point
               ? integrate_axis<true, Metric>
               : integrate_axis<false, Metric>)(metrics, batch, metric + axis * n_entries, scratch,
                                                conductivity + axis * batch.n_cells * size,
                                                residual);
      }
    };

    /// Hypercubes with n nodes and n Gauss points along each axis, by sum factorization.
    template <int dim, int n>
    struct TensorKernels
    {
      static constexpr int size = dim == 2 ? n * n : n * n * n;

      enum class Pass
      {
        forward,
        transposed,
        transposed_added
      };

      /// Applies an n by n matrix along the axis with this stride. @p in may be @p out.
      template <int stride, Pass pass>
      [[gnu::always_inline]] static void along(const double *matrix, const Lanes *in, Lanes *out)
      {
        for (int line = 0; line < size / n; ++line)
        {
          const int first = line / stride * stride * n + line % stride;
          Lanes x[n];
          for (int i = 0; i < n; ++i)
            x[i] = in[first + i * stride];
          for (int j = 0; j < n; ++j)
          {
            const auto entry = [&](const int i)
            { return pass == Pass::forward ? matrix[j * n + i] : matrix[i * n + j]; };
            Lanes sum = entry(0) * x[0];
            if (pass == Pass::transposed_added)
              sum += out[first + j * stride];
            for (int i = 1; i < n; ++i)
              sum += entry(i) * x[i];
            out[first + j * stride] = sum;
          }
        }
      }

      /// Copied, so that the compiler knows that no store changes it.
      static std::array<double, n * n> local_copy(const std::vector<double> &matrix)
      {
        std::array<double, n * n> copy;
        for (int k = 0; k < n * n; ++k)
          copy[k] = matrix[k];
        return copy;
      }

      static void interpolate(const CellMetrics &metrics, const Batch &batch,
                              const Lanes *temperature, Lanes *at_points, Lanes *scratch)
      {
        const auto values = local_copy(metrics.line_values);
        const unsigned int *nodes = metrics.cells.nodes_of(batch.first_cell);
        for (unsigned int c = batch.n_cells; c > 0;
             --c, nodes += size, at_points += size, scratch += size)
        {
          Lanes u[size];
          const Lanes base = temperature[nodes[0]];
          for (int i = 0; i < size; ++i)
            u[i] = temperature[nodes[i]] - base;
          along<1, Pass::forward>(values.data(), u, u);
          along<n, Pass::forward>(values.data(), u, u);
          if constexpr (dim == 3)
            along<n * n, Pass::forward>(values.data(), u, u);
          for (int q = 0; q < size; ++q)
          {
            scratch[q] = u[q];
            at_points[q] = base + u[q];
          }
        }
      }

      /// From the values at the points to the integrals against the polynomials on those points.
      template <typename Metric>
      [[gnu::always_inline]] static void diffuse(const double *derivatives,
                                                 const FluxLaw<dim, Metric> &law, const Lanes *u,
                                                 Lanes *sums)
      {
        Lanes fluxes[dim][size];
        along<1, Pass::forward>(derivatives, u, fluxes[0]);
        along<n, Pass::forward>(derivatives, u, fluxes[1]);
        if constexpr (dim == 3)
          along<n * n, Pass::forward>(derivatives, u, fluxes[2]);
        for (int q = 0; q < size; ++q)
        {
          Lanes vector[dim];
          for (int r = 0; r < dim; ++r)
            vector[r] = fluxes[r][q];
          law.apply(q, vector);
          for (int r = 0; r < dim; ++r)
            fluxes[r][q] = vector[r];
        }
        along<1, Pass::transposed>(derivatives, fluxes[0], sums);
        along<n, Pass::transposed_added>(derivatives, fluxes[1], sums);
        if constexpr (dim == 3)
          along<n * n, Pass::transposed_added>(derivatives, fluxes[2], sums);
      }

      template <typename Metric>
      static void integrate(const CellMetrics &metrics, const Batch &batch, const Metric *metric,
                            const Lanes * /*temperature*/, const Lanes *scratch,
                            const Lanes *conductivity, Lanes *residual)
      {
        const auto values = local_copy(metrics.line_values);
        const auto derivatives = local_copy(metrics.line_derivatives);
        const unsigned int *nodes = metrics.cells.nodes_of(batch.first_cell);
        FluxLaw<dim, Metric> law(metrics, batch, metric, conductivity);
        for (unsigned int c = batch.n_cells; c > 0;
             --c, nodes += size, scratch += size, law.next_cell())
        {
          Lanes sums[size];
          diffuse(derivatives.data(), law, scratch, sums);
          along<1, Pass::transposed>(values.data(), sums, sums);
          along<n, Pass::transposed>(values.data(), sums, sums);
          if constexpr (dim == 3)
            along<n * n, Pass::transposed>(values.data(), sums, sums);
          for (int i = 0; i < size; ++i)
            residual[nodes[i]] += sums[i];
        }
      }
    };

    template <int dim>
    ConductionKernels choose_for_hypercubes(const CellMetrics &metrics)
    {
      switch (metrics.cells.element->degree)
      {
        case 1:
          return kernels_of<MultilinearKernels<dim>>();
        case 2:
          return kernels_of<TensorKernels<dim, 3>>();
        case 3:
          return kernels_of<TensorKernels<dim, 4>>();
        default:
          return kernels_of<TensorKernels<dim, 5>>();
      }
    }
  } // namespace

  ConductionKernels hypercube_kernels(const CellMetrics &metrics)
  {
    return metrics.dim == 2 ? choose_for_hypercubes<2>(metrics) : choose_for_hypercubes<3>(metrics);
  }
} // namespace ensheat
