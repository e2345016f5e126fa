#include <ensheat/base/lane_math.h>
#include <ensheat/base/threads.h>
#include <ensheat/space/cell_map.h>
#include <ensheat/terms/member_metrics.h>

#include <numeric>

namespace ensheat
{
  namespace
  {
    /// Makes @p high no less than any symmetric matrix whose entries lie between it and @p low.
    /// It takes the middle off the diagonal, and the difference is then diagonally dominant.
    void bound_metric(const unsigned int dim, const double *low, double *high)
    {
      const Coordinates diagonal = {high[0], high[dim], high[metric_entry(dim, dim - 1, dim - 1)]};
      for (unsigned int r = 0; r < dim; ++r)
        for (unsigned int s = r + 1; s < dim; ++s)
        {
          const unsigned int k = metric_entry(dim, r, s);
          const double radius = (high[k] - low[k]) / 2;
          high[k] -= radius;
          if (!(diagonal[r] > 0 && diagonal[s] > 0))
            continue;
          const double balance = std::sqrt(diagonal[r] / diagonal[s]);
          high[metric_entry(dim, r, r)] += radius * balance;
          high[metric_entry(dim, s, s)] += radius / balance;
        }
    }

    /// The metric of one point for a unit conductivity along all axes, up to a factor.
    template <typename Number>
    LaneAxes whole_metric(const CellMetrics &metrics, const Number *values)
    {
      const unsigned int dim = metrics.dim;
      LaneAxes metric;
      metric.fill({Lanes(0.), Lanes(0.), Lanes(0.)});
      for (unsigned int r = 0, k = 0; metrics.by_edges && r < dim; ++r)
        for (unsigned int s = r; s < dim; ++s, ++k)
        {
          // The edge from vertex r to vertex s + 1.
          metric[s][s] += values[k];
          if (r == 0)
            continue;
          metric[r - 1][r - 1] += values[k];
          metric[r - 1][s] = metric[s][r - 1] = Lanes(-values[k]);
        }
      for (unsigned int axis = 0; !metrics.by_edges && axis < metrics.n_axes; ++axis)
        for (unsigned int r = 0; r < dim; ++r)
          for (unsigned int s = 0; s < dim; ++s)
            metric[r][s] += values[axis * metrics.n_entries() + metric_entry(dim, r, s)];
      return metric;
    }
  } // namespace

  MemberMetrics::MemberMetrics(const TermContext &context, CellMetrics &metrics,
                               const double memory)
      : context(context)
      , at_rest(context.displaced ? 0 : context.space.n_nodes() * context.space.dim, Lanes(0.))
      , metrics(metrics)
      , kept(context.blocks.size())
      , excesses(kept.size())
      , workspaces(n_threads())
  {
    std::size_t n_kept = 0;
    for (const CellMetrics::Batch &batch : metrics.batches)
    {
      const bool is_kept =
          batch.is_strained &&
          double(n_kept + metrics.n_values(batch)) * kept.size() * sizeof(Lanes) <= memory;
      starts.push_back(is_kept ? std::optional(n_kept) : std::nullopt);
      n_kept += is_kept ? metrics.n_values(batch) : 0;
    }
    parallel_for(kept.size(),
                 [&](const std::size_t b, const unsigned int slot)
                 {
                   kept[b].resize(n_kept);
                   for (std::size_t i = 0; i < starts.size(); ++i)
                     if (starts[i])
                       compute({b, slot}, metrics.batches[i], &kept[b][*starts[i]]);
                 });
    bound_metrics(metrics);
    parallel_for(kept.size(),
                 [&](const std::size_t b, const unsigned int slot) {
                   excesses[b] = find_excess({b, slot});
                 });
  }

