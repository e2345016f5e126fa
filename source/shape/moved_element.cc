#include <ensheat/base/geometry.h>
#include <ensheat/base/lane_math.h>
#include <ensheat/shape/moved_element.h>
#include <ensheat/space/cell_map.h>

namespace ensheat
{
  MovedElement::MovedElement(const Discretization &space, const ReferenceElement &element,
                             const unsigned int *nodes, const ConstLaneSpan displacement)
      : space(space)
      , element(element)
      , nodes(nodes)
      , origin(&displacement[std::size_t(nodes[0]) * space.dim])
  {
    ENSHEAT_ASSERT(element.n_nodes() <= most_nodes &&
                       displacement.size() == space.n_nodes() * space.dim,
                   "The displacement is of this mesh.");
    for (unsigned int i = 1; i < element.n_nodes(); ++i)
    {
      const Lanes *const own = &displacement[std::size_t(nodes[i]) * space.dim];
      shifts[i] = {own[0] - origin[0], own[1] - origin[1],
                   space.dim == 3 ? own[2] - origin[2] : Lanes(0.)};
      edges[i] = geometry::difference(space.positions[nodes[i]], space.positions[nodes[0]]);
    }
  }

  Strain MovedElement::strain() const
  {
    double shortest = infinity;
    for (unsigned int v = 1; v < element.vertex_nodes.size(); ++v)
      shortest = std::min(
          shortest, geometry::dot(edges[element.vertex_nodes[v]], edges[element.vertex_nodes[v]]));
    const Lanes rounding =
        1e-22 * shortest + 1e-30 * (origin[0] * origin[0] + origin[1] * origin[1]);

    Lanes largest = space.axisymmetric ? origin[0] * origin[0] : Lanes(0.);
    for (unsigned int i = 1; i < element.n_nodes(); ++i)
      largest = xsimd::max(largest, dot(shifts[i], shifts[i]));
    if (xsimd::all(largest <= rounding))
      return Strain::none;
    if (!is_affine(space, element, nodes))
      return Strain::general;
    for (unsigned int i = 1; element.n_nodes() > element.dim + 1 && i < element.n_nodes(); ++i)
    {
      LanePoint defect = shifts[i];
      for (unsigned int r = 0; r < element.dim; ++r)
        for (unsigned int d = 0; d < 3; ++d)
          defect[d] -= element.nodes[i][r] * shifts[element.axis_node(r)][d];
      if (!xsimd::all(dot(defect, defect) <= rounding + 1e-26 * largest))
        return Strain::general;
    }
    return Strain::affine;
  }

  LaneAxes MovedElement::affine_tangents(const Discretization &space,
                                         const ReferenceElement &element, const unsigned int *nodes,
                                         const ConstLaneSpan displacement)
  {
    LaneAxes result;
    result.fill({Lanes(0.), Lanes(0.), Lanes(0.)});
    const std::size_t from = nodes[0], dim = space.dim;
    for (unsigned int r = 0; r < element.dim; ++r)
      for (std::size_t d = 0, to = nodes[element.axis_node(r)]; d < dim; ++d)
        result[r][d] = (space.positions[to][d] - space.positions[from][d]) +
                       (displacement[to * dim + d] - displacement[from * dim + d]);
    return result;
  }

  std::array<Coordinates, 3> MovedElement::mesh_tangents(const ShapeTable &shapes,
                                                         const unsigned int q) const
  {
    std::array<Coordinates, 3> result = {};
    for (unsigned int i = 1; i < shapes.n_functions; ++i)
      for (unsigned int r = 0; r < 3; ++r)
        geometry::add_scaled(result[r], shapes.gradients[q * shapes.n_functions + i][r], edges[i]);
    return result;
  }

  LaneAxes MovedElement::tangents(const ShapeTable &shapes, const unsigned int q) const
  {
    const Lanes zero(0.);
    LanePoint a = {zero, zero, zero}, b = a, c = a;
    const auto add = [](LanePoint &sum, const Lanes &factor, const LanePoint &edge) {
      sum = {sum[0] + factor * edge[0], sum[1] + factor * edge[1], sum[2] + factor * edge[2]};
    };
    for (unsigned int i = 1; i < shapes.n_functions; ++i)
    {
      const LanePoint edge = {shifts[i][0] + edges[i][0], shifts[i][1] + edges[i][1],
                              shifts[i][2] + edges[i][2]};
      const Coordinates &gradient = shapes.gradients[q * shapes.n_functions + i];
      add(a, gradient[0], edge);
      add(b, gradient[1], edge);
      add(c, gradient[2], edge);
    }
    return {a, b, c};
  }

  Lanes MovedElement::radius(const ShapeTable &shapes, const unsigned int q) const
  {
    Lanes sum = space.positions[nodes[0]][0] + origin[0];
    for (unsigned int i = 1; i < shapes.n_functions; ++i)
      sum += shapes.values[q * shapes.n_functions + i] * (edges[i][0] + shifts[i][0]);
    return sum;
  }

  Lanes MovedElement::stretch(const ShapeTable &shapes, const unsigned int q) const
  {
    const LaneAxes own = tangents(shapes, q);
    const std::array<Coordinates, 3> given = mesh_tangents(shapes, q);
    const LanePoint normal = element.dim == 1 ? own[0] : cross(own[0], own[1]);
    const Coordinates given_normal =
        element.dim == 1 ? given[0] : geometry::cross(given[0], given[1]);
    Lanes ratio = element.dim < space.dim
                      ? xsimd::sqrt(dot(normal, normal)) * (1 / geometry::length(given_normal))
                  : element.dim == 2
                      ? normal[2] * (1 / given_normal[2])
                      : dot(normal, own[2]) * (1 / geometry::dot(given_normal, given[2]));
    if (!space.axisymmetric)
      return ratio;

    double given_radius = space.positions[nodes[0]][0];
    for (unsigned int i = 1; i < shapes.n_functions; ++i)
      given_radius += shapes.values[q * shapes.n_functions + i] * edges[i][0];
    // A face on the axis stays there.
    if (given_radius > 1e-9 * geometry::length(given[0]))
      ratio *= xsimd::abs(radius(shapes, q)) * (1 / given_radius);
    return ratio;
  }
} // namespace ensheat
