#include <ensheat/measure/cell_samples.h>
#include <ensheat/space/cell_map.h>

namespace ensheat
{
  CellSamples::CellSamples(std::shared_ptr<const ReferenceElement> element,
                           const std::vector<Coordinates> &points)
      : cells{std::move(element), {}}
      , n_points(points.size())
      , shapes(cells.element->shapes(points))
      , mapping(cells.element->mapping(points))
  {
  }

  void CellSamples::set_cells(const Discretization &space, const unsigned int *first_node,
                              const unsigned int *end)
  {
    this->space = &space;
    cells.nodes.assign(first_node, end);
    const std::size_t n = cells.size() * n_points;
    measures.resize(n);
    inverses.resize(n);
    for (std::vector<double> &coordinates : positions)
      coordinates.resize(n);
    for (std::size_t p = 0; p < n; ++p)
    {
      const MappedPoint point =
          map_point(space, *cells.element, nodes_at(p), mapping, p % n_points);
      measures[p] = point.measure;
      inverses[p] = reference_gradients(point, space.dim);
      for (unsigned int d = 0; d < 3; ++d)
        positions[d][p] = point.position[d];
    }
  }

  PointBatch CellSamples::batch() const
  {
    return {{positions[0].data(), positions[1].data(), positions[2].data()}};
  }

  LaneVector CellSamples::values(const ConstLaneSpan field) const
  {
    LaneVector result(size(), Lanes(0.));
    for (std::size_t p = 0; p < size(); ++p)
    {
      const unsigned int *const nodes = nodes_at(p);
      const double *const shape = shapes_at(p);
      for (unsigned int i = 0; i < shapes.n_functions; ++i)
        result[p] += shape[i] * field[nodes[i]];
    }
    return result;
  }

  LanePoint CellSamples::gradient(const std::size_t p, const ConstLaneSpan field,
                                  const ConstLaneSpan displacement) const
  {
    const unsigned int *const nodes = nodes_at(p);
    const Coordinates *const slopes = &shapes.gradients[p % n_points * shapes.n_functions];
    LanePoint reference = {Lanes(0.), Lanes(0.), Lanes(0.)}, result = reference;
    for (unsigned int i = 1; i < shapes.n_functions; ++i)
      for (unsigned int r = 0; r < 3; ++r)
        reference[r] += slopes[i][r] * (field[nodes[i]] - field[nodes[0]]);
    const LaneAxes own = axes(p, displacement);
    for (unsigned int r = 0; r < cells.element->dim; ++r)
      for (unsigned int d = 0; d < 3; ++d)
        result[d] += own[r][d] * reference[r];
    return result;
  }

  LaneAxes CellSamples::axes(const std::size_t p, const ConstLaneSpan displacement) const
  {
    LaneAxes result;
    if (displacement.empty())
    {
      for (unsigned int r = 0; r < 3; ++r)
        result[r] = {Lanes(inverses[p][r][0]), Lanes(inverses[p][r][1]), Lanes(inverses[p][r][2])};
      return result;
    }
    result = MovedElement(*space, *cells.element, nodes_at(p), displacement)
                 .tangents(shapes, p % n_points);
    invert_tangents(space->dim, result);
    return result;
  }

  Lanes CellSamples::stretch(const std::size_t p, const ConstLaneSpan displacement) const
  {
    return displacement.empty() ? Lanes(1.)
                                : MovedElement(*space, *cells.element, nodes_at(p), displacement)
                                      .stretch(shapes, p % n_points);
  }
} // namespace ensheat
