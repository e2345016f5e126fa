// The part of Conduction that goes into the shared matrix.

#include <ensheat/base/threads.h>
#include <ensheat/space/assembly.h>
#include <ensheat/terms/coefficient_bound.h>
#include <ensheat/terms/conduction.h>

#include <fmt/format.h>

namespace ensheat
{
  namespace
  {
    /// Where a cell's conductivity will change with time, the preconditioner takes up to this
    /// multiple of it, so that the matrix outlasts a moving hot spot.
    constexpr double room_to_grow = 2;
    /// A greater contrast within one material would cost a factor its digits.
    constexpr double least_share_of_largest = 1e-10;
    /// Temperatures at which a member's whole range is sampled.
    constexpr unsigned int n_range_samples = 17;
    /// A bound that holds for the exact solution is still passed by the discrete one's error.
    constexpr double unremarkable_excess = 1e-3;
  } // namespace

  std::vector<double> Conduction::largest_by_cell(const TimeLevel &state, const double time,
                                                  const bool whole_range) const
  {
    const MemberBlocks &blocks = context.blocks;
    const unsigned int n_samples =
        1 + (whole_range && depends_on(on_temperature) ? n_range_samples : 0);
    const bool uniform = !depends_on(on_temperature | on_space);
    std::vector<double> largest(metrics.cells.size() * n_axes(), 0.);

    const auto probe_batch = [&](const std::size_t index, const unsigned int slot)
    {
      const CellMetrics::Batch &batch = metrics.batches[index];
      Lanes maxima[Evaluator::batch_size];
      std::fill_n(maxima, batch.n_cells * n_axes(), Lanes(0.));
      for (std::size_t k = 0; k < blocks.size() * n_samples; ++k)
      {
        const std::size_t b = k / n_samples, sample = k % n_samples;
        const LaneRange &range = state.blocks[b].range;
        Workspace &workspace = start({b, slot}, time);
        if (sample == 0)
          interpolate(batch, state.blocks[b].temperature, workspace);
        else
          std::fill(workspace.temperature.begin(), workspace.temperature.end(),
                    range.lowest +
                        (sample - 1.) / (n_range_samples - 1) * (range.highest - range.lowest));
        evaluate(batch, workspace);

        const LaneMask active = to_mask(blocks.active(b));
        const Lanes *value = workspace.conductivity.data();
        for (unsigned int axis = 0; axis < n_axes(); ++axis)
          for (unsigned int c = 0; c < batch.n_cells; ++c)
            for (unsigned int q = 0; q < metrics.n_points; ++q, ++value)
            {
              Lanes &maximum = maxima[c * n_axes() + axis];
              maximum = xsimd::select(active & (*value > maximum) & (*value < Lanes(infinity)),
                                      *value, maximum);
            }
      }
      for (unsigned int k = 0; k < batch.n_cells * n_axes(); ++k)
        largest[batch.first_cell * n_axes() + k] = largest_of(maxima[k], all_lanes);
    };
    parallel_for(std::min(uniform ? 1 : all_batches.size(), all_batches.size()), probe_batch);
    for (std::size_t k = n_axes(); uniform && k < largest.size(); ++k)
      largest[k] = largest[k - n_axes()];
    return largest;
  }

  void Conduction::estimate_coefficients(const Stage &stage, const TimeLevel &state,
                                         const double shift, const double floor)
  {
    coefficients = largest_by_cell(state, stage.data_time);
    if (floor > 0 && depends_on(on_temperature))
    {
      const std::vector<double> anywhere = largest_by_cell(state, stage.data_time, true);
      for (std::size_t k = 0; k < coefficients.size(); ++k)
        coefficients[k] = std::max(coefficients[k], floor * anywhere[k]);
    }
    context.ranks.members.max(coefficients.data(), coefficients.size());

    const double room = shift > 0 && coefficients_vary() ? room_to_grow : 1;
    for (unsigned int axis = 0; axis < n_axes(); ++axis)
    {
      const double found =
          context.ranks.mesh.max(largest_coefficient(coefficients, axis, n_axes()));
      const double largest = found > 0 ? found : typical_conductivity;
      for (std::size_t k = axis; k < coefficients.size(); k += n_axes())
        coefficients[k] =
            coefficients[k] > 0
                ? std::clamp(room * coefficients[k], least_share_of_largest * largest, largest)
                : largest;
    }
  }

  bool Conduction::bound_coefficients(const Stage &stage, const TimeLevel &state)
  {
    bounded_time = state.time;
    take_largest_seen();
    // After the first step, a conductivity that depends on T is followed by bounds_held(), at no
    // cost.
    if (material.conductivity_bound)
      bounds.fill(*material.conductivity_bound);
    else if (bounds[0] == 0 || (depends_on(on_time) && !depends_on(on_temperature)))
    {
      const std::vector<double> values = largest_by_cell(state, stage.conductivity_time);
      for (unsigned int axis = 0; axis < n_axes(); ++axis)
      {
        const double largest = context.ranks.all.max(largest_coefficient(values, axis, n_axes()));
        bounds[axis] = updated_bound(bounds[axis], largest > 0 ? largest : typical_conductivity,
                                     depends_on(axis, on_temperature));
      }
    }

    if (std::exchange(assembled_bounds, bounds) == bounds)
      return false;
    std::vector<double> values(metrics.cells.size() * n_axes());
    for (std::size_t k = 0; k < values.size(); ++k)
      values[k] = bounds[k % n_axes()];
    return std::exchange(coefficients, values) != values;
  }

