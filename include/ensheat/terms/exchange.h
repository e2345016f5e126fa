#pragma once

#include <ensheat/laws/set_points.h>
#include <ensheat/terms/affine_inflow.h>
#include <ensheat/terms/inflow_integral.h>
#include <ensheat/terms/term.h>

namespace ensheat
{
  /// Heat that enters at a rate g(T), in cells or through faces. Its coefficients are a transfer
  /// coefficient, about -dg/dT, at each quadrature point.
  class Exchange : public Term
  {
  public:
    /// @p validity is 1 where the data are physical.
    Exchange(const InflowSite &site, const Expression &inflow, const Expression &transfer,
             const Expression &validity);

    LaneBits add_unknown(const Stage &stage, Block block, Iterate at,
                         Residual residual) const override;

    void estimate_coefficients(const Stage &stage, const TimeLevel &state, double shift,
                               double floor) override;
    bool coefficients_vary() const override
    {
      return integral.transfer_depends_on(on_temperature | on_time);
    }
    bool bound_coefficients(const Stage &stage, const TimeLevel &state) override;
    void add_to_matrix(double shift, SparseMatrix &matrix) override;
    Lanes excess_stiffness(const Stage &stage, Block block,
                           ConstLaneSpan temperature) const override;

    void prepare_own_matrix(const EntryPlaces &places) override;
    void add_own_matrix(Block block, const OwnMatrix::Point &point,
                        LaneSpan entries) const override;

    void add_stiffness_bound(const Stage &stage, const Block block, const ConstLaneSpan temperature,
                             const LaneSpan diagonal) const override
    {
      integral.add_row_sums(block, stage.data_time, temperature, diagonal);
    }
    void book_correction(ConstLaneSpan correction, LaneSpan flows) const override;

    LaneBits check(const Stage &stage, Block block, ConstLaneSpan temperature) const override;
    std::optional<std::string> explain(const Stage &stage, const MemberView &member) const override
    {
      return site.explain(stage, member);
    }
    LaneBits has_inflow_of_sign(const Stage &stage, Block block, const Lanes &temperature,
                                double sign, LaneBits lanes) const override;
    Lanes total_inflow(const Block block, const Lanes &temperature) const override
    {
      return integral.total_inflow(block, temperature);
    }
    Lanes total_transfer(const Block block, const Lanes &temperature) const override
    {
      return integral.total_transfer(block, temperature);
    }

    void save(TermStates &states) const override { states.put("transfer bounds", bound); }
    void restore(TermStates &states) override { bound = states.take("transfer bounds"); }

  private:
    Exchange(const InflowSite &site, const InflowLaw &law, const Expression &validity);

    std::vector<double> largest_transfer(const Stage &stage, const TimeLevel &state) const;
    bool has_uniform_transfer() const { return affine && !affine->is_moved(); }

    const InflowSite site;
    InflowIntegral integral;

    /// If it can, this does the integral's work for the residual, and mostly for the matrices.
    std::optional<AffineInflow> affine;
    std::vector<PlacedEntry> affine_entries;

    /// At each point, the rest of the shared matrix as a transfer coefficient into the body.
    std::vector<double> body_transfers;
    double least_body_transfer = 0;
    std::vector<unsigned int> nodes;
    /// For the paper's scheme: alpha_max, if the transfer coefficient depends on T.
    double bound = 0;
  };
} // namespace ensheat
