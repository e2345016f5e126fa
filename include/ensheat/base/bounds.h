#pragma once

#include <ensheat/base/point.h>

#include <algorithm>
#include <limits>

namespace ensheat
{
  /// A box along the axes. It is empty until it includes a point.
  struct Bounds
  {
    static constexpr double far = std::numeric_limits<double>::max();

    void include(const Coordinates &point)
    {
      for (unsigned int d = 0; d < 3; ++d)
      {
        low[d] = std::min(low[d], point[d]);
        high[d] = std::max(high[d], point[d]);
      }
    }

    bool is_empty() const { return low[0] > high[0]; }
    double extent(const unsigned int axis) const { return high[axis] - low[axis]; }
    double centre(const unsigned int axis) const { return (low[axis] + high[axis]) / 2; }
    double longest_side() const { return std::max({extent(0), extent(1), extent(2)}); }

    /// The distance to @p other along one axis; zero if they overlap there.
    double gap(const Bounds &other, const unsigned int axis) const
    {
      return std::max(0., std::max(other.low[axis] - high[axis], low[axis] - other.high[axis]));
    }

    Coordinates low = {far, far, far};
    Coordinates high = {-far, -far, -far};
  };
} // namespace ensheat
