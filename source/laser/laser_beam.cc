#include <ensheat/laser/laser_beam.h>
#include <ensheat/laws/laser_aim.h>
#include <ensheat/space/cell_map.h>

#include <fmt/format.h>

namespace ensheat
{
  void LaserBeam::book(const ConstLaneSpan flows, const Lanes &factor, const Residual residual)
  {
    for (std::size_t c = 0; c < flows.size(); ++c)
      residual.flows[c] += factor * flows[c];
    residual.laser_flow() += factor * flows.back();
  }

  LaneBits LaserBeam::add_known(const Stage & /*stage*/, const Block block,
                                const Residual residual) const
  {
    LaneVector flows(residual.flows.size(), Lanes(0.));
    const LaneBits faults = load.add(parameters(block), {residual.values, flows}, block.slot);
    book(flows, Lanes(1.), residual);
    return faults;
  }

  LaserBeam::LaserBeam(const TermContext &context, const Laser &laser,
                       const std::vector<unsigned int> &patches)
      : Term(context)
      , load(context.space, laser, patches)
  {
    if (context.displaced == nullptr)
      return;
    std::vector<Bounds> strained;
    for (const ElementList *list : heated_lists(context.space, laser, patches))
    {
      const std::vector<Strain> strains = context.displaced->strains(*list);
      for (std::size_t e = 0; e < strains.size(); ++e)
        if (strains[e] != Strain::none)
          strained.push_back(box_around_elements(context.space, *list, e));
    }
    if (context.ranks.mesh.max<double>(
            may_reach(laser, context.input, context.blocks.members, strained)) > 0)
      throw InputError(laser.where,
                       fmt::format("This laser heats {} that the Displacement ({}) stretches or "
                                   "turns, and its spot would be distorted with them. "
                                   "Let the Displacement be the same all over what the beam "
                                   "reaches, or write the beam as a Heat {} of the true position.",
                                   laser.depth ? "cells" : "faces",
                                   to_string(context.input.mesh.displacement[0].where),
                                   laser.depth ? "source" : "flux"));
  }
} // namespace ensheat
