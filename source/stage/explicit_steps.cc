#include <ensheat/algebra/field_passes.h>
#include <ensheat/base/threads.h>
#include <ensheat/stage/explicit_steps.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ensheat
{
  namespace
  {
    /// Beyond this the step is cut. Implicit steps would be far cheaper there.
    constexpr unsigned int most_stages = 300;

    /// At the limit of stability the fastest mode is not damped at all.
    constexpr double share_of_limit = 0.92;

    /// The rate may rise during the step, and a repeated step costs more than another stage.
    constexpr double room_to_grow = 1.05;

    double stages_for(const double stiffness)
    {
      return std::max(2., std::ceil(std::sqrt(2.25 + 2 * stiffness / share_of_limit) - 0.5));
    }

    /// Stage j gives the change D_j = mu D_(j-1) + nu D_(j-2) + rate F_(j-1) + first_rate F_0.
    struct Recurrence
    {
      Recurrence(const unsigned int j, const unsigned int n_stages)
      {
        const auto b = [](const double i)
        { return i <= 2 ? 1. / 3 : (i * i + i - 2) / (2 * i * (i + 1)); };
        const double w = 4. / (n_stages * n_stages + n_stages - 2);
        mu = j == 1 ? 0 : (2. * j - 1) / j * b(j) / b(j - 1.);
        nu = j == 1 ? 0 : -(j - 1.) / j * b(j) / b(j - 2.);
        rate = mu * w;
        first_rate = j == 1 ? b(1) * w : (b(j - 1.) - 1) * rate;
      }

      template <typename Number>
      Number operator()(const Number &last, const Number &before, const Number &last_rate,
                        const Number &rate_at_start) const
      {
        return mu * last + nu * before + rate * last_rate + first_rate * rate_at_start;
      }

      double mu, nu, rate, first_rate;
    };

    /// The data are those just before the time, so that a jump there belongs to the next step.
    Stage stage_before(const double time)
    {
      return instant_stage(time - 3 * time_resolution * time);
    }
  } // namespace

  ExplicitSteps::ExplicitSteps(const StageContext &context, ExplicitSystem &system,
                               const bool loads_vary)
      : context(context)
      , system(system)
      , loads_vary(loads_vary)
      , rates(context.blocks.size())

      , workspaces(n_threads())
  {
    system.prepare_explicit_steps();
  }

  Lanes ExplicitSteps::rate_at(const Block block, const double time,
                               const ConstLaneSpan temperature)
  {
    std::array<Rate, 2> &known = rates[block.index];
    if (known[1].time == time)
      known[0] = known[1];
    if (known[0].time != time && (system.rates_vary() || known[0].time < 0))
      known[0] = {time, system.fastest_rate(stage_before(time), block, temperature)};
    return known[0].value;
  }

  void ExplicitSteps::forget_rates()
  {
    for (std::array<Rate, 2> &known : rates)
      known[1] = Rate();
  }

  double ExplicitSteps::expected_stages(const TimeLevel &start, const double length)
  {
    const PhaseTimes::Scope scope(context.times, PhaseTimes::residual);
    std::vector<double> stages(context.blocks.size());
    parallel_for(stages.size(),
                 [&](const std::size_t b, const unsigned int slot)
                 {
                   const Lanes rate = rate_at({b, slot}, start.time, start.blocks[b].temperature);
                   stages[b] = stages_for(room_to_grow * length *
                                          std::max(largest_of(rate, context.blocks.active(b)), 0.));
                   if (stages[b] > most_stages)
                     stages[b] = infinity;
                 });
    return context.ranks.members.sum(std::accumulate(stages.begin(), stages.end(), 0.)) /
           n_blocks_for(context.blocks.members.n_runs);
  }

  void ExplicitSteps::begin_loads(const TimeLevel &start, const double end)
  {
    Stage loads = euler_stage(start, end);
    loads.shift = 0;
    loads.past.clear();
    loads.load_time = (start.time + end) / 2;
    system.begin_stage(loads);
  }

  void ExplicitSteps::set_loads(const double share, const Block block, LaneVector &flows)
  {
    Workspace &work = workspaces[block.slot];
    flows = work.known_flows;
    if (!loads_vary)
      return copy_field(work.known, work.residual);
    const BlockState &first = first_half.blocks[block.index];
    const double weight = weight_of_first_half(share);
    for_node_pieces(work.known.size(),
                    [weight, early = first.temperature.data(), late = work.known.data(),
                     result = work.residual.data()](const std::size_t begin, const std::size_t end)
                    {
                      for (std::size_t i = begin; i < end; ++i)
                        result[i] = late[i] + weight * (early[i] - late[i]);
                    });
    for (std::size_t c = 0; c < flows.size(); ++c)
      flows[c] += weight * (first.flows[c] - flows[c]);
  }

  Stage ExplicitSteps::stage_at(const double share) const
  {
    const double margin = step.time - step.data_time;
    return instant_stage(
        std::min(std::max(start_time + share * (step.time - start_time), start_time + margin),
                 step.data_time));
  }

  LaneBits ExplicitSteps::take_stages(const unsigned int n_stages, const Block block,
                                      const BlockState &start, BlockState &result)
  {
    Workspace &work = workspaces[block.slot];
    const std::size_t n_free = system.layout().n_free;
    const double length = step.time - start_time;
    LaneVector &temperature = result.temperature;
    const auto evaluate = [&](const double share)
    {
      const PhaseTimes::Scope scope(context.times, PhaseTimes::residual, block.slot);
      const Stage stage = stage_at(share);
      const LaneBits faults = system.constrain_at(stage, block, temperature);
      set_loads(share, block, result.flows);
      return faults | system.add_unknown_terms_at(stage, block, {temperature},
                                                  {work.residual, result.flows});
    };

    copy_field(start.temperature, temperature);
    evaluate(0);
    std::swap(work.first_rate, work.residual);
    work.residual.resize(work.first_rate.size());
    work.first_flows = result.flows;
    for (LaneVector &supplied : work.supplied)
      supplied.assign(result.flows.size(), Lanes(0.));

    // Entry 0 is the last stage's, and entry 1 gives way to the next.
    LaneBits faults = 0;
    std::array<double, 2> shares = {};
    for (unsigned int j = 1; j <= n_stages; ++j)
    {
      const Recurrence next(j, n_stages);
      for_node_pieces(n_free,
                      [next, j, length, last = work.changes[0].data(),
                       before = work.changes[1].data(), residual = work.residual.data(),
                       first = work.first_rate.data(),
                       heat = work.heat.data()](const std::size_t begin, const std::size_t end)
                      {
                        const Lanes zero(0.);
                        for (std::size_t i = begin; i < end; ++i)
                        {
                          before[i] = next(j > 1 ? last[i] : zero, j > 2 ? before[i] : zero,
                                           j > 1 ? residual[i] : zero, first[i]);
                          residual[i] = heat[i] - length * before[i];
                        }
                      });
      for (std::size_t c = 0; c < result.flows.size(); ++c)
        work.supplied[1][c] =
            next(work.supplied[0][c], work.supplied[1][c], result.flows[c], work.first_flows[c]);
      shares[1] = next(shares[0], shares[1], 1., 1.);
      std::swap(work.changes[0], work.changes[1]);
      std::swap(work.supplied[0], work.supplied[1]);
      std::swap(shares[0], shares[1]);

      system.find_temperature(block, work.residual, context.blocks.active(block.index),
                              temperature);
      // Only the step's result can fail a member.
      faults = evaluate(j == n_stages ? 1 : shares[0]);
    }
    return faults;
  }

  void ExplicitSteps::step_block(const Block block, const BlockState &start, BlockState &result)
  {
    const SystemLayout &layout = system.layout();
    const double length = step.time - start_time;
    Workspace &work = workspaces[block.slot];
    for (LaneVector *field : {&work.known, &work.heat, &work.first_rate, &work.changes[0],
                              &work.changes[1], &work.residual})
      field->resize(layout.n_nodes);
    work.known_flows.resize(layout.n_channels());

    LaneBits faults = 0, load_faults = 0;
    {
      const PhaseTimes::Scope scope(context.times, PhaseTimes::residual, block.slot);
      load_faults = system.set_known_terms(block, {work.known, work.known_flows});
    }
    if (loads_vary)
      load_faults |= first_half.blocks[block.index].faulty;
    system.find_heat(block, start.temperature, work.heat);

    // A lane that is too stiff, or not finite however many stages it gets, is left to its fate.
    constexpr unsigned int most_attempts = 5;
    const Lanes longest_rate(share_of_limit * (most_stages * (most_stages + 1) - 2) / (2 * length));
    const LaneBits active =
        context.blocks.active(block.index) & ~context.ranks.mesh.any(load_faults);
    Lanes rate = room_to_grow * rate_at(block, start_time, start.temperature);
    Rate &last_rate = rates[block.index][1];
    for (unsigned int attempt = 0; attempt < most_attempts; ++attempt)
    {
      const LaneBits in_reach = active & to_bits(rate <= longest_rate);
      const double n_stages = stages_for(length * std::max(largest_of(rate, in_reach), 0.));
      faults = take_stages(unsigned(n_stages), block, start, result);

      const PhaseTimes::Scope scope(context.times, PhaseTimes::residual, block.slot);
      last_rate = {step.time, system.rates_vary() ? system.fastest_rate(stage_before(step.time),
                                                                        block, result.temperature)
                                                  : rates[block.index][0].value};
      result.range = range_of_field(result.temperature);
      const LaneBits has_exploded = context.ranks.mesh.any(result.range.non_finite_lanes());
      const Lanes limit((n_stages * (n_stages + 1) - 2) / (2 * length));
      result.unconverged = active & (~in_reach | has_exploded | to_bits(last_rate.value > limit));
      if ((result.unconverged & in_reach) == 0)
        break;

      // An unstable step says little about the true rate.
      constexpr double most_growth = 4;
      const Lanes wanted =
          xsimd::select(to_mask(has_exploded), Lanes(infinity), room_to_grow * last_rate.value);
      rate = xsimd::select(to_mask(result.unconverged & in_reach),
                           xsimd::min(wanted, most_growth * limit), rate);
    }

    // The fixed nodes' boundaries have also supplied what those nodes store.
    LaneVector &stored = work.first_flows;
    std::fill(stored.begin(), stored.end(), Lanes(0.));
    FieldSum rise(result.temperature, 1 / length);
    rise.add(start.temperature, -1 / length);
    system.book_fixed_heat(block, rise, stored);
    for (std::size_t c = 0; c < stored.size(); ++c)
    {
      result.flows[c] += stored[c];
      result.supplied[c] = length * (work.supplied[0][c] + stored[c]);
    }
    context.ranks.mesh.sum(result.supplied.data(), result.supplied.size());
    for (std::size_t c = 0; c < stored.size(); ++c)
      result.supplied[c] += start.supplied[c];

    result.faulty =
        load_faults | ((faults | system.check(block, result.temperature)) & ~result.unconverged);
    context.combine_over_mesh(result);
  }

  void ExplicitSteps::solve(const StageRequest &request, TimeLevel &result)
  {
    ENSHEAT_ASSERT(request.stage.past.size() == 1,
                   "The stage is one of the implicit Euler scheme.");
    const TimeLevel &start = *request.stage.past.front().level;
    result.time = request.stage.time;
    start_time = start.time;
    step = request.stage;
    if (loads_vary)
    {
      context.allocate(first_half);
      first_half.time = (start.time + step.time) / 2;
      begin_loads(start, first_half.time);
      const PhaseTimes::Scope scope(context.times, PhaseTimes::residual);
      parallel_for(
          context.blocks.size(),
          [&](const std::size_t b, const unsigned int slot)
          {
            BlockState &loads = first_half.blocks[b];
            loads.faulty = system.set_known_terms({b, slot}, {loads.temperature, loads.flows});
          });
    }
    begin_loads(loads_vary ? first_half : start, step.time);
    context.for_block_ranges(
        context.blocks.size(), 1,
        [&](const std::size_t first, const unsigned int n, const unsigned int slot)
        {
          for (std::size_t b = first; b < first + n; ++b)
            step_block({b, slot}, start.blocks[b], result.blocks[b]);
        });
  }

  std::optional<std::string> ExplicitSteps::explain_fault(const std::size_t b, const unsigned int l,
                                                          const TimeLevel & /*start*/,
                                                          const TimeLevel &result) const
  {
    if (has_lane(result.blocks[b].unconverged, l) &&
        lane(rates[b][0].value, l) * (step.time - start_time) > 0.4 * most_stages * most_stages)
      return std::nullopt;
    return system.explain(b, l, result.blocks[b].temperature);
  }

  std::string ExplicitSteps::explain_stall(const std::size_t b, const unsigned int l) const
  {
    return fmt::format("explicit steps are not stable, as a cell evens out in a time of {:.2g}. "
                       "Set Time/Scheme to auto or second order",
                       1 / lane(rates[b][0].value, l));
  }
} // namespace ensheat