  void MemberMetrics::compute(const Block block, const CellMetrics::Batch &batch,
                              Lanes *values) const
  {
    const Discretization &space = context.space;
    const CellGroup &cells = metrics.cells;
    const ConstLaneSpan displacement =
        context.displaced ? context.displaced->of_block(block.index) : ConstLaneSpan(at_rest);
    const std::vector<LaneAxes> frames =
        metrics.turned
            ? metrics.frames_of(batch, context.blocks.parameters(block.index), block.slot)
            : std::vector<LaneAxes>();
    std::size_t n_written = 0;
    const auto write = [&](LaneAxes axes, const Lanes &factor)
    {
      const Lanes determinant = invert_tangents(space.dim, axes);
      for (unsigned int r = 0; r < space.dim && !frames.empty(); ++r)
        axes[r] = TurnedAxes::components(frames[n_written], axes[r]);
      ++n_written;
      values = metrics.write_metrics(axes, factor * xsimd::abs(determinant), values);
    };
    for (std::size_t c = batch.first_cell; c < batch.first_cell + batch.n_cells; ++c)
    {
      if (!batch.per_point)
      {
        write(MovedElement::affine_tangents(space, *cells.element, cells.nodes_of(c), displacement),
              Lanes(1.));
        continue;
      }
      const MovedElement cell(space, *cells.element, cells.nodes_of(c), displacement);
      for (unsigned int q = 0; q < metrics.n_points; ++q)
        write(cell.tangents(metrics.shapes, q),
              space.axisymmetric
                  ? revolution_factor(space, {1, 0, 0}) * cell.radius(metrics.shapes, q)
                  : Lanes(1.));
    }
  }

  const Lanes *MemberMetrics::of(const Block block, const CellMetrics::Batch &batch) const
  {
    ENSHEAT_ASSERT(batch.is_strained, "The members have metrics of their own there.");
    if (const std::optional<std::size_t> &start = starts[&batch - metrics.batches.data()])
      return &kept[block.index][*start];
    LaneVector &values = workspaces[block.slot];
    values.resize(std::max(values.size(), metrics.n_values(batch)));
    compute(block, batch, values.data());
    return values.data();
  }

  void MemberMetrics::bound_metrics(CellMetrics &shared) const
  {
    std::vector<double> &high = shared.values, low = high;
    parallel_for(starts.size(),
                 [&](const std::size_t i, const unsigned int slot)
                 {
                   const CellMetrics::Batch &batch = metrics.batches[i];
                   std::vector<LaneRange> ranges(batch.is_strained ? metrics.n_values(batch) : 0);
                   for (std::size_t b = 0; batch.is_strained && b < kept.size(); ++b)
                   {
                     const Lanes *values = of({b, slot}, batch);
                     for (LaneRange &range : ranges)
                       range.include(*values++);
                   }
                   for (std::size_t k = 0; k < ranges.size(); ++k)
                   {
                     low[batch.first_value + k] = smallest_of(ranges[k].lowest, all_lanes);
                     high[batch.first_value + k] = largest_of(ranges[k].highest, all_lanes);
                   }
                 });
    context.ranks.members.min(low.data(), low.size());
    context.ranks.members.max(high.data(), high.size());
    // The largest conductance of each edge is a bound already.
    for (std::size_t k = 0; !metrics.by_edges && k < high.size(); k += metrics.n_entries())
      bound_metric(metrics.dim, &low[k], &high[k]);
  }

  // All eigenvalues of own^-1 bound are at least 1, so its trace bounds the largest.
  Lanes MemberMetrics::find_excess(const Block block) const
  {
    Lanes largest(1.);
    for (const CellMetrics::Batch &batch : metrics.batches)
    {
      const Lanes *const own = batch.is_strained ? of(block, batch) : nullptr;
      for (std::size_t k = 0; own && k < metrics.n_values(batch);
           k += metrics.n_axes * metrics.n_entries())
      {
        LaneAxes inverse = whole_metric(metrics, own + k);
        invert_tangents(metrics.dim, inverse);
        const LaneAxes bound = whole_metric(metrics, &metrics.values[batch.first_value + k]);
        largest = xsimd::max(largest, dot(inverse[0], bound[0]) + dot(inverse[1], bound[1]) +
                                          dot(inverse[2], bound[2]) - (metrics.dim - 1.));
      }
    }
    return largest;
  }

