#pragma once

#include <ensheat/laws/heat_content.h>
#include <ensheat/laws/temperature_bounds.h>
#include <ensheat/model/member_blocks.h>
#include <ensheat/shape/moved_mass.h>
#include <ensheat/space/node_list.h>
#include <ensheat/space/peak_history.h>
#include <ensheat/space/thread_evaluators.h>
#include <ensheat/terms/cooling_heat.h>

namespace ensheat
{
  /// The heat per volume at nodes: H(T) = integral of a capacity over T + latent heat * liquid
  /// fraction.
  class NodalEnthalpy
  {
  public:
    struct MeltingRange
    {
      Lanes liquid_fraction(const Lanes &temperature) const
      {
        return xsimd::min(xsimd::max((temperature - solidus) * inverse_width, Lanes(0.)),
                          Lanes(1.));
      }

      Lanes solidus, liquidus, inverse_width;
    };

    /// H at up to Evaluator::batch_size nodes, for one block.
    class Batch
    {
    public:
      static constexpr std::size_t most_nodes = Evaluator::batch_size;

      /// For @p n of the @p nodes, from @p first on.
      Batch(const NodalEnthalpy &enthalpy, const NodeList &nodes, std::size_t first, std::size_t n,
            Block block);

      /// Sets `sensible` and `capacity` for `temperature`. For the @p time, see PeakHistory::of().
      void evaluate(double time = infinity);

      /// The same for the temperatures of a field.
      void evaluate(const ConstLaneSpan field, const double time = infinity)
      {
        nodes.gather(first, n, field, temperature);
        evaluate(time);
      }

      /// The latent part of H and of dH/dT. Only if the material melts.
      Lanes latent(const std::size_t i) const
      {
        return heat_of_fusion[i] * melting.liquid_fraction(temperature[i]);
      }
      Lanes latent_capacity(const std::size_t i) const
      {
        return xsimd::select((temperature[i] > melting.solidus) &
                                 (temperature[i] < melting.liquidus),
                             heat_of_fusion[i] * melting.inverse_width, Lanes(0.));
      }

      Lanes temperature[most_nodes];
      /// The other part of H and of dH/dT.
      Lanes sensible[most_nodes], capacity[most_nodes];
      Lanes heat_of_fusion[most_nodes];
      MeltingRange melting = {};
      const std::size_t n;

    private:
      /// Per true volume, for points that have never been hotter, and for those that may have.
      void evaluate_heating(const Lanes *at);
      void evaluate_below(ConstLaneSpan peak);

      const NodalEnthalpy &enthalpy;
      const NodeList &nodes;
      const std::size_t first;
      const Block block;
    };

    /// @p capacity may depend on T or on the position, but not on both. It gets the latent heat of
    /// the material that is @p melting, unless that is null, with the density in the middle of the
    /// melting range.
    NodalEnthalpy(const Expression &capacity, const Material *melting, const MemberBlocks &blocks,
                  const TemperatureClamp &clamp, double reference_temperature,
                  std::shared_ptr<const PeakHistory> peaks = nullptr);

    /// From now on it is the heat per volume of the mesh: the two parts of H are multiplied by
    /// these.
    void set_stretch(const unsigned int dependences, NodalStretch of_sensible,
                     NodalStretch of_latent)
    {
      stretch_dependences = dependences;
      sensible_stretch = std::move(of_sensible);
      latent_stretch = std::move(of_latent);
    }

    bool melts() const { return fusion.has_value(); }
    bool capacity_depends_on(const unsigned int dependences) const
    {
      return capacity.depends_on(dependences) || (stretch_dependences & dependences) != 0;
    }
    bool is_linear() const { return !melts() && !capacity_depends_on(on_temperature); }

    /// For a capacity that depends on the member alone.
    Lanes uniform_capacity(Block block) const;

    /// Only if the material melts.
    MeltingRange melting_range(Block block) const;

  private:
    /// A factor, times a curve in T if there is one.
    struct Part
    {
      ThreadEvaluators factor;
      std::shared_ptr<const HeatContent> curve;
    };

    struct Fusion
    {
      ThreadEvaluators solidus, liquidus, heat;
    };

    const MemberBlocks &blocks;
    Expression capacity;
    std::vector<Part> parts;
    std::optional<Fusion> fusion;

    /// Only if the capacity depends on T_peak. The parts are then those of heating.
    std::shared_ptr<const CoolingHeat> cooling;
    std::shared_ptr<const PeakHistory> peaks;
    unsigned int stretch_dependences = 0;
    NodalStretch sensible_stretch, latent_stretch;
  };
} // namespace ensheat
