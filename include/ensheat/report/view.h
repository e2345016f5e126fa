#pragma once

#include <ensheat/base/bounds.h>

namespace ensheat
{
  /// A parallel projection of a body onto pixels. An axis along which the body is too thin to be
  /// seen is stretched.
  struct View
  {
    static constexpr unsigned int n_corners = 8;

    /// Straight onto the plane on which coordinate @p normal equals @p position.
    static View of_plane(const Bounds &bounds, unsigned int normal, double position,
                         unsigned int max_width, unsigned int max_height);

    /// From beyond a corner of the bounds, with z up. Corners 0 to 3 are the upper ones.
    static View from_corner(const Bounds &bounds, unsigned int corner, unsigned int max_width,
                            unsigned int max_height);

    /// Pixels from the left, pixels from the top, and the depth behind the plane or the centre.
    Coordinates project(const Coordinates &point) const
    {
      Coordinates image = {width / 2., height / 2., 0};
      for (unsigned int axis = 0; axis < 3; ++axis)
        for (unsigned int i = 0; i < 3; ++i)
          image[i] += (point[axis] - centre[axis]) * axes[axis][i];
      return image;
    }

    unsigned int width = 0;
    unsigned int height = 0;
    Coordinates centre = {};
    /// The image of a unit step along each axis.
    std::array<Coordinates, 3> axes = {};
    Coordinates stretch = {1, 1, 1};
  };
} // namespace ensheat
