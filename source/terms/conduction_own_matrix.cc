// The part of Conduction that goes into each member's own matrix.

#include <ensheat/base/bounds.h>
#include <ensheat/terms/conduction.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

namespace ensheat
{
  /// The stiffness of each axis and point of the last cell, and the metrics that it came from.
  struct Conduction::PointMatrices
  {
    std::vector<double> values;
    const double *metrics = nullptr;
  };

  void Conduction::add_by_cells(const CellMetrics::Batch &batch, const Lanes *conductivity,
                                const std::vector<unsigned int> &cell_places,
                                const LaneSpan entries) const
  {
    const unsigned int n = metrics.shapes.n_functions;
    const std::vector<double> &weights = metrics.rule.weights;
    const double inverse_measure = 1 / std::accumulate(weights.begin(), weights.end(), 0.);
    std::vector<double> local(n * n);
    for (unsigned int axis = 0; axis < n_axes(); ++axis)
    {
      AxisValues unit = {};
      unit[axis] = inverse_measure;
      const unsigned int *place = cell_places.data() + batch.first_cell * (n * (n + 1) / 2);
      for (unsigned int c = 0; c < batch.n_cells; ++c)
      {
        Lanes integral(0.);
        for (const double weight : weights)
          integral += weight * *conductivity++;
        metrics.stiffness(batch, c, unit.data(), local.data());
        for (unsigned int i = 0; i < n; ++i)
          for (unsigned int j = 0; j <= i; ++j)
            entries[*place++] += local[i * n + j] * integral;
      }
    }
  }

  void Conduction::add_by_points(const CellMetrics::Batch &batch, const Lanes *conductivity,
                                 PointMatrices &matrices, const LaneSpan entries) const
  {
    const std::size_t n = metrics.shapes.n_functions, n_points = metrics.n_points;
    const unsigned int *place = places.data() + batch.first_cell * (n * (n + 1) / 2);
    for (unsigned int c = 0; c < batch.n_cells; ++c)
    {
      const double *own = metrics.metric_of(batch, c, 0, 0);
      if (batch.per_point || !matrices.metrics ||
          !are_alike(own, matrices.metrics, metrics.metric_of(batch, c + 1, 0, 0) - own))
      {
        matrices.metrics = batch.per_point ? nullptr : own;
        matrices.values.assign(n_axes() * n_points * n * n, 0.);
        for (unsigned int axis = 0; axis < n_axes(); ++axis)
          for (unsigned int q = 0; q < n_points; ++q)
            metrics.add_point_stiffness(q, metrics.metric_of(batch, c, q, axis),
                                        &matrices.values[(axis * n_points + q) * n * n]);
      }
      for (unsigned int i = 0; i < n; ++i)
        for (unsigned int j = 0; j <= i; ++j)
        {
          Lanes sum(0.);
          const double *value = &matrices.values[i * n + j];
          for (std::size_t axis = 0, k = 0; axis < n_axes(); ++axis)
            for (unsigned int q = 0; q < n_points; ++q, k += n * n)
              sum += value[k] * conductivity[(axis * batch.n_cells + c) * n_points + q];
          entries[*place++] += sum;
        }
    }
  }

  void Conduction::prepare_own_matrix(const EntryPlaces &entry_places)
  {
    for (const GroupedRows &matrix : unit_matrices)
      unit_entries.push_back(entry_places.of(matrix, /*zero_row_sums=*/true));
    if (!member_matrices.empty())
      member_matrices[0].for_each_entry([&](const unsigned int row, const unsigned int column)
                                        { places.push_back(entry_places(row, column)); });
    else if (unit_matrices.empty())
      places = entry_places.of(metrics.cells);
  }

  // The part of dR/dT that comes from dkappa/dT is not symmetric, and is left to the sweeps'
  // mixing.
  void Conduction::add_own_matrix(const Block block, const OwnMatrix::Point &point,
                                  const LaneSpan entries) const
  {
    for (unsigned int axis = 0; axis < unit_entries.size(); ++axis)
      add_entries(unit_entries[axis], uniform_conductivity(axis, start(block, point.time)),
                  entries);
    for (unsigned int axis = 0; axis < member_matrices.size(); ++axis)
    {
      const Lanes conductivity = uniform_conductivity(axis, start(block, point.time));
      for (std::size_t k = 0; k < places.size(); ++k)
        entries[places[k]] += conductivity * member_matrices[axis].values[block.index][k];
    }
    if (!unit_entries.empty() || !member_matrices.empty())
      return;

    std::array<Lanes, 3> least = {Lanes(0.), Lanes(0.), Lanes(0.)};
    const auto for_axes =
        [&](const CellMetrics::Batch &batch, Lanes *conductivity, const auto &visit)
    {
      for (unsigned int axis = 0; axis < n_axes(); ++axis)
        for (unsigned int q = 0; q < batch.n_cells * metrics.n_points; ++q)
          visit(least[axis], *conductivity++);
    };
    const bool has_floor = point.floor > 0 && depends_on(on_temperature);
    if (has_floor)
    {
      for_conductivities(block, point.time, point.temperature,
                         [&](const CellMetrics::Batch &batch, Lanes *conductivity)
                         {
                           for_axes(batch, conductivity,
                                    [&](Lanes &floor, const Lanes &value)
                                    { floor = xsimd::max(floor, point.floor * value); });
                         });
      context.ranks.mesh.max(least.data(), n_axes());
    }

    const ReferenceElement &element = *metrics.cells.element;
    const bool varies_in_cells =
        depends_on(on_space) || (depends_on(on_temperature) && element.degree > 1);
    PointMatrices matrices;
    const auto add = [&](const CellMetrics::Batch &batch, Lanes *conductivity)
    {
      if (has_floor)
        for_axes(batch, conductivity,
                 [](const Lanes &floor, Lanes &value) { value = xsimd::max(floor, value); });
      const bool by_points =
          varies_in_cells && (!element.is_simplex() || element.degree > 1 || batch.per_point);
      if (const unsigned int n = element.n_nodes(); batch.is_strained)
        member_metrics->add_stiffness(block, batch, conductivity, by_points,
                                      &places[batch.first_cell * (n * (n + 1) / 2)], entries);
      else if (!by_points)
        add_by_cells(batch, conductivity, places, entries);
      else
        add_by_points(batch, conductivity, matrices, entries);
    };
    for_conductivities(block, point.time, point.temperature, std::cref(add));
  }
} // namespace ensheat
