#include <ensheat/base/threads.h>
#include <ensheat/stage/level_sums.h>

namespace ensheat
{
  namespace
  {

    /// measure(b) gives sizes for each lane. Lanes that are not finite are about to fail.
    template <std::size_t n, typename Measure>
    std::array<double, n> largest_over_members(const StageContext &context, const Measure &measure)
    {
      std::vector<std::array<double, n>> largest(n_threads(), std::array<double, n>{});
      parallel_for(context.blocks.size(),
                   [&](const std::size_t b, const unsigned int slot)
                   {
                     const std::array<Lanes, n> sizes = measure(b);
                     LaneBits lanes = context.blocks.active(b);
                     for (const Lanes &size : sizes)
                       lanes &= ~non_finite(size);
                     for (std::size_t k = 0; k < n; ++k)
                       largest[slot][k] = std::max(largest[slot][k], largest_of(sizes[k], lanes));
                   });
      for (const std::array<double, n> &other : largest)
        for (std::size_t k = 0; k < n; ++k)
          largest[0][k] = std::max(largest[0][k], other[k]);
      context.ranks.members.max(largest[0].data(), n);
      return largest[0];
    }

    Lanes largest_entry(const StageContext &context, const FieldSum &fields, const std::size_t n)
    {
      LaneRange range;
      for (std::size_t i = 0; i < n; ++i)
        range.include(fields[i]);
      return context.ranks.mesh.max(
          xsimd::select(to_mask(range.non_finite_lanes()), Lanes(infinity), range.magnitude()));
    }
  } // namespace

  LevelSum extrapolation(const std::deque<TimeLevel> &levels, const std::size_t n,
                         const double time)
  {
    LevelSum sum;
    for (std::size_t i = 0; i < n; ++i)
    {
      double weight = 1;
      for (std::size_t j = 0; j < n; ++j)
        if (j != i)
          weight *= (time - levels[j].time) / (levels[i].time - levels[j].time);
      sum.push_back({&levels[i], weight});
    }
    return sum;
  }

  double largest_difference(const StageContext &context, const LevelSum &difference)
  {
    const std::size_t n = context.system.layout().n_free;
    const auto measure = [&](const std::size_t b)
    { return std::array{largest_entry(context, fields_of(difference, b), n)}; };
    return largest_over_members<1>(context, measure)[0];
  }

  ErrorSizes measure_error(const StageContext &context, const LevelSum &error,
                           const TimeLevel &start, const TimeLevel &end)
  {
    const SystemLayout &layout = context.system.layout();
    const auto measure = [&](const std::size_t b)
    {
      const FieldSum errors = fields_of(error, b);
      const LaneVector &before = start.blocks[b].temperature, &after = end.blocks[b].temperature;
      Lanes largest(0.), weighted(0.), activity(0.), integral(0.);
      double volume = 0;
      for (std::size_t i = 0; i < layout.n_free; ++i)
      {
        const Lanes value = errors[i];
        const Lanes weight = layout.volumes[i] * xsimd::abs(after[i] - before[i]);
        largest = xsimd::max(largest, xsimd::abs(value));
        weighted += weight * xsimd::abs(value);
        activity += weight;
        integral += layout.volumes[i] * value;
        volume += layout.volumes[i];
      }
      Lanes sums[] = {weighted, activity, integral, volume};
      context.ranks.mesh.sum(sums, std::size(sums));
      const auto ratio = [](const Lanes &a, const Lanes &b)
      { return xsimd::select(b == Lanes(0.), Lanes(0.), xsimd::abs(a / b)); };
      return std::array{context.ranks.mesh.max(largest), ratio(sums[0], sums[1]),
                        ratio(sums[2], sums[3])};
    };
    const auto [largest, where_active, of_mean] = largest_over_members<3>(context, measure);
    return {largest, where_active, of_mean};
  }

  std::vector<LaneBits> abrupt_starters(const StageContext &context, const TimeLevel &start,
                                        const TimeLevel &middle, const TimeLevel &end)
  {
    // A smooth solution gets about as far as the stage's share, and one that a flux drives from
    // rest as far as its root.
    constexpr double abrupt_share = 0.65;
    const std::size_t n = context.system.layout().n_nodes;
    std::vector<LaneBits> lanes(context.blocks.size());
    const auto measure = [&](const std::size_t b, unsigned int)
    {
      const Lanes early = largest_entry(context, fields_of({{&middle, 1.}, {&start, -1.}}, b), n);
      const Lanes whole = largest_entry(context, fields_of({{&end, 1.}, {&start, -1.}}, b), n);
      lanes[b] = context.blocks.active(b) &
                 to_bits(early > abrupt_share * whole + 1e-9 * end.blocks[b].range.magnitude());
    };
    parallel_for(lanes.size(), measure);
    return lanes;
  }

  void keep_only(const std::vector<LaneBits> &lanes, const TimeLevel &other, TimeLevel &level)
  {
    for (std::size_t b = 0; b < lanes.size(); ++b)
    {
      const BlockState &from = other.blocks[b];
      BlockState &to = level.blocks[b];
      const LaneMask stays = to_mask(lanes[b]);
      for (const auto field : {&BlockState::temperature, &BlockState::flows, &BlockState::supplied})
        for (std::size_t i = 0; i < (to.*field).size(); ++i)
          (to.*field)[i] = xsimd::select(stays, (to.*field)[i], (from.*field)[i]);
      for (const auto entry : {&LaneRange::lowest, &LaneRange::highest, &LaneRange::sum})
        to.range.*entry = xsimd::select(stays, to.range.*entry, from.range.*entry);
      for (const auto flag : {&BlockState::unconverged, &BlockState::faulty})
        to.*flag = (to.*flag & lanes[b]) | (from.*flag & ~lanes[b]);
    }
  }

  Lanes largest_size(const StageContext &context, const FieldSum &field)
  {
    Lanes largest(0.);
    for (std::size_t i = 0, n = context.system.layout().n_free; i < n; ++i)
      largest = xsimd::max(largest, xsimd::abs(field[i]));
    return context.ranks.mesh.max(largest);
  }
} // namespace ensheat
