#pragma once

#include <ensheat/simulation/run.h>

#include <cstdint>

namespace ensheat
{
  /// Takes a run from a body to the same with more cells. Both are parts of one numbered mesh, so a
  /// node keeps its number and a cell its rank.
  class BodyGrowth
  {
  public:
    /// Collective: notes the body as it is.
    explicit BodyGrowth(const Run &run);

    /// Collective: moves the state to the run's new body, whose terms have been set. The new
    /// cells come in at their initial temperature, and the heat that they add is booked.
    void complete(Run &run) const;

  private:
    std::vector<std::size_t> old_dofs;

    /// A cell is known by its nodes' numbers.
    std::vector<std::uint64_t> old_cells;
    LaneVector old_heat;
  };

  /// Collective over the members: the dof_indices of this rank's exposed nodes whose temperature,
  /// or its peak, differs notably from that of material to come.
  std::vector<std::size_t> exposed_unlike_fresh(const Run &run);
} // namespace ensheat
