#pragma once

#include <ensheat/simulation/run.h>

namespace ensheat
{
  /// The state of a run that stands at a break, under the data that follow it. No heat has moved
  /// yet, but fixed temperatures and heat flows have jumped.
  class InstantAfterBreak
  {
  public:
    /// Collective.
    explicit InstantAfterBreak(const Run &run);

    /// Collective over the mesh. The result holds until the next call for that slot.
    MeasuredBlock measured(Block block);

  private:
    struct Workspace
    {
      LaneVector surface, residual, flows;
    };

    void find_flows(Block block, Workspace &work) const;

    const Run &run;
    const Stage stage;
    const bool needs_flows;
    std::vector<Workspace> workspaces;
  };
} // namespace ensheat
