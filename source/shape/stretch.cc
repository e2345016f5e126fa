#include <ensheat/base/lane_math.h>
#include <ensheat/base/threads.h>
#include <ensheat/shape/stretch.h>

#include <numeric>

namespace ensheat
{
  namespace
  {
    constexpr double rounding = 1e-10;

    bool is_narrow(const LaneRange &range)
    {
      return !xsimd::any(range.highest > (1 + rounding) * range.lowest);
    }

    void find_stretches(const Discretization &space, const MovedElement &element,
                        const ShapeTable &shapes, const LaneSpan result)
    {
      const Strain strain = element.strain();
      const bool is_uniform = strain == Strain::affine && !space.axisymmetric;
      for (unsigned int q = 0; q < result.size(); ++q)
        result[q] = strain == Strain::none ? Lanes(1.)
                    : is_uniform && q > 0  ? result[0]
                                           : element.stretch(shapes, q);
    }
  } // namespace

  Stretch::Stretch(const DisplacedMesh *const displaced, const ElementList &list)
      : displaced(displaced)
  {
    if (displaced == nullptr)
      return;
    const std::vector<Coordinates> points =
        list.element->quadrature(2 * list.element->degree + 1).points;
    const ShapeTable shapes = list.element->shapes(points);
    std::vector<LaneRange> ranges(displaced->blocks.size());
    parallel_for(ranges.size(),
                 [&](const std::size_t b, unsigned int)
                 {
                   LaneVector values(points.size());
                   for (std::size_t e = 0, n = list.size(); e < n && is_narrow(ranges[b]); ++e)
                   {
                     find_stretches(displaced->space, displaced->element(b, list, e), shapes,
                                    values);
                     ranges[b].include(values);
                   }
                 });

    std::array<double, 2> findings = {};
    auto &[is_wide, differs_from_one] = findings;
    for (LaneRange &range : ranges)
    {
      range = {displaced->ranks.mesh.min(range.lowest), displaced->ranks.mesh.max(range.highest)};
      is_wide += !is_narrow(range);
      differs_from_one +=
          xsimd::any(range.highest > Lanes(1 + rounding) || range.lowest < Lanes(1 - rounding));
    }
    displaced->ranks.members.sum(findings.data(), findings.size());
    varies = is_wide > 0;
    for (std::size_t b = 0; !varies && differs_from_one > 0 && b < ranges.size(); ++b)
      by_block.push_back(0.5 * (ranges[b].lowest + ranges[b].highest));
  }

  LaneVector inverse_volumes(const Discretization &space, const unsigned int material,
                             const DisplacedMesh *displaced, const Communicator &mesh_ranks)
  {
    LaneVector volumes(displaced ? displaced->blocks.size() : 1, Lanes(0.));
    for (const CellGroup &cells : space.groups)
      if (cells.material == material)
      {
        const Stretch stretch(displaced, cells);
        const ElementQuadrature points(space, cells, space.cell_rule_degree(),
                                       ElementQuadrature::weights_only);
        const std::vector<double> &weights = points.weights;
        for (std::size_t b = 0; b < volumes.size(); ++b)
          volumes[b] +=
              stretch.varies
                  ? std::inner_product(weights.begin(), weights.end(),
                                       stretch.at_points(b, cells, points).begin(), Lanes(0.))
                  : std::accumulate(weights.begin(), weights.end(), 0.) * stretch.uniform(b);
      }
    mesh_ranks.sum(volumes.data(), volumes.size());
    for (Lanes &volume : volumes)
      volume = xsimd::select(volume > Lanes(0.), 1. / volume, Lanes(0.));
    return volumes;
  }

  LaneVector Stretch::at_points(const std::size_t b, const ElementList &elements,
                                const ElementQuadrature &points) const
  {
    LaneVector result(points.weights.size(), uniform(b));
    if (!varies)
      return result;
    const std::size_t n_points = points.n_points, n = elements.element->n_nodes();
    for (std::size_t e = 0; !points.has_shapes_by_element && e < elements.size(); ++e)
      find_stretches(displaced->space, displaced->element(b, elements, e), points.shapes,
                     LaneSpan(result).subspan(e * n_points, n_points));
    if (!points.has_shapes_by_element)
      return result;

    const LaneVector nodal = at_nodes(b, elements);
    for (std::size_t e = 0; e < elements.size(); ++e)
      for (std::size_t q = 0; q < n_points; ++q)
        result[e * n_points + q] =
            std::inner_product(nodal.begin() + e * n, nodal.begin() + (e + 1) * n,
                               points.shape_values(e) + q * n, Lanes(0.));
    return result;
  }

  LaneVector Stretch::at_nodes(const std::size_t b, const ElementList &elements) const
  {
    const std::size_t n = elements.element->n_nodes();
    const ShapeTable shapes = elements.element->shapes(elements.element->inner_nodes(1e-6));
    LaneVector result(elements.nodes.size());
    for (std::size_t e = 0; e < elements.size(); ++e)
      find_stretches(displaced->space, displaced->element(b, elements, e), shapes,
                     LaneSpan(result).subspan(e * n, n));
    return result;
  }
} // namespace ensheat
