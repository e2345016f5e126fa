#include <ensheat/base/geometry.h>
#include <ensheat/fem/cell_owners.h>

#include <algorithm>
#include <numeric>

namespace ensheat
{
  using namespace geometry;

  namespace
  {
    using Indices = std::vector<unsigned int>;

    void bisect(const std::vector<Coordinates> &centres, const Indices::iterator begin,
                const Indices::iterator end, const unsigned int first_rank,
                const unsigned int n_ranks, Indices &owners)
    {
      if (n_ranks == 1 || begin == end)
      {
        std::for_each(begin, end, [&](const unsigned int cell) { owners[cell] = first_rank; });
        return;
      }
      Bounds bounds;
      std::for_each(begin, end, [&](const unsigned int cell) { bounds.include(centres[cell]); });
      const Coordinates sides = difference(bounds.high, bounds.low);
      const auto axis = std::max_element(sides.begin(), sides.end()) - sides.begin();

      const unsigned int n_lower = n_ranks / 2;
      const auto middle = begin + (end - begin) * n_lower / n_ranks;
      std::nth_element(begin, middle, end,
                       [&](const unsigned int a, const unsigned int b)
                       { return std::pair(centres[a][axis], a) < std::pair(centres[b][axis], b); });
      bisect(centres, begin, middle, first_rank, n_lower, owners);
      bisect(centres, middle, end, first_rank + n_lower, n_ranks - n_lower, owners);
    }
  } // namespace

  std::vector<unsigned int> choose_owners(const MeshDescription &mesh, const unsigned int n_ranks)
  {
    const unsigned int n = mesh.vertices_per_cell();
    std::vector<Coordinates> centres(mesh.cell_zones.size(), Coordinates());
    for (std::size_t k = 0; k < mesh.cells.size(); ++k)
      add_scaled(centres[k / n], 1. / n, mesh.vertices[mesh.cells[k]]);
    Indices cells(centres.size()), owners(centres.size());
    std::iota(cells.begin(), cells.end(), 0);
    bisect(centres, cells.begin(), cells.end(), 0, n_ranks, owners);
    return owners;
  }
} // namespace ensheat