  void MemberMetrics::add_edges(const Lanes *conductances, const Lanes &conductivity,
                                const unsigned int *places, const LaneSpan entries) const
  {
    const auto entry = [&](const unsigned int row, const unsigned int column) -> Lanes &
    { return entries[places[row * (row + 1) / 2 + column]]; };
    for (unsigned int i = 0; i < metrics.dim; ++i)
      for (unsigned int j = i + 1; j <= metrics.dim; ++j)
      {
        const Lanes conductance = conductivity * *conductances++;
        entry(j, i) -= conductance;
        entry(i, i) += conductance;
        entry(j, j) += conductance;
      }
  }

  void MemberMetrics::add_point(const unsigned int q, const Lanes *metric,
                                const unsigned int *places, const LaneSpan entries) const
  {
    const unsigned int n = metrics.shapes.n_functions, dim = metrics.dim;
    const Coordinates *const gradients = &metrics.shapes.gradients[q * n];
    for (unsigned int i = 0; i < n; ++i)
    {
      LanePoint flux = {Lanes(0.), Lanes(0.), Lanes(0.)};
      for (unsigned int r = 0; r < dim; ++r)
        for (unsigned int s = 0; s < dim; ++s)
          flux[r] += metric[metric_entry(dim, r, s)] * gradients[i][s];
      for (unsigned int j = 0; j <= i; ++j)
        entries[*places++] +=
            flux[0] * gradients[j][0] + flux[1] * gradients[j][1] + flux[2] * gradients[j][2];
    }
  }

  void MemberMetrics::add_stiffness(const Block block, const CellMetrics::Batch &batch,
                                    const Lanes *conductivity, const bool by_points,
                                    const unsigned int *places, const LaneSpan entries) const
  {
    const unsigned int n = metrics.shapes.n_functions, n_points = metrics.n_points,
                       n_entries = metrics.n_entries();
    const std::vector<double> &weights = metrics.rule.weights;
    const double inverse_measure = 1 / std::accumulate(weights.begin(), weights.end(), 0.);
    const Lanes *values = of(block, batch);
    for (unsigned int c = 0; c < batch.n_cells;
         ++c, places += n * (n + 1) / 2, values += metrics.n_values(batch) / batch.n_cells)
    {
      const auto along = [&](const unsigned int axis)
      { return conductivity + (axis * batch.n_cells + c) * n_points; };
      const auto weighted_metric = [&](const Lanes *own, const auto &factor_of_axis)
      {
        std::array<Lanes, 6> metric;
        metric.fill(Lanes(0.));
        for (unsigned int axis = 0; axis < metrics.n_axes; ++axis)
          for (unsigned int k = 0; k < n_entries; ++k)
            metric[k] += factor_of_axis(axis) * *own++;
        return metric;
      };
      if (metrics.by_edges)
        add_edges(values, std::accumulate(along(0), along(0) + n_points, Lanes(0.)), places,
                  entries);
      else if (by_points || batch.per_point)
        for (unsigned int q = 0; q < n_points; ++q)
          add_point(q,
                    weighted_metric(values + (batch.per_point ? q * metrics.n_axes * n_entries : 0),
                                    [&](const unsigned int axis)
                                    { return weights[q] * along(axis)[q]; })
                        .data(),
                    places, entries);
      else
      {
        LanePoint means;
        for (unsigned int axis = 0; axis < metrics.n_axes; ++axis)
          means[axis] = inverse_measure *
                        std::inner_product(weights.begin(), weights.end(), along(axis), Lanes(0.));
        const std::array<Lanes, 6> metric =
            weighted_metric(values, [&](const unsigned int axis) { return means[axis]; });
        for (unsigned int i = 0, place = 0; i < n; ++i)
          for (unsigned int j = 0; j <= i; ++j)
          {
            Lanes sum(0.);
            for (unsigned int k = 0; k < n_entries; ++k)
              sum += metrics.unit_stiffness[k][i * n + j] * metric[k];
            entries[places[place++]] += sum;
          }
      }
    }
  }
} // namespace ensheat
