#pragma once

#include <ensheat/model/assignment.h>
#include <ensheat/space/node_list.h>
#include <ensheat/space/thread_evaluators.h>
#include <ensheat/stage/stage.h>
#include <ensheat/terms/term.h>

namespace ensheat
{
  /// The Dirichlet boundaries, T = g(x, t). They are one term, as they share the nodes where they
  /// meet.
  class FixedTemperatures : public PassiveTerm
  {
  public:
    FixedTemperatures(const TermContext &context, const Assignment &assignment);

    LaneBits constrain(const Stage &stage, Block block, LaneSpan temperature) const override;
    void book_reactions(ConstLaneSpan reactions, LaneSpan flows) const override;
    std::optional<std::string> explain(const Stage &stage, const MemberView &member) const override;

  private:
    struct Patch
    {
      const BoundaryCondition &condition;
      NodeList nodes;
      ThreadEvaluators temperature;
    };

    std::vector<Patch> patches;
    /// The patches' shares of the heat that enters at each fixed node; see reaction_shares().
    SparseMatrix shares;
  };
} // namespace ensheat
