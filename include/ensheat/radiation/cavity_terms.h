#pragma once

#include <ensheat/radiation/radiosity.h>
#include <ensheat/space/thread_evaluators.h>
#include <ensheat/terms/exchange.h>

namespace ensheat
{
  /// What the matrices and the checks know of a cavity: a patch of it, as if all that it sees stood
  /// still. The rest of dR/dT is dense, and is left to the sweeps' mixing.
  class CavityWall : public Exchange
  {
  public:
    CavityWall(const TermContext &context, unsigned int patch, unsigned int condition);

    LaneBits add_unknown(const Stage &, Block, Iterate, Residual) const override { return 0; }
    void add_stiffness_bound(const Stage &stage, Block block, ConstLaneSpan temperature,
                             LaneSpan diagonal) const override;
    LaneBits has_inflow_of_sign(const Stage &stage, Block block, const Lanes &temperature,
                                double sign, LaneBits lanes) const override;
    Lanes total_inflow(Block block, const Lanes &temperature) const override;

  private:
    const bool is_open;
  };

  /// The radiation among the faces of a cavity, and their convection with the gas of a closed one.
  /// A face has one irradiation G, and each of its points takes in e (G - sigma T^4).
  class CavityExchange : public PassiveTerm
  {
  public:
    /// Throws InputError if the members' own shapes move its faces against each other.
    CavityExchange(const TermContext &context, const Assignment &assignment, unsigned int cavity,
                   std::shared_ptr<const ViewFactors> views);

    void begin_stage(const Stage &stage) override;
    LaneBits add_unknown(const Stage &stage, Block block, Iterate at,
                         Residual residual) const override;

  private:
    struct Wall
    {
      unsigned int patch;
      const TemperatureClamp &clamp;
      ElementQuadrature points;
      ThreadEvaluators emissivity, transfer, ambient;

      /// For each face, its place among the facets; none if it lies on the axis.
      std::vector<std::optional<unsigned int>> facets;

      /// The place of its first point among those of all walls.
      std::size_t first_point;
    };

    /// At each point. The weights include the emissivity or the transfer coefficient.
    struct Samples
    {
      LaneVector temperature, peak, power, radiating, convecting, ambient;
    };

    void require_rigid(const Cavity &cavity) const;
    LaneBits sample(const Wall &wall, double time, Block block, ConstLaneSpan temperature,
                    Samples &samples) const;

    const std::shared_ptr<const ViewFactors> views;
    const bool is_open;
    std::vector<Wall> walls;
    mutable std::vector<Samples> workspaces;
    mutable std::vector<Radiosity> radiosities;
  };
} // namespace ensheat
