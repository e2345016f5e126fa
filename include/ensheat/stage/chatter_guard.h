#pragma once

#include <ensheat/base/communicator.h>
#include <ensheat/stage/heat_system.h>

namespace ensheat
{
  /// Where the conductivity jumps with T, a quadrature point may be too hot on one side of the jump
  /// and too cold on the other. The discrete problem then has no solution, and the sweeps circle.
  /// This notices that in one block, and freezes the temperature at which those lanes take their
  /// conductivity, which costs no more than the quadrature's own error.
  class ChatterGuard
  {
  public:
    void start();

    /// After each sweep. @p jump is the conductivity's, relative to its upper side, and @p span
    /// the range of T. Returns those of the @p candidates that it has just frozen, at this
    /// @p temperature.
    LaneBits watch(const Lanes &error, const Lanes &span, double jump, LaneBits candidates,
                   ConstLaneSpan temperature);

    /// For lanes that circle too widely to be frozen as they are. Each call moves their frozen
    /// temperature a part of the way to @p temperature, which is to be the solution for the last
    /// one. That part is halved whenever the direction turns, so only the points at the jump go on
    /// changing sides. @p lanes join those under way; returns those that have yet to settle.
    /// Collective over the mesh.
    LaneBits relax(LaneBits lanes, ConstLaneSpan temperature, const Lanes &span, double jump,
                   const Communicator &mesh_ranks);

    /// Those of @p lanes that watch() froze, and whose solution has then gone so far from the
    /// frozen temperature that they were not circling at all. Collective over the mesh.
    LaneBits strayed(LaneBits lanes, ConstLaneSpan temperature, const Lanes &span, double jump,
                     const Communicator &mesh_ranks) const;

    /// The lanes that relax() has yet to settle.
    LaneBits relaxing = 0;

    /// The temperature with that of the frozen lanes, if there are any.
    Iterate iterate_at(ConstLaneSpan temperature);

  private:
    /// The error when it last halved, and the sweeps since.
    Lanes least_error = Lanes(infinity);
    Lanes n_idle_sweeps = Lanes(0.);
    LaneBits frozen_lanes = 0;
    LaneVector frozen;

    /// For relax(): the last direction, the part of the way, and the lanes that have settled.
    LaneVector direction;
    Lanes share = Lanes(1.);
    LaneBits settled = 0;
  };
} // namespace ensheat
