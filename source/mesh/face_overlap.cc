#include <ensheat/base/geometry.h>
#include <ensheat/mesh/face_overlap.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  using namespace geometry;

  namespace
  {
    using PlanePoint = std::array<double, 2>;
    using Polygon = std::vector<PlanePoint>;

    /// Meshes of one curved surface differ in their normals.
    constexpr double least_facing = 0.5;

    /// They also cross each other. But the two backs of a thin stack lie whole cells apart.
    double deepest_crossing(const Facet &a, const Facet &b)
    {
      return std::min(0.25 * std::max(a.box().longest_side(), b.box().longest_side()),
                      a.depth + b.depth);
    }

    double turn(const PlanePoint &a, const PlanePoint &b, const PlanePoint &c)
    {
      return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
    }

    double signed_area(const Polygon &polygon)
    {
      double sum = 0;
      for (std::size_t i = 2; i < polygon.size(); ++i)
        sum += turn(polygon[0], polygon[i - 1], polygon[i]) / 2;
      return sum;
    }

    /// The corners of @p other as seen along the normal of @p face, going around it. A segment
    /// becomes a strip.
    Polygon project(const Facet &face, const Facet &other)
    {
      Coordinates u = cross(face.normal, difference(face.corners[1], face.corners[0]));
      const double size = length(u);
      const Coordinates v = scaled(1 / (size * size), u);
      u = cross(v, face.normal);
      Polygon polygon;
      for (unsigned int c = 0; c < other.n_corners; ++c)
        polygon.push_back({dot(u, difference(other.corners[c], face.centre)),
                           dot(v, difference(other.corners[c], face.centre))});
      if (other.n_corners == 2)
        polygon.insert(polygon.end(), {{polygon[0][0], 1}, {polygon[1][0], 1}});
      if (polygon.size() == 4)
        std::swap(polygon[2], polygon[3]);
      return polygon;
    }

    /// The method of Sutherland and Hodgman.
    Polygon clip(Polygon polygon, const Polygon &window)
    {
      const double sign = signed_area(window) > 0 ? 1 : -1;
      for (std::size_t e = 0; e < window.size(); ++e)
      {
        Polygon kept;
        for (std::size_t i = 0; i < polygon.size(); ++i)
        {
          const PlanePoint &a = polygon[i], &b = polygon[(i + 1) % polygon.size()];
          const double at_a = sign * turn(window[e], window[(e + 1) % window.size()], a),
                       at_b = sign * turn(window[e], window[(e + 1) % window.size()], b);
          if (at_a >= 0)
            kept.push_back(a);
          if (const double s = at_a / (at_a - at_b); at_a * at_b < 0)
            kept.push_back({a[0] + s * (b[0] - a[0]), a[1] + s * (b[1] - a[1])});
        }
        polygon = std::move(kept);
      }
      return polygon;
    }

    /// Inverts the affine or bilinear map to a polygon from project().
    Coordinates reference_point(const Polygon &p, const PlanePoint &point)
    {
      constexpr unsigned int most_iterations = 20;
      Coordinates at = {0.5, 0.5, 0};
      for (unsigned int iteration = 0; iteration < most_iterations; ++iteration)
      {
        PlanePoint along, across, miss;
        for (unsigned int d = 0; d < 2; ++d)
        {
          const double twist = p.size() == 4 ? p[0][d] - p[1][d] + p[2][d] - p[3][d] : 0;
          along[d] = p[1][d] - p[0][d] + twist * at[1];
          across[d] = p.back()[d] - p[0][d] + twist * at[0];
          miss[d] = point[d] - (p[0][d] + (p[1][d] - p[0][d]) * at[0] + across[d] * at[1]);
        }
        const double determinant = turn({}, along, across);
        const Coordinates step = {turn({}, miss, across) / determinant,
                                  turn({}, along, miss) / determinant, 0};
        add_scaled(at, 1, step);
        if (!(length(step) > 1e-9))
          break;
      }
      return at;
    }

    Coordinates position_on(const Facet &facet, const Coordinates &at)
    {
      Coordinates position = {};
      for (unsigned int c = 0; c < facet.n_corners; ++c)
        add_scaled(position,
                   corner_function(
                       shape_with_corners(facet.n_corners == 2 ? 1 : 2, facet.n_corners), c, at),
                   facet.corners[c]);
      return position;
    }
  } // namespace

  OverlapFinder::OverlapFinder(const std::vector<Facet> &others)
      : others(others)
  {
    std::vector<Bounds> boxes;
    for (const Facet &facet : others)
      all.include(boxes.emplace_back(facet.box()));
    tree = BoxTree(boxes);
  }

  std::vector<FaceOverlap> OverlapFinder::find(const Facet &face, double reach) const
  {
    constexpr double negligible_share = 1e-10;
    const double size = face.box().longest_side();
    const Polygon window = project(face, face);
    Bounds both = all;
    both.include(face.centre);
    reach = std::min(reach, 2 * both.longest_side());

    std::vector<FaceOverlap> found;
    std::vector<unsigned int> near;
    for (double depth = std::min(size, reach); !others.empty(); depth = std::min(4 * depth, reach))
    {
      Bounds box;
      for (unsigned int c = 0; c < 2 * face.n_corners; ++c)
      {
        Coordinates corner = face.corners[c / 2];
        add_scaled(corner, c % 2 == 0 ? -size : depth + size, face.normal);
        box.include(corner);
      }
      tree.find(box, near);
      found.clear();
      for (const unsigned int k : near)
      {
        const Facet &other = others[k];
        if (dot(face.normal, other.normal) > -least_facing)
          continue;
        const Polygon seen = project(face, other);
        FaceOverlap overlap = {k, 0, 0, clip(seen, window)};
        overlap.share = std::abs(signed_area(overlap.polygon) / signed_area(window));
        if (overlap.share < negligible_share)
          continue;
        PlanePoint middle = {};
        for (const PlanePoint &corner : overlap.polygon)
          for (unsigned int d = 0; d < 2; ++d)
            middle[d] += corner[d] / overlap.polygon.size();
        overlap.gap = dot(face.normal, difference(position_on(other, reference_point(seen, middle)),
                                                  face.centre));
        if (overlap.gap > -deepest_crossing(face, other) &&
            overlap.gap <= std::min(depth + size, reach))
          found.push_back(std::move(overlap));
      }
      if (depth == reach ||
          std::any_of(found.begin(), found.end(),
                      [&](const FaceOverlap &overlap) { return overlap.gap <= depth; }))
        break;
    }

    // The nearest ones hide those behind them.
    std::stable_sort(found.begin(), found.end(),
                     [](const FaceOverlap &a, const FaceOverlap &b)
                     { return std::abs(a.gap) < std::abs(b.gap); });
    double covered = 0;
    std::size_t n = 0;
    while (n < found.size() && covered + found[n].share / 2 < 1 + 1e-9 &&
           found[n].gap < found[0].gap + 2 * size)
      covered += found[n++].share;
    found.resize(n);
    return found;
  }

  // A chord misses its arc by an eighth of its length times the angle between two such chords.
  double OverlapFinder::sag(const unsigned int k) const
  {
    const Facet &facet = others[k];
    Bounds box = facet.box();
    const double size = box.longest_side();
    for (unsigned int d = 0; d < 3; ++d)
    {
      box.low[d] -= 1e-6 * size;
      box.high[d] += 1e-6 * size;
    }
    std::vector<unsigned int> near;
    tree.find(box, near);
    double angle = 0;
    for (const unsigned int other : near)
      if (const double cosine = dot(facet.normal, others[other].normal);
          cosine > 0.99 * least_facing)
        angle = std::max(angle, std::acos(std::min(cosine, 1.)));
    return size * angle / 8;
  }

  std::vector<FaceOverlap::Point> OverlapFinder::points(const Facet &face,
                                                        const FaceOverlap &overlap,
                                                        const QuadratureRule &rule) const
  {
    const Polygon window = project(face, face), seen = project(face, others[overlap.other]),
                  &p = overlap.polygon;
    std::vector<FaceOverlap::Point> list;
    for (std::size_t i = 2; i < p.size(); ++i)
      for (std::size_t q = 0; q < rule.weights.size(); ++q)
      {
        PlanePoint point;
        for (unsigned int d = 0; d < 2; ++d)
          point[d] = p[0][d] + rule.points[q][0] * (p[i - 1][d] - p[0][d]) +
                     rule.points[q][1] * (p[i][d] - p[0][d]);
        list.push_back(
            {reference_point(window, point), reference_point(seen, point),
             rule.weights[q] * std::abs(turn(p[0], p[i - 1], p[i]) / signed_area(window))});
      }
    return list;
  }
} // namespace ensheat
