#pragma once

#include <ensheat/base/lanes.h>

namespace ensheat
{
  /// What measures see of a block of members at one time.
  struct MeasuredBlock
  {
    /// Covers all nodes, hanging ones too.
    ConstLaneSpan temperature;
    const Lanes *parameters = nullptr;
    std::size_t first_run = 0;

    /// Calls with different slots may overlap, unless the mesh is split.
    unsigned int slot = 0;

    /// That at which data are taken.
    double time = 0;

    /// The highest temperature that each node has had, if the case needs it.
    ConstLaneSpan peak = {};

    /// This rank's share of the heat flow into each patch, and of its integral over time.
    ConstLaneSpan flows = {};
    ConstLaneSpan supplied = {};
    /// The block's place among this rank's, and its own shape if it has one; see DisplacedMesh.
    std::size_t index = 0;
    ConstLaneSpan displacement = {};

    /// Right after a break: the temperature with the fixed nodes' new values, which have not yet
    /// reached into the body.
    ConstLaneSpan surface = {};
  };
} // namespace ensheat
