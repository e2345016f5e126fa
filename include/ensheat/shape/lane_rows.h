#pragma once

#include <ensheat/space/discretization.h>
#include <ensheat/space/entry_places.h>

#include <functional>
#include <vector>

namespace ensheat
{
  /// A symmetric matrix of some cells, with its own values for each member. It keeps the lower
  /// triangle, as reading the values takes longer than using them.
  class LaneRows
  {
  public:
    /// Calls fill(block, the places of each cell's lower triangle by rows, zeroed values) for all
    /// blocks.
    using Filler = std::function<void(Block, const std::vector<unsigned int> &, LaneSpan)>;
    LaneRows(const Discretization &space, const ElementList &cells, std::size_t n_blocks,
             const Filler &fill);

    /// As those of GroupedRows. The second ignores the diagonal.
    void add_product(std::size_t b, ConstLaneSpan src, LaneSpan dst) const;
    void add_difference_product(std::size_t b, const Lanes &factor, ConstLaneSpan src,
                                LaneSpan dst) const;

    /// For every node of the mesh.
    LaneVector row_sums(std::size_t b) const;

    /// Calls visit(row, column) for each entry, in the order of the values.
    template <typename Visit>
    void for_each_entry(const Visit &visit) const
    {
      for (std::size_t i = 0; i < rows.size(); ++i)
        for (std::size_t k = starts[i]; k < starts[i + 1]; ++k)
          visit(rows[i], columns[k]);
    }

    /// By block.
    std::vector<LaneVector> values;

  private:
    std::size_t n_nodes;
    /// The rows that have entries. Each row's last one is on the diagonal.
    std::vector<unsigned int> rows;
    std::vector<std::size_t> starts = {0};
    std::vector<unsigned int> columns;
  };
} // namespace ensheat
