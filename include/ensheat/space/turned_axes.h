#pragma once

#include <ensheat/model/physics.h>
#include <ensheat/space/lane_point.h>
#include <ensheat/space/thread_evaluators.h>

namespace ensheat
{
  /// The directions of a material's conductivities, where they are not x, y and z.
  class TurnedAxes
  {
  public:
    explicit TurnedAxes(const Material &material);

    bool depends_on(const unsigned int flags) const { return (dependences & flags) != 0; }

    /// The unit vectors at each point. Where there are none they are x, y and z, and those lanes
    /// are added to @p faults.
    std::vector<LaneAxes> evaluate(std::size_t n, const PointBatch &points, const Lanes *parameters,
                                   unsigned int slot, LaneBits *faults = nullptr) const;

    /// A vector's components along them.
    static LanePoint components(const LaneAxes &frame, const LanePoint &v)
    {
      return {dot(frame[0], v), dot(frame[1], v), dot(frame[2], v)};
    }

  private:
    std::vector<ThreadEvaluators> entries;
    unsigned int dependences = 0;
  };
} // namespace ensheat
