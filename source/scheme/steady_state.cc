#include <ensheat/scheme/member_failures.h>
#include <ensheat/scheme/steady_state.h>

namespace ensheat
{
  namespace
  {
    /// A member that cannot lose its heat has no steady state, though its corrections end up small
    /// beside a temperature that grows without bound. Its flows give it away.
    LaneBits cannot_lose_heat(const BlockState &state, const Lanes &known_gross_flow)
    {
      constexpr double notable_share = 0.1;
      const Lanes notable = notable_share * state.flows.back();
      const Lanes net = SystemLayout::net_inflow(state.flows);
      return to_bits((known_gross_flow > notable) & (xsimd::abs(net) > notable));
    }
  } // namespace

  SweepPolicy steady_sweep_policy()
  {
    SweepPolicy policy;
    // The guess says little about where it will be hot, so the first matrix is a safe one and is
    // soon renewed.
    policy.first_floor = 1;
    policy.first_round = 12;
    policy.most_stalls = 6;
    policy.veto = cannot_lose_heat;
    return policy;
  }

  void solve_steady_state(const StageContext &context, StageSolver &solver,
                          const SweepAccuracy &accuracy, TimeLevel &level)
  {
    const PhaseTimes::Scope scope(context.times, PhaseTimes::stepping);
    const Stage stage;
    TimeLevel result;
    context.allocate(result);
    StageRequest request = {stage, {{&level, 1.}}, accuracy};
    request.accuracy.of_flow = 100 * accuracy.relative;
    solver.solve(request, result);
    fail_members(context, solver, level, result, &BlockState::faulty, "");
    fail_members(context, solver, level, result, &BlockState::unconverged, "");
    level = std::move(result);
  }
} // namespace ensheat
