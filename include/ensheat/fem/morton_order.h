#pragma once

#include <ensheat/base/geometry.h>

#include <vector>

namespace ensheat
{
  /// The indices of the points along Morton's Z-shaped curve through @p bounds.
  std::vector<unsigned int> morton_order(const std::vector<Coordinates> &points,
                                         const geometry::Bounds &bounds);
} // namespace ensheat
