#pragma once

#include <ensheat/base/lanes.h>
#include <ensheat/space/discretization.h>
#include <ensheat/space/lane_point.h>

#include <array>

namespace ensheat
{
  /// How members' shapes of an element differ from that in the mesh, from least to most.
  enum class Strain : unsigned char
  {
    /// They are shifted at most, and not away from the axis of a revolution.
    none,
    /// Each has the same tangents all over it.
    affine,
    general
  };

  /// One cell or face as each member of a block has it. The shape functions interpolate the
  /// displacement, so that it keeps their order.
  class MovedElement
  {
  public:
    /// @p displacement has the components of one node after the other.
    MovedElement(const Discretization &space, const ReferenceElement &element,
                 const unsigned int *nodes, ConstLaneSpan displacement);

    Strain strain() const;

    /// These take point @p q of a table from element.shapes().
    LaneAxes tangents(const ShapeTable &shapes, unsigned int q) const;
    Lanes radius(const ShapeTable &shapes, unsigned int q) const;

    /// The true length, area or volume over that in the mesh, of the revolution if there is one.
    /// It is negative where a cell is inside out.
    Lanes stretch(const ShapeTable &shapes, unsigned int q) const;

    /// The tangents of an element whose strain is not general, found faster.
    static LaneAxes affine_tangents(const Discretization &space, const ReferenceElement &element,
                                    const unsigned int *nodes, ConstLaneSpan displacement);

  private:
    static constexpr unsigned int most_nodes = 125;

    std::array<Coordinates, 3> mesh_tangents(const ShapeTable &shapes, unsigned int q) const;

    const Discretization &space;
    const ReferenceElement &element;
    const unsigned int *nodes;
    /// The first node's displacement, and the others' differences from it and from its position.
    const Lanes *origin;
    LanePoint shifts[most_nodes];
    Coordinates edges[most_nodes];
  };
} // namespace ensheat
