#pragma once

#include <ensheat/formula/evaluator.h>
#include <ensheat/shape/moved_element.h>
#include <ensheat/space/discretization.h>

// Plain evaluation at points of cells, for what is measured in few cells or at few times.
namespace ensheat
{
  /// The same reference points in each of some cells. Point q of cell c has the index
  /// c * n_points + q.
  struct CellSamples
  {
    CellSamples(std::shared_ptr<const ReferenceElement> element,
                const std::vector<Coordinates> &points);

    /// Maps the points to the cells that have these nodes.
    void set_cells(const Discretization &space, const unsigned int *first_node,
                   const unsigned int *end);

    std::size_t size() const { return measures.size(); }
    const unsigned int *nodes_at(const std::size_t p) const
    {
      return &cells.nodes[p / n_points * shapes.n_functions];
    }
    const double *shapes_at(const std::size_t p) const
    {
      return &shapes.values[p % n_points * shapes.n_functions];
    }
    PointBatch batch() const;

    LaneVector values(ConstLaneSpan field) const;

    /// These are of the members' true shapes, unless the @p displacement is empty. The axes are
    /// those of reference_gradients().
    LanePoint gradient(std::size_t p, ConstLaneSpan field, ConstLaneSpan displacement) const;
    LaneAxes axes(std::size_t p, ConstLaneSpan displacement) const;
    Lanes stretch(std::size_t p, ConstLaneSpan displacement) const;

    const Discretization *space = nullptr;
    ElementList cells;
    unsigned int n_points;
    ShapeTable shapes;
    ShapeTable mapping;

    /// The Jacobian's determinant, without the 2 pi x of a revolution.
    std::vector<double> measures;
    std::array<std::vector<double>, 3> positions;

    /// See reference_gradients().
    std::vector<std::array<Coordinates, 3>> inverses;
  };
} // namespace ensheat
