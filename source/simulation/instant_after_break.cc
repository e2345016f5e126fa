#include <ensheat/measure/measured_history.h>
#include <ensheat/simulation/instant_after_break.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  InstantAfterBreak::InstantAfterBreak(const Run &run)
      : run(run)
      , stage(instant_stage(
            std::max(run.current().time * (1 + MeasuredHistory::break_width), 1e-100)))
      , needs_flows(std::any_of(run.input.measures.begin(), run.input.measures.end(),
                                [](const Measure &measure)
                                { return measure.kind == Measure::Kind::heat_flow; }))
      , workspaces(n_threads())
  {
    if (needs_flows)
      run.heat->begin_stage(stage);
  }

  MeasuredBlock InstantAfterBreak::measured(const Block block)
  {
    Workspace &work = workspaces[block.slot];
    work.surface = run.current().blocks[block.index].temperature;
    run.heat->constrain_at(stage, block, work.surface);

    MeasuredBlock result = run.measured(block);
    result.time = stage.time;
    result.surface = work.surface;
    if (needs_flows)
    {
      find_flows(block, work);
      result.flows = work.flows;
    }
    return result;
  }

  void InstantAfterBreak::find_flows(const Block block, Workspace &work) const
  {
    const BlockState &state = run.current().blocks[block.index];
    work.residual.resize(state.temperature.size());
    work.flows.resize(state.flows.size());
    run.heat->set_known_terms(block, {work.residual, work.flows});
    run.heat->add_unknown_terms(block, {state.temperature}, {work.residual, work.flows});

    // The flow at a fixed temperature goes on as it was. It is already summed over the mesh.
    for (std::size_t patch = 0; patch < run.space.patches.size(); ++patch)
      if (const auto &condition = run.simulation.assignment.patch_conditions[patch];
          condition && run.input.boundaries[*condition].temperature)
        work.flows[patch] = run.ranks.mesh.rank() == 0 ? state.flows[patch] : Lanes(0.);

    // But it has no finite value where that temperature jumps.
    const Lanes rounding = 1e-6 * state.range.magnitude() + 1e-9;
    for (std::size_t i = 0; i < run.space.fixed_patches.size(); ++i)
    {
      const std::size_t node = run.space.n_free + i;
      Lanes &flow = work.flows[run.space.fixed_patches[i]];
      flow = xsimd::select(xsimd::abs(work.surface[node] - state.temperature[node]) > rounding,
                           Lanes(std::nan("")), flow);
    }
  }
} // namespace ensheat
