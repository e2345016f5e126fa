#pragma once

#include <ensheat/laser/laser_beam.h>
#include <ensheat/space/node_list.h>
#include <ensheat/space/thread_evaluators.h>

namespace ensheat
{
  /// A laser whose absorptivity depends on T. Each node takes A(its temperature) times the heat
  /// that falls on it.
  class AbsorbedBeam : public LaserBeam
  {
  public:
    AbsorbedBeam(const TermContext &context, const Laser &laser,
                 const std::vector<unsigned int> &patches);

    /// It only notes what falls on the nodes.
    LaneBits add_known(const Stage &stage, Block block, Residual residual) const override;
    LaneBits add_unknown(const Stage &stage, Block block, Iterate at,
                         Residual residual) const override;
    std::optional<std::string> explain(const Stage &stage, const MemberView &member) const override;
    Lanes total_inflow(Block block, const Lanes &temperature) const override;

  private:
    struct Exposure
    {
      WeightedInterval interval = {-1, -1, 0};
      NodeList nodes;
      LaneVector watts, flows;
    };

    LaneBits absorb(const Exposure &exposure, double weight, double time, Block block,
                    ConstLaneSpan temperature, Residual residual) const;

    const Datum &datum;
    const TemperatureClamp &clamp;
    ThreadEvaluators absorptivity;

    /// For each block, those of the last two stages. An explicit step has one for each half.
    mutable std::vector<std::array<Exposure, 2>> exposures;
  };
} // namespace ensheat
