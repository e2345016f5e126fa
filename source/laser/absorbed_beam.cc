#include <ensheat/laser/absorbed_beam.h>
#include <ensheat/laws/set_points.h>
#include <ensheat/terms/fault_search.h>

#include <algorithm>

namespace ensheat
{
  namespace
  {
    /// Between 0 and 1; zero for NaN.
    Lanes as_fraction(const Lanes &value)
    {
      return xsimd::select(value > Lanes(0.), xsimd::min(value, Lanes(1.)), Lanes(0.));
    }
  } // namespace

  AbsorbedBeam::AbsorbedBeam(const TermContext &context, const Laser &laser,
                             const std::vector<unsigned int> &patches)
      : LaserBeam(context, laser, patches)
      , datum(*laser.local_absorptivity)
      , clamp(context.clamps.lasers[&laser - context.input.lasers.data()])
      , absorptivity(soften_set_points({datum.formula, 0.}, context.input, context.blocks.members,
                                       context.reference_temperature)
                         .inflow)
      , exposures(context.blocks.size())
  {
  }

  LaneBits AbsorbedBeam::add_known(const Stage &stage, const Block block,
                                   const Residual residual) const
  {
    auto &[earlier, exposure] = exposures[block.index];
    if (!(exposure.interval == stage.load_intervals[0]))
      std::swap(earlier, exposure);
    exposure.interval = stage.load_intervals[0];

    LaneVector &field = (*context.scratch)[block.slot];
    field.resize(std::max(field.size(), residual.values.size()));
    std::fill_n(field.begin(), residual.values.size(), Lanes(0.));
    exposure.flows.assign(residual.flows.size(), Lanes(0.));
    const LaneBits faults = load.add(parameters(block), {field, exposure.flows}, block.slot);

    std::vector<unsigned int> nodes;
    exposure.watts.clear();
    for (unsigned int node = 0; node < residual.values.size(); ++node)
      if (xsimd::any(field[node] != Lanes(0.)))
      {
        nodes.push_back(node);
        exposure.watts.push_back(-field[node]);
      }
    exposure.nodes = NodeList(context.space, std::move(nodes), false);
    return faults;
  }

  LaneBits AbsorbedBeam::absorb(const Exposure &exposure, const double weight, const double time,
                                const Block block, const ConstLaneSpan temperature,
                                const Residual residual) const
  {
    Evaluator &evaluator = absorptivity.bind(time, parameters(block), block.slot);
    const TemperatureClamp::Ends ends = clamp.of_block(context.blocks.first_run(block.index));
    const ConstLaneSpan peak = context.peaks->of(block.index);
    LaneBits faults = 0;
    Lanes absorbed(0.), incident(0.);
    exposure.nodes.for_batches(
        [&](const std::size_t first, const std::size_t n)
        {
          Lanes at_nodes[Evaluator::batch_size], peaks[Evaluator::batch_size],
              values[Evaluator::batch_size];
          exposure.nodes.gather(first, n, temperature, at_nodes);
          exposure.nodes.gather(first, n, peak.empty() ? temperature : peak, peaks);
          ends.apply(n, at_nodes);
          faults |= evaluator.evaluate(n, with_second_temperature({}, peaks), at_nodes, values);
          for (std::size_t i = 0; i < n; ++i)
          {
            const Lanes &watts = exposure.watts[first + i];
            faults |= to_bits(~(xsimd::abs(values[i] - 0.5) <= Lanes(0.5 + 1e-12)) &
                              (watts != Lanes(0.)));
            const Lanes heat = as_fraction(values[i]) * watts;
            residual.values[exposure.nodes.nodes[first + i]] -= weight * heat;
            absorbed += heat;
            incident += watts;
          }
        });

    // The patches share the heat as they share the beam.
    const LaneMask is_lit = incident != Lanes(0.);
    book(exposure.flows, xsimd::select(is_lit, weight * absorbed / incident, Lanes(0.)), residual);
    return faults;
  }

  LaneBits AbsorbedBeam::add_unknown(const Stage &stage, const Block block, const Iterate at,
                                     const Residual residual) const
  {
    const auto &[earlier, last] = exposures[block.index];
    const double start = earlier.interval.from, end = last.interval.to;
    const bool is_explicit = stage.shift == 0 && earlier.interval.to == last.interval.from &&
                             start >= 0 && start < end && stage.time >= start && stage.time <= end;
    const double weight =
        is_explicit ? weight_of_first_half((stage.time - start) / (end - start)) : 0;
    return absorb(last, 1 - weight, stage.data_time, block, at.temperature, residual) |
           (is_explicit ? absorb(earlier, weight, stage.data_time, block, at.temperature, residual)
                        : 0);
  }

  Lanes AbsorbedBeam::total_inflow(const Block block, const Lanes &temperature) const
  {
    Lanes value;
    absorptivity.bind(0, parameters(block), block.slot).evaluate(1, {}, &temperature, &value);
    const LaneVector &flows = exposures[block.index][1].flows;
    return flows.empty() ? Lanes(0.) : as_fraction(value) * flows.back();
  }

  std::optional<std::string> AbsorbedBeam::explain(const Stage &stage,
                                                   const MemberView &member) const
  {
    if (auto finding = LaserBeam::explain(stage, member))
      return finding;
    return FaultSearch{context.space, context.input, {{&datum, DataRule::Range::fraction}},
                       clamp,         member,        stage.data_time}
        .at_nodes(exposures[context.blocks.block_of(member.run)][1].nodes.nodes);
  }
} // namespace ensheat
