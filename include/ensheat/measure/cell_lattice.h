#pragma once

#include <ensheat/base/lanes.h>
#include <ensheat/space/discretization.h>

namespace ensheat
{
  /// Points of a reference cell that cut it into small simplices of equal size.
  struct CellLattice
  {
    CellLattice(const ReferenceElement &element, unsigned int n_cuts);

    /// Enough cuts along an edge to follow a field that is not linear in the cell.
    static unsigned int fine_cuts(const ReferenceElement &element)
    {
      return element.dim == 2 ? 8 * element.degree : 2 * element.degree + 2;
    }

    std::size_t n_points() const { return points.size(); }

    /// From the values at the cell's nodes.
    void interpolate(const Lanes *at_nodes, Lanes *at_points) const;

    std::vector<Coordinates> points;
    ShapeTable shapes;
    ShapeTable mapping;

    /// dim + 1 points for each.
    std::vector<unsigned int> simplices;

    /// Theirs; on a hypercube, only those along an axis.
    std::vector<std::pair<unsigned int, unsigned int>> edges;
  };
} // namespace ensheat
