#pragma once

#include <ensheat/algebra/grouped_rows.h>
#include <ensheat/shape/lane_rows.h>
#include <ensheat/space/node_list.h>
#include <ensheat/space/thread_evaluators.h>
#include <ensheat/terms/inflow_site.h>

namespace ensheat
{
  /// An inflow g = beta - alpha T that is the same all over its site, as plain convection is. It is
  /// then a finite element function, and its integrals are a mass matrix times its nodal values.
  class AffineInflow
  {
  public:
    static bool suits(const InflowSite &site, const Expression &inflow);

    AffineInflow(const InflowSite &site, const Expression &inflow);

    /// As InflowIntegral::add().
    LaneBits add(Block block, double time, ConstLaneSpan temperature, Residual residual) const;

    /// Whether each member has its own mass matrix, beside that of the mesh.
    bool is_moved() const { return moved.has_value(); }

    /// What alpha multiplies in a matrix.
    const GroupedRows &mass_matrix() const { return mass; }

  private:
    const TermContext context;
    const unsigned int channel;
    const Stretch stretch;
    ThreadEvaluators inflow;
    NodeList nodes;
    GroupedRows mass;

    /// Its row sums.
    std::vector<double> weights;

    /// The same two for each block, if the stretch varies.
    std::optional<LaneRows> moved;
    std::vector<LaneVector> moved_weights;
  };
} // namespace ensheat
