#pragma once

#include <ensheat/base/lanes.h>

#include <vector>

// Means of a ramp that rises from 0 where a field is `low` to 1 where it is `high`.
namespace ensheat
{
  /// Over simplices of equal reference size, each given by dim + 1 points. The field is linear on
  /// each, and has these @p values at the points, where the cell has these @p densities of measure.
  Lanes ramp_over_simplices(unsigned int dim, const std::vector<unsigned int> &simplices,
                            const Lanes *values, const double *densities, const Lanes &low,
                            const Lanes &high);

  /// Over a parallelepiped, for the trilinear field with these values at its corners.
  Lanes trilinear_ramp(const Lanes *at_nodes, const Lanes &low, const Lanes &high);
} // namespace ensheat
