#pragma once

#include <ensheat/simulation/run.h>

namespace ensheat
{
  /// If the body has taken in more than the lasers offer. A beam casts no shadow, so it can heat
  /// both sides of a thin sheet. The first member tells. Collective.
  Warnings laser_excess_warning(const Run &run);
} // namespace ensheat