  Conduction::AxisValues Conduction::take_largest_seen()
  {
    AxisValues largest = {};
    for (Workspace &workspace : workspaces)
      for (unsigned int axis = 0; axis < n_axes(); ++axis)
        largest[axis] = std::max(largest[axis], std::exchange(workspace.largest_seen[axis], 0));
    return largest;
  }

  bool Conduction::bounds_held()
  {
    AxisValues largest = take_largest_seen();
    context.ranks.all.max(largest.data(), n_axes());
    if (material.conductivity_bound)
    {
      judge_stated_bound(*std::max_element(largest.begin(), largest.end()));
      return true;
    }

    bool held = true;
    for (unsigned int axis = 0; axis < n_axes(); ++axis)
    {
      held = held && largest[axis] <= bounds[axis] * (1 + 2 * bound_rounding);
      if (largest[axis] > 0)
        bounds[axis] = updated_bound(bounds[axis], largest[axis], depends_on(axis, on_temperature));
    }
    return held;
  }

  void Conduction::judge_stated_bound(const double largest)
  {
    const double bound = *material.conductivity_bound;
    if (largest <= bound * (1 + unremarkable_excess) ||
        (has_warned_of_bound && largest < 2 * bound))
      return;

    const std::string finding =
        fmt::format("At t = {:.6g} the conductivity ({}) reaches {:.6g}", bounded_time,
                    to_string(material.conductivity[0].where), largest);
    if (largest >= 2 * bound)
      throw RunError(fmt::format("{}, twice its Conductivity bound of {:g} or more, and from there "
                                 "the scheme is unstable. Raise the bound, or set it to auto.",
                                 finding, bound));
    has_warned_of_bound = true;
    context.warn({{},
                  "conductivity bound of " + material.name,
                  fmt::format("{}, which exceeds its Conductivity bound of {:g}. The scheme is "
                              "stable up to twice the bound. Raise it, or set it to auto.",
                              finding, bound)});
  }

  void Conduction::add_to_matrix(double /*shift*/, SparseMatrix &matrix)
  {
    ENSHEAT_ASSERT(coefficients.size() == metrics.cells.size() * n_axes(),
                   "The coefficients have been chosen.");
    for (unsigned int axis = 0; axis < n_axes(); ++axis)
      largest_coefficients[axis] = largest_coefficient(coefficients, axis, n_axes());
    typical_conductivity = context.ranks.mesh.max(largest_coefficient(coefficients));

    // A uniform conductivity has the same coefficients in all cells.
    for (unsigned int axis = 0; axis < unit_matrices.size(); ++axis)
      unit_matrices[axis].add_to(largest_coefficients[axis], matrix, /*zero_row_sums=*/true);
    if (!unit_matrices.empty())
      return;

    const unsigned int n = metrics.shapes.n_functions;
    const auto assemble_batches = [&](const std::vector<unsigned int> &list)
    {
      std::vector<double> local(n * n);
      for (const unsigned int index : list)
      {
        const CellMetrics::Batch &batch = metrics.batches[index];
        for (unsigned int c = 0; c < batch.n_cells; ++c)
        {
          const std::size_t cell = batch.first_cell + c;
          metrics.stiffness(batch, c, &coefficients[cell * n_axes()], local.data());
          add_element_matrix(metrics.cells.nodes_of(cell), n, local.data(), matrix);
        }
      }
    };
    parallel_for(thread_batches.size(), [&](const std::size_t thread, unsigned int)
                 { assemble_batches(thread_batches[thread]); });
    assemble_batches(thread_batches.empty() ? all_batches : seam_batches);
  }

  Lanes Conduction::excess_stiffness(const Stage &stage, const Block block,
                                     const ConstLaneSpan temperature) const
  {
    // The metrics' excess is that for equal conductivities along all axes.
    const auto [least, most] =
        std::minmax_element(largest_coefficients.begin(), largest_coefficients.begin() + n_axes());
    const Lanes of_shape = member_metrics && *least > 0
                               ? 1. + (member_metrics->excess(block.index) - 1.) * (*most / *least)
                               : Lanes(1.);
    Lanes excess(1.);
    for (unsigned int axis = 0; axis < n_axes(); ++axis)
      excess = xsimd::max(excess, largest_coefficients[axis] /
                                      xsimd::abs(last_ranges[block.index][axis].lowest));

    // That compares the extremes of the whole group, which is free and mostly good enough.
    constexpr double harmless_excess = 10;
    if (!depends_on(on_temperature | on_space) ||
        (to_bits(~(excess <= Lanes(harmless_excess))) & context.blocks.active(block.index)) == 0)
      return of_shape * excess;

    Lanes least_share(1.);
    const auto compare = [&](const CellMetrics::Batch &batch, const Lanes *conductivity)
    {
      for (unsigned int axis = 0; axis < n_axes(); ++axis)
        for (unsigned int c = 0; c < batch.n_cells; ++c)
        {
          Lanes sum(0.);
          for (unsigned int q = 0; q < metrics.n_points; ++q)
            sum += *conductivity++;
          least_share = xsimd::min(
              least_share, sum * (1 / (metrics.n_points *
                                       coefficients[(batch.first_cell + c) * n_axes() + axis])));
        }
    };
    for_conductivities(block, stage.conductivity_time, temperature, std::cref(compare));
    return of_shape / least_share;
  }

  void Conduction::save(TermStates &states) const
  {
    for (const double bound : bounds)
      states.put("conductivity bounds", bound);
    states.put("bound warnings", has_warned_of_bound);
  }

  void Conduction::restore(TermStates &states)
  {
    for (double &bound : bounds)
      bound = states.take("conductivity bounds");
    has_warned_of_bound = states.take("bound warnings") != 0;
  }
} // namespace ensheat
