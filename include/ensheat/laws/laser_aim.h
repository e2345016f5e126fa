#pragma once

#include <ensheat/base/bounds.h>
#include <ensheat/model/case.h>

namespace ensheat
{
  /// Whether the beam comes near one of these boxes while it is on; in doubt, it does.
  bool may_reach(const Laser &laser, const Case &input, const Members &members,
                 const std::vector<Bounds> &targets);

  /// A warning for each laser that stays far from what it should heat whenever it is on. The beam
  /// is sampled in time and over the first members, and in doubt it counts as a hit.
  Warnings stray_laser_warnings(const Case &input, const Members &members);
} // namespace ensheat
