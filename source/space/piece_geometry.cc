#include <ensheat/base/geometry.h>
#include <ensheat/space/cell_map.h>
#include <ensheat/space/line_rules.h>
#include <ensheat/space/piece_geometry.h>

namespace ensheat
{
  using namespace geometry;

  Coordinates CurvedMap::position(const Coordinates &at) const
  {
    const Coordinates &origin = space.positions[nodes[0]];
    Coordinates sum = {};
    const unsigned int *node = nodes;
    functions.evaluate(at.data(), 1.,
                       [&](const double value)
                       { add_scaled(sum, value, difference(space.positions[*node++], origin)); });
    add_scaled(sum, 1, origin);
    return sum;
  }

  // Central differences are exact, as the map is quadratic at any degree.
  double CurvedMap::measure(const Coordinates &at) const
  {
    std::array<Coordinates, 3> tangents = {};
    for (unsigned int r = 0; r < element.dim; ++r)
    {
      Coordinates ahead = at, behind = at;
      ahead[r] += 0.5;
      behind[r] -= 0.5;
      tangents[r] = difference(position(ahead), position(behind));
    }
    const Coordinates normal = cross(tangents[0], tangents[1]);
    return element.dim == 3 ? std::abs(dot(normal, tangents[2]))
                            : length(element.dim == 2 ? normal : tangents[0]);
  }

  PieceMap::PieceMap(const ReferenceElement &element, const Coordinates &low,
                     const Coordinates &high)
      : dim(element.dim)
  {
    for (unsigned int c = 0; c < 1U << dim; ++c)
      corners[c] = element.shape == CellShape::pyramid
                       ? corner_point(CellShape::hexahedron, c)
                       : corner_point(element.shape, collapsed_corner(element.shape, c));
    cut(low, high);
  }

  PieceMap::PieceMap(const CurvedMap &map, const Coordinates &low, const Coordinates &high)
      : dim(map.element.dim)
  {
    const ReferenceElement &element = map.element;
    const Coordinates bulge = bulge_of(map.space, element, map.nodes);
    if (geometry::length(bulge) == 0)
    {
      for (unsigned int c = 0; c < 1U << dim; ++c)
        corners[c] =
            map.space
                .positions[map.nodes[element.vertex_nodes[collapsed_corner(element.shape, c)]]];
      cut(low, high);
      return;
    }
    curved.emplace(map);
    reference_corners = PieceMap(element, low, high).corners;
    for (unsigned int c = 0; c < 1U << dim; ++c)
      corners[c] = map.position(reference_corners[c]);
    for (unsigned int r = 0; r < dim; ++r)
      add_scaled(margin, (high[r] - low[r]) * (high[r] - low[r]), bulge);
  }

  void PieceMap::cut(const Coordinates &low, const Coordinates &high)
  {
    for (unsigned int r = 0; r < dim; ++r)
      for (unsigned int c = 0; c < 1U << dim; ++c)
        if (const unsigned int other = c | 1U << r; other != c)
        {
          const Coordinates from = corners[c];
          corners[c] = between(from, corners[other], low[r]);
          corners[other] = between(from, corners[other], high[r]);
        }
  }

  Bounds PieceMap::inner_bounds() const
  {
    Bounds box;
    for (unsigned int c = 0; c < 1U << dim; ++c)
      box.include(corners[c]);
    for (unsigned int d = 0; d < 3; ++d)
    {
      const double hair =
          std::min(1e-9 * box.extent(d) + 1e-14 * std::abs(box.centre(d)), box.extent(d) / 4);
      box.low[d] += hair - margin[d];
      box.high[d] -= hair - margin[d];
    }
    return box;
  }

  double PieceMap::extent(const unsigned int axis, const std::array<bool, 3> &counted) const
  {
    double longest = 0;
    for (unsigned int c = 0; c < 1U << dim; ++c)
      for (unsigned int d = 0; d < 3; ++d)
        if (counted[d])
          longest = std::max(longest, std::abs(corners[c | 1U << axis][d] - corners[c][d]));
    return longest;
  }

  void PieceMap::add_gauss_points(const unsigned int order,
                                  std::array<std::vector<double>, 3> &positions,
                                  std::vector<double> &weights) const
  {
    const std::size_t first = weights.size();
    add_multilinear_points(curved ? reference_corners : corners, order, positions, weights);
    for (std::size_t q = first; curved && q < weights.size(); ++q)
    {
      const Coordinates at = {positions[0][q], positions[1][q], positions[2][q]},
                        x = curved->position(at);
      weights[q] *= curved->measure(at);
      for (unsigned int d = 0; d < 3; ++d)
        positions[d][q] = x[d];
    }
  }

  void PieceMap::add_multilinear_points(const std::array<Coordinates, 8> &ends,
                                        const unsigned int order,
                                        std::array<std::vector<double>, 3> &positions,
                                        std::vector<double> &weights) const
  {
    const QuadratureRule &rule = gauss_rule(order), &none = gauss_rule(1);
    const QuadratureRule &second = dim > 1 ? rule : none, &third = dim > 2 ? rule : none;
    const auto corner = [&](const unsigned int c) -> const Coordinates &
    { return ends[c % (1U << dim)]; };
    std::size_t q = weights.size();
    weights.resize(q + order * second.weights.size() * third.weights.size());
    for (std::vector<double> &x : positions)
      x.resize(weights.size());
    for (std::size_t k = 0; k < third.weights.size(); ++k)
    {
      // The slice at this height, and its derivative along the third axis.
      std::array<Coordinates, 4> slice, rise;
      for (unsigned int c = 0; c < 4; ++c)
      {
        slice[c] = between(corner(c), corner(c + 4), third.points[k][0]);
        rise[c] = difference(corner(c + 4), corner(c));
      }
      for (std::size_t j = 0; j < second.weights.size(); ++j)
      {
        const double v = second.points[j][0];
        const Coordinates from = between(slice[0], slice[2], v);
        const Coordinates a = difference(between(slice[1], slice[3], v), from);
        const Coordinates b0 = difference(slice[2], slice[0]), b1 = difference(slice[3], slice[1]);
        const Coordinates c0 = between(rise[0], rise[2], v), c1 = between(rise[1], rise[3], v);
        for (unsigned int i = 0; i < order; ++i, ++q)
        {
          const double u = rule.points[i][0];
          const Coordinates normal = cross(a, between(b0, b1, u));
          const double measure = dim == 1   ? length(a)
                                 : dim == 2 ? length(normal)
                                            : std::abs(dot(normal, between(c0, c1, u)));
          weights[q] = rule.weights[i] * second.weights[j] * third.weights[k] * measure;
          for (unsigned int d = 0; d < 3; ++d)
            positions[d][q] = from[d] + u * a[d];
        }
      }
    }
  }

} // namespace ensheat
