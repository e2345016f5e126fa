#include <ensheat/model/mesh_bounds.h>
#include <ensheat/space/lumping.h>
#include <ensheat/terms/conduction.h>

#include <algorithm>
#include <numeric>

// The part of Conduction that bounds its stiffness for explicit steps.
namespace ensheat
{
  namespace
  {
    /// Of diag(scales)^-1 matrix, by the power method. Where that is slow, it is near the answer.
    double largest_eigenvalue(const std::vector<double> &matrix, const double *scales,
                              const unsigned int n)
    {
      constexpr unsigned int n_iterations = 24;
      std::vector<double> x(n), product(n);
      for (unsigned int i = 0; i < n; ++i)
        x[i] = evenly_spread_point(i * i + 1)[0] - 0.5;
      double quotient = 0;
      for (unsigned int iteration = 0; iteration < n_iterations; ++iteration)
      {
        double energy = 0, next_size = 0;
        for (unsigned int i = 0; i < n; ++i)
        {
          product[i] = std::inner_product(x.begin(), x.end(), &matrix[i * n], 0.);
          energy += x[i] * product[i];
          next_size += product[i] * product[i] / scales[i];
        }
        quotient = next_size / energy;
        for (unsigned int i = 0; i < n; ++i)
          x[i] = product[i] / (scales[i] * quotient);
      }
      return quotient;
    }
  } // namespace

  // A cell's matrix K is at most lambda S, for any positive diagonal S and the largest eigenvalue
  // of S^-1 K. The lumped mass gives the sharpest such bound on hypercubes, and K's own diagonal on
  // simplices.
  void Conduction::prepare_stiffness_bound()
  {
    const Members &members = context.blocks.members;
    const Arguments at = {context.reference_temperature,
                          sample_points(box_around(*context.input.mesh.meshes.front()), 1)[0], 0,
                          members.parameters_of(0)};
    for (unsigned int axis = 0; axis < n_axes(); ++axis)
    {
      const double value = material.conductivity[axis].formula.value(at);
      bounded_conductivities[axis] = n_axes() > 1 && value > 0 && value < infinity ? value : 1;
    }

    const unsigned int n = metrics.shapes.n_functions;
    diagonal_bounds = cell_masses(context.space, metrics.cells, 1., true);
    std::vector<double> local(n * n), last(n * n, 0.);
    for (const CellMetrics::Batch &batch : metrics.batches)
      for (unsigned int c = 0; c < batch.n_cells; ++c)
      {
        double *const bound = &diagonal_bounds[(batch.first_cell + c) * n];
        metrics.stiffness(batch, c, bounded_conductivities.data(), local.data());
        if (are_alike(local.data(), last.data(), local.size()))
        {
          std::copy_n(bound - n, n, bound);
          continue;
        }
        last = local;
        for (unsigned int i = 0; i < n && metrics.cells.element->is_simplex(); ++i)
          bound[i] = local[i * n + i];
        const double eigenvalue = largest_eigenvalue(local, bound, n);
        for (unsigned int i = 0; i < n; ++i)
          bound[i] *= eigenvalue;
      }
  }

  void Conduction::add_stiffness_bound(const Stage &stage, const Block block,
                                       const ConstLaneSpan temperature,
                                       const LaneSpan diagonal) const
  {
    const unsigned int n = metrics.shapes.n_functions, n_points = metrics.n_points;
    const auto add = [&](const CellMetrics::Batch &batch, const Lanes *conductivity)
    {
      const unsigned int *nodes = metrics.cells.nodes_of(batch.first_cell);
      const double *bound = &diagonal_bounds[batch.first_cell * n];
      for (unsigned int c = 0; c < batch.n_cells; ++c)
      {
        Lanes factor(0.);
        for (unsigned int axis = 0; axis < n_axes(); ++axis)
        {
          const Lanes *values = conductivity + (axis * batch.n_cells + c) * n_points;
          Lanes largest = values[0];
          for (unsigned int q = 1; q < n_points; ++q)
            largest = xsimd::max(largest, values[q]);
          factor = xsimd::max(factor, largest * (1 / bounded_conductivities[axis]));
        }
        for (unsigned int i = 0; i < n; ++i)
          diagonal[*nodes++] += *bound++ * factor;
      }
    };
    for_conductivities(block, stage.conductivity_time, temperature, std::cref(add));
  }
} // namespace ensheat
