#pragma once

#include <ensheat/model/physics.h>

namespace ensheat
{
  /// The heat flux into the body through a boundary that is not fixed.
  struct BoundaryLaw
  {
    /// It takes an open cavity for the surroundings, and a closed one for insulation.
    BoundaryLaw(const BoundaryCondition &condition, TemperatureUnit unit);

    /// The part of the condition that is not its cavity's.
    static BoundaryLaw beside_cavity(BoundaryCondition condition, TemperatureUnit unit);

    /// The flux, if it does not depend on T, and all the rest, which is zero unless it does.
    Expression load;
    Expression inflow;
    /// How fast the inflow falls as T rises, on the way to the ambient temperature too: the
    /// coefficient that the shared matrix must bound.
    Expression transfer;
  };
} // namespace ensheat
