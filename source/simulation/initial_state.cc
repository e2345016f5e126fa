#include <ensheat/algebra/field_passes.h>
#include <ensheat/base/threads.h>
#include <ensheat/laws/data_rules.h>
#include <ensheat/simulation/initial_state.h>
#include <ensheat/space/hanging_nodes.h>
#include <ensheat/space/thread_evaluators.h>
#include <ensheat/terms/fault_search.h>

#include <cmath>
#include <numeric>

namespace ensheat
{
  namespace
  {
    /// The uniform temperature at which as much heat leaves the body as enters it.
    Lanes balanced_temperature(const Run &run, const Block block)
    {
      const HeatOperator &heat = *run.heat;
      LaneVector field(heat.layout().n_nodes), flows(heat.layout().n_channels());
      heat.set_known_terms(block, {field, flows});
      const Lanes load = run.ranks.mesh.sum(SystemLayout::net_inflow(flows));
      const auto net_inflow = [&](const Lanes &temperature)
      { return load + heat.total_inflow(block, temperature); };

      // Walk from zero in doubling strides until the balance tips, then bisect. A law that is
      // undefined at zero, as for natural convection, is looked for further up.
      constexpr unsigned int most_doublings = 24, n_bisections = 12;
      const Lanes at_zero = net_inflow(Lanes(0.));
      const Lanes direction = xsimd::select(at_zero < Lanes(0.), Lanes(-1.), Lanes(1.));
      const auto has_tipped = [&](const Lanes &temperature)
      {
        const Lanes inflow = net_inflow(temperature);
        return (direction * inflow < Lanes(0.)) |
               to_mask(non_finite(inflow) & ~non_finite(at_zero));
      };
      Lanes near(0.), far = direction;
      for (unsigned int i = 0; i < most_doublings; ++i)
      {
        const LaneMask tipped = has_tipped(far);
        if (xsimd::all(tipped))
          break;
        near = xsimd::select(tipped, near, far);
        far = xsimd::select(tipped, far, 2. * far);
      }
      for (unsigned int i = 0; i < n_bisections; ++i)
      {
        const Lanes middle = 0.5 * (near + far);
        const LaneMask tipped = has_tipped(middle);
        near = xsimd::select(tipped, near, middle);
        far = xsimd::select(tipped, middle, far);
      }
      return far;
    }

    Lanes middle_of(const LaneRange &range, const Communicator &mesh_ranks)
    {
      return 0.5 * (mesh_ranks.min(range.lowest) + mesh_ranks.max(range.highest));
    }

    bool has_fixed_nodes(const Run &run)
    {
      return run.ranks.mesh.max<double>(run.heat->layout().n_fixed) > 0;
    }

    void guess_steady_state(const Run &run, TimeLevel &level)
    {
      const SystemLayout &layout = run.heat->layout();
      const bool is_held = has_fixed_nodes(run);
      run.heat->begin_stage(Stage());
      parallel_for(
          level.blocks.size(),
          [&](const std::size_t b, const unsigned int slot)
          {
            LaneVector &temperature = level.blocks[b].temperature;
            run.heat->constrain({b, slot}, temperature);
            const LaneRange fixed =
                range_of_field(LaneSpan(temperature).subspan(layout.n_free, layout.n_fixed));
            temperature.assign(layout.n_nodes, is_held ? middle_of(fixed, run.ranks.mesh)
                                                       : balanced_temperature(run, {b, slot}));
          });
    }

    /// Radiation carries nothing at absolute zero, nor natural convection at the ambient
    /// temperature. With no fixed boundary, such a guess would make the matrix singular.
    void replace_singular_guess(const Run &run, TimeLevel &level)
    {
      constexpr double least_share_of_transfer = 1e-2;
      run.heat->begin_stage(Stage());
      for (std::size_t b = 0; b < level.blocks.size(); ++b)
      {
        BlockState &state = level.blocks[b];
        const Lanes balanced = balanced_temperature(run, {b, 0});
        const Lanes transfer =
            run.heat->total_transfer({b, 0}, middle_of(state.range, run.ranks.mesh));
        const LaneMask usable =
            transfer >= least_share_of_transfer * run.heat->total_transfer({b, 0}, balanced);
        for (Lanes &temperature : state.temperature)
          temperature = xsimd::select(usable, temperature, balanced);
      }
    }

