#pragma once

#include <ensheat/space/adaptive_quadrature.h>
#include <ensheat/space/thread_evaluators.h>
#include <ensheat/terms/inflow_integral.h>
#include <ensheat/terms/load_times.h>
#include <ensheat/terms/term.h>

namespace ensheat
{
  /// A heat source or flux that does not depend on T. As far as it is a sum of shapes that all
  /// members share, each times a number, only the shapes are integrated: once, or once a stage.
  class Load : public Term
  {
  public:
    /// An inflow that is the same all over the site may have further @p scales, for each block or
    /// for all.
    Load(const InflowSite &site, const Expression &inflow, LaneVector scales = {Lanes(1.)});

    void begin_stage(const Stage &stage) override;
    LaneBits add_known(const Stage &stage, Block block, Residual residual) const override;
    void subtract_exact_load(Block block, LaneSpan residual) const override;

    std::optional<std::string> explain(const Stage &stage, const MemberView &member) const override
    {
      return site.explain(stage, member);
    }
    LaneBits has_inflow_of_sign(const Stage &stage, Block block, const Lanes &temperature,
                                double sign, LaneBits lanes) const override;

  private:
    struct Shape
    {
      ThreadEvaluators formula;
      ThreadEvaluators factor;
      /// Its integral against the shape function of each of `nodes`.
      std::vector<double> integrals = {};
      double total = 0, gross = 0, lowest = 0, highest = 0;
      bool usable = true;

      /// If the stretch varies, each block has its own.
      struct Moved
      {
        LaneVector integrals;
        Lanes total = Lanes(0.), gross = Lanes(0.);
      };
      std::vector<Moved> moved = {};
    };

    /// With the pieces of @p adaptive, unless that is null.
    void integrate(Shape &shape, const AdaptiveQuadrature *adaptive = nullptr) const;
    void integrate_finely(Shape &shape) const;
    struct Moments;

    /// Add the members' own integrals: over the usual points, and over the elements that were cut.
    void add_moved(Shape &shape, const std::vector<double> &values) const;
    void add_moved(Shape &shape, const Moments &cut) const;
    std::vector<unsigned int> places_of(const ElementList &list) const;
    /// Subtracts a multiple of a shape's integrals, and books it unless there are no flows.
    void subtract(const Shape &shape, std::size_t b, const Lanes &factor, Residual residual) const;
    Lanes factor_of(const Shape &shape, const std::vector<LoadTimes::Sample> &times, Block block,
                    LaneBits &faults) const;

    const InflowSite site;
    const LaneVector scales;
    std::vector<unsigned int> nodes;
    /// Dropped once no shape needs it.
    std::optional<ElementQuadrature> quadrature;
    /// The stretch at its points for each block, if that varies.
    std::vector<LaneVector> stretches;
    std::vector<Shape> shapes;
    std::optional<InflowIntegral> remainder;
    LoadTimes load_times;
    /// For the shapes that move, and for the factors.
    double time = 0;
    std::vector<LoadTimes::Sample> samples = {{0, 1}};
    std::vector<LoadTimes::Sample> error_samples;
    std::vector<WeightedInterval> error_intervals;
  };
} // namespace ensheat
