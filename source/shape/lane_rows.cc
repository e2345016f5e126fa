#include <ensheat/base/threads.h>
#include <ensheat/shape/lane_rows.h>
#include <ensheat/space/assembly.h>
#include <ensheat/space/node_list.h>
#include <ensheat/space/sparsity.h>

namespace ensheat
{
  LaneRows::LaneRows(const Discretization &space, const ElementList &cells,
                     const std::size_t n_blocks, const Filler &fill)
      : values(n_blocks)
      , n_nodes(space.n_nodes())
      , rows(distinct_nodes(space, cells))
  {
    EntryPlaces places = {make_pattern(space.n_nodes(), {&cells}), {}};
    const SparseMatrix &pattern = places.pattern;
    places.places.resize(pattern.columns.size());
    for (const unsigned int row : rows)
    {
      for (std::size_t k = pattern.row_start[row];
           k < pattern.row_start[row + 1] && pattern.columns[k] <= row; ++k)
      {
        places.places[k] = places.places[entry_index(pattern, pattern.columns[k], row)] =
            columns.size();
        columns.push_back(pattern.columns[k]);
      }
      starts.push_back(columns.size());
    }
    const std::vector<unsigned int> of_cells = places.of(cells);
    parallel_for(n_blocks,
                 [&](const std::size_t b, const unsigned int slot)
                 {
                   values[b].assign(columns.size(), Lanes(0.));
                   fill({b, slot}, of_cells, values[b]);
                 });
  }

  void LaneRows::add_product(const std::size_t b, const ConstLaneSpan src, const LaneSpan dst) const
  {
    const Lanes *const entries = values[b].data();
    for (std::size_t i = 0; i < rows.size(); ++i)
    {
      const Lanes own = src[rows[i]];
      Lanes sum = entries[starts[i + 1] - 1] * own;
      for (std::size_t k = starts[i]; k + 1 < starts[i + 1]; ++k)
      {
        sum += entries[k] * src[columns[k]];
        dst[columns[k]] += entries[k] * own;
      }
      dst[rows[i]] += sum;
    }
  }

  void LaneRows::add_difference_product(const std::size_t b, const Lanes &factor,
                                        const ConstLaneSpan src, const LaneSpan dst) const
  {
    const Lanes *const entries = values[b].data();
    for (std::size_t i = 0; i < rows.size(); ++i)
    {
      const Lanes own = src[rows[i]];
      Lanes sum(0.);
      for (std::size_t k = starts[i]; k + 1 < starts[i + 1]; ++k)
      {
        const Lanes flow = factor * entries[k] * (src[columns[k]] - own);
        sum += flow;
        dst[columns[k]] -= flow;
      }
      dst[rows[i]] += sum;
    }
  }

  LaneVector LaneRows::row_sums(const std::size_t b) const
  {
    const LaneVector ones(n_nodes, Lanes(1.));
    LaneVector sums(n_nodes, Lanes(0.));
    add_product(b, ones, sums);
    return sums;
  }
} // namespace ensheat
