#pragma once

#include <ensheat/laws/temperature_bounds.h>
#include <ensheat/model/member_blocks.h>
#include <ensheat/space/element_quadrature.h>
#include <ensheat/space/entry_places.h>
#include <ensheat/space/thread_evaluators.h>
#include <ensheat/stage/heat_system.h>
#include <ensheat/stage/time_level.h>
#include <ensheat/terms/inflow_site.h>

namespace ensheat
{

  /// Integrates a formula for the inflow over a site, against each shape function. Elements in
  /// which it has fine features are cut into pieces, with more points.
  class InflowIntegral
  {
  public:
    /// @p transfer is the coefficient for the shared matrix. @p validity is 1 where the data are
    /// physical. Collective over the mesh.
    InflowIntegral(const InflowSite &site, const Expression &inflow,
                   const Expression &transfer = 0., const Expression &validity = 1.);

    /// Subtracts the inflow from the residual, and books it. @p temperature may be empty if the
    /// inflow does not depend on it. Returns the lanes that left a table.
    LaneBits add(Block block, double time, ConstLaneSpan temperature, Residual residual) const;

    /// The lanes whose data are not physical.
    LaneBits check(Block block, double time, ConstLaneSpan temperature) const;

    /// Those of @p lanes in which the inflow at a uniform temperature has this sign anywhere.
    LaneBits has_sign(Block block, double time, const Lanes &temperature, double sign,
                      LaneBits lanes) const;

    /// For a body of uniform temperature: the heat that would enter, and the integral of the
    /// transfer coefficient.
    Lanes total_inflow(const Block block, const Lanes &temperature) const
    {
      return total(inflow, block, temperature);
    }
    Lanes total_transfer(const Block block, const Lanes &temperature) const
    {
      return total(transfer, block, temperature);
    }

    bool transfer_depends_on(const unsigned int dependences) const
    {
      return transfer.expression.depends_on(dependences) ||
             (stretch.dependences() & dependences) != 0;
    }

    /// At each point, the largest transfer coefficient of this rank's members, or zero.
    std::vector<double> largest_transfer(const TimeLevel &state, double time) const;

    /// Adds the mass matrix with a coefficient at each point.
    void assemble(const std::vector<double> &coefficient, SparseMatrix &matrix) const;

    /// The same for each member with its own transfer coefficient, as far as that is positive.
    void prepare_own_matrix(const EntryPlaces &places);
    void add_own_matrix(Block block, double time, ConstLaneSpan temperature,
                        LaneSpan entries) const;

    /// Adds the sums of the sizes of that matrix's rows.
    void add_row_sums(Block block, double time, ConstLaneSpan temperature, LaneSpan diagonal) const;

    /// At each point, the least of an element's @p values at the nodes, per unit of its measure.
    std::vector<double> least_densities(const std::vector<double> &values) const;

    /// The least (transfer + body) / (coefficient + body) of any point, where the transfer
    /// coefficients into the body may be left out.
    Lanes least_share_of(const std::vector<double> &coefficient,
                         const std::vector<double> &body_transfers, Block block, double time,
                         ConstLaneSpan temperature) const;

    /// A transfer coefficient that is the same at all points, as far as it is positive.
    Lanes uniform_transfer(Block block, double time) const;

    /// The integral of a coefficient at each point times a field.
    Lanes integrate(const std::vector<double> &coefficient, ConstLaneSpan field) const;

  private:
    /// The whole elements, or the pieces of those that are cut.
    struct Part
    {
      Lanes interpolate(const ConstLaneSpan field, const std::size_t e, const unsigned int q) const
      {
        return quadrature.interpolate(field, &elements->nodes[e * quadrature.shapes.n_functions], e,
                                      q);
      }
      std::size_t batch_length() const
      {
        return std::max<std::size_t>(1, Evaluator::batch_size / quadrature.n_points);
      }

      std::shared_ptr<const ElementList> elements;
      ElementQuadrature quadrature;
      /// The number of its first point among those of all parts.
      std::size_t first_point = 0;

      /// See EntryPlaces::of().
      std::vector<unsigned int> places = {};
      /// By block and point, if the stretch varies.
      std::vector<LaneVector> stretches = {};
    };

    void add_pieces(const InflowSite &site);

    /// Calls visit(part, first element, number of elements, values at their points) until it
    /// returns false. T is @p field, or else @p uniform. The values of all formulas but `validity`
    /// are per measure of the mesh. Returns the lanes that left a table.
    template <typename Visit>
    LaneBits for_batches(const ThreadEvaluators &formula, Block block, double time,
                         ConstLaneSpan field, const Lanes &uniform, const Visit &visit) const;

    /// Calls visit(part, element, transfer coefficients times weights at its points).
    template <typename Visit>
    void for_weighted_transfer(Block block, double time, ConstLaneSpan temperature,
                               const Visit &visit) const;

    Lanes total(const ThreadEvaluators &formula, Block block, const Lanes &temperature) const;

    const MemberBlocks &blocks;
    const std::shared_ptr<const PeakHistory> peaks;
    std::vector<Part> parts;
    ThreadEvaluators inflow, transfer, validity;
    const TemperatureClamp &clamp;
    unsigned int channel;
    Stretch stretch;
    mutable std::vector<LaneVector> workspaces;
  };
} // namespace ensheat
