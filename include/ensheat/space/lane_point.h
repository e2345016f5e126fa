#pragma once

#include <ensheat/base/lanes.h>

#include <array>

namespace ensheat
{
  /// A vector for each member of a block, and three of them.
  using LanePoint = std::array<Lanes, 3>;
  using LaneAxes = std::array<LanePoint, 3>;

  inline Lanes dot(const LanePoint &a, const LanePoint &b)
  {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  }

  inline LanePoint cross(const LanePoint &a, const LanePoint &b)
  {
    return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
  }

  /// From the tangents of a cell's map to the gradients of its reference coordinates. Returns the
  /// Jacobian's determinant.
  inline Lanes invert_tangents(const unsigned int dim, LaneAxes &axes)
  {
    const auto [a, b, c] = axes;
    const Lanes zero(0.);
    axes = dim == 2 ? LaneAxes{{{b[1], -b[0], zero}, {-a[1], a[0], zero}, {zero, zero, zero}}}
                    : LaneAxes{cross(b, c), cross(c, a), cross(a, b)};
    const Lanes determinant = dot(axes[0], a), inverse = 1. / determinant;
    for (LanePoint &axis : axes)
      for (Lanes &entry : axis)
        entry *= inverse;
    return determinant;
  }
} // namespace ensheat
