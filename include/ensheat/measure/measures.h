#pragma once

#include <ensheat/base/communicator.h>
#include <ensheat/laws/temperature_bounds.h>
#include <ensheat/measure/measured_block.h>
#include <ensheat/measure/zone_shape.h>
#include <ensheat/model/assignment.h>
#include <ensheat/shape/displaced_mesh.h>
#include <ensheat/space/discretization.h>

#include <functional>

namespace ensheat
{
  /// Computes the measures of a case for a block of members.
  class Measures
  {
  public:
    /// Keeps references to @p space and @p mesh_ranks. Throws InputError for probes outside the
    /// body and for measures that cover nothing. Collective.
    Measures(const Discretization &space, const Case &input, const MeshDescription &mesh,
             const Assignment &assignment, const Communicator &mesh_ranks,
             const DataClamps *clamps = nullptr, const DisplacedMesh *displaced = nullptr);

    /// For probes that were moved onto the mesh, and measures that cannot be what was meant.
    Warnings warnings;

    /// Gives one value for each entry of Case::measures. Collective.
    void evaluate(const MeasuredBlock &block, LaneSpan values) const;

    /// Sets 1 at the nodes of the cells whose T_peak some measure needs in detail.
    void mark_history(const MeasuredBlock &block, LaneBits lanes,
                      std::vector<double> &at_nodes) const;

  private:
    using Rule = std::function<Lanes(const MeasuredBlock &)>;
    class Builder;

    std::vector<Rule> rules;
    std::vector<std::shared_ptr<const std::vector<ZoneShape>>> zones_with_history;
  };
} // namespace ensheat
