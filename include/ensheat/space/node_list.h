#pragma once

#include <ensheat/base/threads.h>
#include <ensheat/formula/evaluator.h>
#include <ensheat/formula/piece_locators.h>
#include <ensheat/space/discretization.h>

namespace ensheat
{
  /// Nodes at which formulas are evaluated.
  struct NodeList
  {
    NodeList() = default;
    NodeList(const Discretization &space, std::vector<unsigned int> nodes, bool with_positions);

    /// All nodes of the mesh, with their positions.
    static NodeList of_all_nodes(const Discretization &space);

    std::size_t size() const { return nodes.size(); }

    /// Calls visit(first, count) for each batch of the list.
    template <typename Visit>
    void for_batches(const Visit &visit) const
    {
      for (std::size_t first = 0; first < size(); first += Evaluator::batch_size)
        visit(first, std::min(Evaluator::batch_size, size() - first));
    }

    /// Calls visit(first, count, slot) for the same batches, on the idle threads.
    template <typename Visit>
    void share_batches(const unsigned int own_slot, const Visit &visit) const
    {
      constexpr std::size_t length = Evaluator::batch_size, least_per_thread = 20;
      const auto task = [&](const std::size_t begin, const std::size_t end, const unsigned int slot)
      {
        for (std::size_t first = begin * length; first < end * length; first += length)
          visit(first, std::min(length, size() - first), slot);
      };
      parallel_for_pieces((size() + length - 1) / length, least_per_thread, own_slot,
                          std::cref(task));
    }

    PointBatch batch(std::size_t first) const;

    void gather(const std::size_t first, const std::size_t n, const ConstLaneSpan field,
                Lanes *values) const
    {
      for (std::size_t i = 0; i < n; ++i)
        values[i] = field[nodes[first + i]];
    }

    std::vector<unsigned int> nodes;
    std::array<std::vector<double>, 3> positions;
  };

  /// Each node of these cells or faces once, rising.
  std::vector<unsigned int> distinct_nodes(const Discretization &space, const ElementList &list);
} // namespace ensheat
