#include <ensheat/base/unroll.h>
#include <ensheat/fem/conduction_kernels.h>

namespace ensheat
{
  namespace
  {
    using Batch = CellMetrics::Batch;

    /// Asks for a later batch's data. The kernels take turns, which the processor cannot follow.
    template <typename Entry>
    [[gnu::always_inline]] inline void prefetch_geometry(const Entry *entry)
    {
      __builtin_prefetch(entry + 2048 / sizeof(Entry));
    }

    /// Turns gradients on the reference cell into weighted fluxes, point by point.
    template <int dim>
    class FluxLaw
    {
    public:
      FluxLaw(const CellMetrics &metrics, const Batch &batch, const Lanes *conductivity)
          : metric(metrics.values.data() + batch.first_value)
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
        const double *entries = metric + q * point_stride;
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

      [[gnu::always_inline]] static void multiply(const double *g, const Lanes &factor,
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

      const double *metric;
      const double *weights;
      const Lanes *conductivity;
      const unsigned int n_axes, n_points, axis_stride, point_stride;
    };

    /// Simplices with n nodes, by dense tables.
    template <int dim, int n>
    struct SimplexKernels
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

      static void integrate(const CellMetrics &metrics, const Batch &batch,
                            const Lanes *temperature, const Lanes * /*scratch*/,
                            const Lanes *conductivity, Lanes *residual)
      {
        const unsigned int *nodes = metrics.cells.nodes_of(batch.first_cell);
        const unsigned int n_points = metrics.n_points;
        const Coordinates *table = metrics.shapes.gradients.data();
        FluxLaw<dim> law(metrics, batch, conductivity);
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

      [[gnu::always_inline]] static void add_cell(const unsigned int *nodes,
                                                  const double *conductance,
                                                  const Lanes *temperature,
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

      static void integrate(const CellMetrics &metrics, const Batch &batch,
                            const Lanes *temperature, const Lanes * /*scratch*/,
                            const Lanes *conductivity, Lanes *residual)
      {
        const unsigned int *const nodes = metrics.cells.nodes_of(batch.first_cell);
        const double *const conductances = metrics.values.data() + batch.first_value;
        // Neighbours in a row would each wait for the other's sum at a shared node.
        constexpr unsigned int leap = 8;
        const std::size_t n_cells = batch.n_cells;
        for (std::size_t first = 0; first < leap; ++first)
          for (std::size_t c = first; c < n_cells; c += leap)
            add_cell(nodes + c * n, conductances + c * (dim * n / 2), temperature,
                     conductivity + c * n, residual);
      }
    };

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

      /// The place of an entry in a metric's upper triangle.
      static constexpr int entry(const int r, const int s)
      {
        return r > s ? entry(s, r) : r * dim - r * (r + 1) / 2 + s;
      }

      /// Both points of a line have the same derivative along it, so their fluxes add up to one
      /// flow from one end to the other.
      template <bool per_point>
      static void integrate_axis(const CellMetrics &metrics, const Batch &batch,
                                 const double *metric, const Lanes *u, const Lanes *conductivity,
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
          for (int line = 0; line < (per_point ? size * n_entries : 1); line += 8)
            prefetch_geometry(metric + line);
          const auto flux = [&](const int q, const int r)
          {
            const double *g = metric + (per_point ? q * stride : 0);
            Lanes sum = g[entry(r, r)] * (u[q | 1 << r] - u[q & ~(1 << r)]);
            for (int s = 0; s < dim; ++s)
              if (s != r)
                sum += g[entry(r, s)] * (u[q | 1 << s] - u[q & ~(1 << s)]);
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

      static void integrate(const CellMetrics &metrics, const Batch &batch,
                            const Lanes * /*temperature*/, const Lanes *scratch,
                            const Lanes *conductivity, Lanes *residual)
      {
        for (unsigned int axis = 0; axis < metrics.n_axes; ++axis)
          (batch.per_point ? integrate_axis<true>
                           : integrate_axis<false>)(metrics, batch,
                                                    metrics.values.data() + batch.first_value +
                                                        axis * n_entries,
                                                    scratch,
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
      [[gnu::always_inline]] static void diffuse(const double *derivatives, const FluxLaw<dim> &law,
                                                 const Lanes *u, Lanes *sums)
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

      static void integrate(const CellMetrics &metrics, const Batch &batch,
                            const Lanes * /*temperature*/, const Lanes *scratch,
                            const Lanes *conductivity, Lanes *residual)
      {
        const auto values = local_copy(metrics.line_values);
        const auto derivatives = local_copy(metrics.line_derivatives);
        const unsigned int *nodes = metrics.cells.nodes_of(batch.first_cell);
        FluxLaw<dim> law(metrics, batch, conductivity);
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

    template <typename Kernels>
    void choose(ConductionKernels &kernels)
    {
      kernels.interpolate = &Kernels::interpolate;
      kernels.integrate = &Kernels::integrate;
    }

    template <int dim>
    void choose_for(const CellMetrics &metrics, ConductionKernels &kernels)
    {
      const ReferenceElement &element = *metrics.cells.element;
      if (metrics.by_edges)
        choose<EdgeKernels<dim>>(kernels);
      else if (element.simplex && element.degree == 1)
        choose<SimplexKernels<dim, dim + 1>>(kernels);
      else if (element.simplex)
        choose<SimplexKernels<dim, (dim + 1) * (dim + 2) / 2>>(kernels);
      else if (element.degree == 1)
        choose<MultilinearKernels<dim>>(kernels);
      else if (element.degree == 2)
        choose<TensorKernels<dim, 3>>(kernels);
      else if (element.degree == 3)
        choose<TensorKernels<dim, 4>>(kernels);
      else
        choose<TensorKernels<dim, 5>>(kernels);
    }
  } // namespace

  ConductionKernels::ConductionKernels(const CellMetrics &metrics)
  {
    if (metrics.dim == 2)
      choose_for<2>(metrics, *this);
    else
      choose_for<3>(metrics, *this);
  }
} // namespace ensheat
