#include <ensheat/space/node_list.h>

#include <numeric>

namespace ensheat
{
  NodeList::NodeList(const Discretization &space, std::vector<unsigned int> nodes,
                     const bool with_positions)
      : nodes(std::move(nodes))
  {
    for (unsigned int d = 0; with_positions && d < space.dim; ++d)
      for (const unsigned int node : this->nodes)
        positions[d].push_back(space.positions[node][d]);
  }

  NodeList NodeList::of_all_nodes(const Discretization &space)
  {
    std::vector<unsigned int> all(space.n_nodes());
    std::iota(all.begin(), all.end(), 0);
    return {space, std::move(all), true};
  }

  PointBatch NodeList::batch(const std::size_t first) const
  {
    PointBatch points;
    for (unsigned int d = 0; d < 3; ++d)
      if (!positions[d].empty())
        points.position[d] = positions[d].data() + first;
    return points;
  }

  std::vector<unsigned int> distinct_nodes(const Discretization &space, const ElementList &list)
  {
    std::vector<char> used(space.n_nodes(), 0);
    for (const unsigned int node : list.nodes)
      used[node] = 1;
    std::vector<unsigned int> nodes;
    for (unsigned int node = 0; node < used.size(); ++node)
      if (used[node])
        nodes.push_back(node);
    return nodes;
  }
} // namespace ensheat