    void fail_faulty_members(const Run &run, const NodeList &nodes, TimeLevel &level)
    {
      const TemperatureClamp no_clamp;
      const DataRules rules = {{&*run.input.initial_temperature, DataRule::Range::temperature}};
      for (std::size_t b = 0; b < level.blocks.size(); ++b)
      {
        BlockState &state = level.blocks[b];
        const LaneBits faulty =
            run.ranks.mesh.any(std::exchange(state.faulty, 0)) & run.blocks.active(b);
        for (unsigned int l = 0; l < n_lanes; ++l)
        {
          if (!has_lane(faulty, l))
            continue;
          const std::size_t index = run.blocks.first_run(b) + l;
          const MemberView member = {index, run.members.parameters_of(index), state.temperature, l};
          const auto cause = first_finding(
              FaultSearch{run.space, run.input, rules, no_clamp, member, 0}.at_nodes(nodes.nodes),
              run.ranks.mesh);
          run.blocks.fail(b, l, 0,
                          (run.is_steady() ? "" : "at t = 0, ") +
                              cause.value_or("the temperature is not finite"));
        }
      }
    }
  } // namespace

  TimeLevel initial_level(const Run &run)
  {
    TimeLevel level;
    run.stage_context().allocate(level);
    if (!run.input.initial_temperature)
    {
      guess_steady_state(run, level);
      return level;
    }

    const ThreadEvaluators formula(run.input.initial_temperature->formula);
    std::vector<unsigned int> all(run.space.n_nodes());
    std::iota(all.begin(), all.end(), 0);
    const NodeList nodes(run.space, std::move(all), formula.expression.depends_on(on_space));
    parallel_for(level.blocks.size(),
                 [&](const std::size_t b, const unsigned int slot)
                 {
                   BlockState &state = level.blocks[b];
                   const LaneBits left_table = formula.bind(0, run.blocks.parameters(b), slot)
                                                   .evaluate(nodes.size(), nodes.batch(0), nullptr,
                                                             state.temperature.data());
                   state.range.include(state.temperature);
                   // A guess need only be finite.
                   state.faulty = state.range.non_finite_lanes();
                   if (!run.is_steady())
                     state.faulty |=
                         left_table |
                         to_bits(state.range.lowest <= Lanes(lowest_temperature(run.input.unit)));
                   distribute_to_hanging(run.space, state.temperature);
                 });

    if (run.is_steady() && !has_fixed_nodes(run))
    {
      replace_singular_guess(run, level);
      for (BlockState &state : level.blocks)
        state.faulty = range_of_field(state.temperature).non_finite_lanes();
    }
    fail_faulty_members(run, nodes, level);
    return level;
  }

  double find_reference_temperature(const Case &input, const Members &members,
                                    const MeshDescription &mesh)
  {
    Arguments arguments;
    arguments.position = mesh.box ? mesh.box->origin : mesh.vertices.front();
    // A run that starts from the steady state is near what its boundaries are given.
    std::vector<std::optional<Datum>> given = {input.initial_temperature};
    for (const BoundaryCondition &condition : input.boundaries)
      if (!input.initial_temperature && input.time.scheme != Scheme::steady)
        given.insert(given.end(), {condition.temperature, condition.ambient_temperature});
    for (const std::optional<Datum> &datum : given)
      for (std::size_t run = 0; datum && run < members.n_runs; ++run)
      {
        arguments.parameters = members.parameters_of(run);
        const double temperature = datum->formula.value(arguments);
        if (std::isfinite(temperature))
          return temperature;
      }
    return 0;
  }
} // namespace ensheat
