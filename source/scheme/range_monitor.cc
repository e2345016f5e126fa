#include <ensheat/scheme/range_monitor.h>

namespace ensheat
{
  namespace
  {
    /// Smaller violations, as a share of the range of temperatures, are not worth a warning.
    constexpr double notable_share = 2e-3;
  } // namespace

  void RangeMonitor::start(const std::size_t n_blocks, const TimeLevel *initial)
  {
    seen.assign(n_blocks, LaneRange());
    for (std::size_t b = 0; initial && b < n_blocks; ++b)
      seen[b] = initial->blocks[b].range;
  }

  Lanes RangeMonitor::margin(const std::size_t b, const LaneRange &range) const
  {
    LaneRange whole = seen[b];
    whole.include(range);
    return xsimd::max(notable_share * (whole.highest - whole.lowest), Lanes(tolerance)) +
           1e-9 * whole.magnitude();
  }

  std::optional<RangeMonitor::Violation>
  RangeMonitor::worst(const StageContext &context, const InflowSigns &signs, const TimeLevel &level,
                      const bool overshoot, std::vector<LaneBits> *violators) const
  {
    // Temperatures are multiplied by the sign, so that both sides read as an overshoot.
    const double sign = overshoot ? 1 : -1;
    const auto extreme = [&](const LaneRange &range)
    { return overshoot ? range.highest : -range.lowest; };
    const SystemLayout &layout = context.system.layout();

    Violation found = {overshoot, 0, level.time, 0, 0};
    const auto excess = [&](const Violation &v) { return sign * (v.temperature - v.allowed); };
    for (std::size_t b = 0; b < level.blocks.size(); ++b)
    {
      const BlockState &state = level.blocks[b];
      const Lanes reached = extreme(state.range) - margin(b, state.range);
      LaneBits suspects = to_bits(reached > extreme(seen[b])) & context.blocks.active(b) &
                          ~state.range.non_finite_lanes();
      if (suspects == 0)
        continue;

      LaneRange given = seen[b];
      given.include(state.temperature.data() + layout.n_free, layout.n_fixed);
      Lanes allowed = context.ranks.mesh.max(extreme(given));
      const auto driven_at = [&](const Lanes &temperature)
      {
        return context.ranks.mesh.any(
            signs.has_inflow_of_sign({b, 0}, sign * temperature, sign, suspects));
      };
      suspects &= to_bits(reached > allowed);
      if (suspects != 0)
        suspects &= ~driven_at(reached);

      // A boundary may take the body some of the way, as far as its ambient temperature.
      constexpr unsigned int n_bisections = 14;
      Lanes undriven = reached;
      for (unsigned int i = 0; suspects != 0 && i < n_bisections; ++i)
      {
        const Lanes middle = 0.5 * (allowed + undriven);
        const LaneMask is_driven = to_mask(driven_at(middle));
        allowed = xsimd::select(is_driven, middle, allowed);
        undriven = xsimd::select(is_driven, undriven, middle);
      }
      for (unsigned int l = 0; l < n_lanes; ++l)
      {
        const Violation candidate = {overshoot, context.blocks.number(b, l), level.time,
                                     sign * lane(extreme(state.range), l), sign * lane(allowed, l)};
        if (violators && has_lane(suspects, l) && excess(candidate) > 0)
          (*violators)[b] |= 1U << l;
        if (has_lane(suspects, l) && excess(candidate) > excess(found))
          found = candidate;
      }
    }

    if (context.ranks.members.max(excess(found)) <= 0)
      return std::nullopt;
    const std::vector<Violation> all = context.gather_over_members(found);
    found.temperature = found.allowed = 0;
    for (const Violation &other : all)
      if (excess(other) > excess(found))
        found = other;
    return found;
  }

  void RangeMonitor::find_violators(const StageContext &context, const InflowSigns &signs,
                                    const TimeLevel &level, std::vector<LaneBits> &lanes) const
  {
    for (const bool overshoot : {false, true})
      worst(context, signs, level, overshoot, &lanes);
  }

  std::vector<RangeMonitor::Violation> RangeMonitor::accept(const StageContext &context,
                                                            const InflowSigns &signs,
                                                            const TimeLevel &level)
  {
    std::vector<Violation> found;
    for (const bool overshoot : {false, true})
      if (!reported[overshoot])
        if (const auto violation = worst(context, signs, level, overshoot))
        {
          reported[overshoot] = true;
          found.push_back(*violation);
        }
    // Only moves that were judged count, or many small steps could hide a large violation.
    for (std::size_t b = 0; b < seen.size(); ++b)
    {
      const LaneRange &range = level.blocks[b].range;
      const Lanes slack = margin(b, range);
      Lanes &lowest = seen[b].lowest, &highest = seen[b].highest;
      lowest = xsimd::select(range.lowest + slack < lowest, range.lowest, lowest);
      highest = xsimd::select(range.highest - slack > highest, range.highest, highest);
    }
    return found;
  }
} // namespace ensheat
