#include <ensheat/measure/cell_lattice.h>

#include <algorithm>
#include <map>
#include <set>

namespace ensheat
{
  namespace
  {
    using LatticePoint = std::array<unsigned int, 3>;

    /// The simplex of a lattice's cube whose edges follow the axes in this order. With @p mirror,
    /// neighbouring cubes are mirror images, so that no diagonal is favoured.
    std::vector<LatticePoint> kuhn_simplex(const LatticePoint &cube, const LatticePoint &axes,
                                           const unsigned int dim, const bool mirror)
    {
      LatticePoint point = cube;
      for (unsigned int d = 0; d < dim && mirror; ++d)
        point[d] += cube[d] % 2;
      std::vector<LatticePoint> vertices = {point};
      for (unsigned int step = 0; step < dim; ++step)
      {
        const unsigned int d = axes[step];
        point[d] = 2 * cube[d] + 1 - point[d];
        vertices.push_back(point);
      }
      return vertices;
    }

    /// Cuts the reference cell into simplices of equal size, with n along an edge. A simplex is
    /// the sheared image of the part x >= y >= z of the cube.
    void subdivide(const ReferenceElement &element, const unsigned int n,
                   std::vector<Coordinates> &points, std::vector<unsigned int> &simplices)
    {
      const unsigned int k = simplex_axes(element.shape);
      const auto is_inside = [k](const LatticePoint &p)
      { return (k < 2 || p[0] >= p[1]) && (k < 3 || p[1] >= p[2]); };
      const std::array<double, 2> shear = {double(k > 1), double(k > 2)};
      std::map<LatticePoint, unsigned int> numbers;
      for (unsigned int cube = 0; cube < (element.dim == 2 ? n * n : n * n * n); ++cube)
      {
        LatticePoint axes = {0, 1, 2};
        do
        {
          const std::vector<LatticePoint> vertices =
              kuhn_simplex({cube % n, cube / n % n, cube / (n * n)}, axes, element.dim, k == 0);
          if (!std::all_of(vertices.begin(), vertices.end(), is_inside))
            continue;
          for (const LatticePoint &p : vertices)
          {
            const auto [entry, is_new] = numbers.try_emplace(p, points.size());
            if (is_new)
              points.push_back(
                  {(p[0] - shear[0] * p[1]) / n, (p[1] - shear[1] * p[2]) / n, double(p[2]) / n});
            simplices.push_back(entry->second);
          }
        } while (std::next_permutation(axes.begin(), axes.begin() + element.dim));
      }
    }
  } // namespace

  CellLattice::CellLattice(const ReferenceElement &element, const unsigned int n_cuts)
  {
    subdivide(element, n_cuts, points, simplices);
    shapes = element.shapes(points);
    mapping = element.mapping(points);

    std::set<std::pair<unsigned int, unsigned int>> pairs;
    const unsigned int n = element.dim + 1;
    for (std::size_t i = 0; i < simplices.size(); ++i)
      for (std::size_t j = i - i % n; j < i; ++j)
      {
        const Coordinates &a = points[simplices[i]], &b = points[simplices[j]];
        if (simplex_axes(element.shape) > 0 ||
            (a[0] != b[0]) + (a[1] != b[1]) + (a[2] != b[2]) == 1)
          pairs.insert(std::minmax(simplices[i], simplices[j]));
      }
    edges.assign(pairs.begin(), pairs.end());
  }

  void CellLattice::interpolate(const Lanes *at_nodes, Lanes *at_points) const
  {
    // Differences from one node keep a uniform field exact.
    const unsigned int n = shapes.n_functions;
    for (unsigned int p = 0; p < n_points(); ++p)
    {
      Lanes rise(0.);
      for (unsigned int i = 1; i < n; ++i)
        rise += shapes.values[p * n + i] * (at_nodes[i] - at_nodes[0]);
      at_points[p] = at_nodes[0] + rise;
    }
  }
} // namespace ensheat
