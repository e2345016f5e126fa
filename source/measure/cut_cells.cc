#include <ensheat/base/threads.h>
#include <ensheat/measure/cut_cells.h>
#include <ensheat/measure/ramp_means.h>
#include <ensheat/space/cell_map.h>
#include <ensheat/space/element_quadrature.h>

#include <algorithm>
#include <numeric>

namespace ensheat
{
  namespace
  {
    unsigned int usual_cuts(const Discretization &space, const ReferenceElement &element)
    {
      if (element.is_simplex() && element.degree == 1 && !space.axisymmetric)
        return 1;
      return CellLattice::fine_cuts(element);
    }
  } // namespace

  CutCells::CutCells(const Discretization &space, ElementList cell_list,
                     const DisplacedMesh *const displaced)
      : space(space)
      , cells(std::move(cell_list))
      , volumes(element_measures(space, cells))
      , lattice(*cells.element, usual_cuts(space, *cells.element))
      , stretch(displaced, cells)
      , samples(n_threads(), {LaneVector(lattice.n_points()), {}})
  {
    if (stretch.varies)
    {
      const ElementQuadrature points(space, cells, 2 * cells.element->degree + 1,
                                     ElementQuadrature::weights_only);
      for (std::size_t b = 0; b < displaced->blocks.size(); ++b)
      {
        const LaneVector at_points = stretch.at_points(b, cells, points);
        LaneVector &own = moved_volumes.emplace_back(cells.size(), Lanes(0.));
        for (std::size_t p = 0; p < at_points.size(); ++p)
          own[p / points.n_points] += points.weights[p] * at_points[p];
      }
    }

    const unsigned int n = cells.element->n_nodes();
    for (std::size_t p = 0; p < lattice.n_points(); ++p)
    {
      double negative_part = 0;
      for (unsigned int i = 0; i < n; ++i)
        negative_part -= std::min(lattice.shapes.values[p * n + i], 0.);
      overshoot = std::max(overshoot, negative_part);
    }
    for (std::size_t k = 0; k * chunk_size < volumes.size(); ++k)
    {
      std::vector<unsigned int> nodes(cells.nodes_of(k * chunk_size),
                                      cells.nodes_of(end_of_chunk(k)));
      std::sort(nodes.begin(), nodes.end());
      chunk_nodes.insert(chunk_nodes.end(), nodes.begin(), std::unique(nodes.begin(), nodes.end()));
      chunk_starts.push_back(chunk_nodes.size());
      chunk_volumes.push_back(
          std::accumulate(volumes.begin() + k * chunk_size, volumes.begin() + end_of_chunk(k), 0.));
    }
  }

  Lanes CutCells::volume_of_chunk(const std::size_t b, const std::size_t k) const
  {
    if (!stretch.varies)
      return chunk_volumes[k] * stretch.uniform(b);
    return std::accumulate(moved_volumes[b].begin() + k * chunk_size,
                           moved_volumes[b].begin() + end_of_chunk(k), Lanes(0.));
  }

  LaneRange CutCells::range_at(const unsigned int *first, const unsigned int *const end,
                               const Lanes *field) const
  {
    Lanes lowest = field[*first], highest = lowest;
    for (++first; first != end; ++first)
    {
      lowest = xsimd::min(lowest, field[*first]);
      highest = xsimd::max(highest, field[*first]);
    }
    const Lanes margin = overshoot * (highest - lowest);
    return {lowest - margin, highest + margin};
  }

  LaneRange CutCells::range_in_chunk(const std::size_t k, const Lanes *field) const
  {
    return range_at(&chunk_nodes[chunk_starts[k]], chunk_nodes.data() + chunk_starts[k + 1], field);
  }

  LaneRange CutCells::range_in_cell(const std::size_t c, const Lanes *field) const
  {
    return range_at(cells.nodes_of(c), cells.nodes_of(c + 1), field);
  }

  bool CutCells::is_uniform(const std::size_t c) const
  {
    return !space.axisymmetric && is_affine(space, *cells.element, cells.nodes_of(c));
  }

  void CutCells::find_densities(const std::size_t c, const CellLattice &at,
                                std::vector<double> &densities) const
  {
    densities.assign(at.n_points(), 1.);
    if (is_uniform(c))
      return;
    for (unsigned int p = 0; p < at.n_points(); ++p)
    {
      const MappedPoint point = map_point(space, *cells.element, cells.nodes_of(c), at.mapping, p);
      densities[p] = point.measure * revolution_factor(space, point.position);
    }
  }

  Lanes CutCells::mean_ramp(const std::size_t c, const Lanes *at_nodes, const Lanes &low,
                            const Lanes &high, const unsigned int slot) const
  {
    if (cells.element->shape == CellShape::hexahedron && cells.element->degree == 1 &&
        is_uniform(c))
      return trilinear_ramp(at_nodes, low, high);
    auto &[values, densities] = samples[slot];
    lattice.interpolate(at_nodes, values.data());
    find_densities(c, lattice, densities);
    return ramp_over_simplices(space.dim, lattice.simplices, values.data(), densities.data(), low,
                               high);
  }
} // namespace ensheat
