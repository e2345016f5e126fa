#include <ensheat/base/lane_math.h>
#include <ensheat/formula/calculus.h>
#include <ensheat/formula/enclosure.h>
#include <ensheat/formula/lowering.h>
#include <ensheat/laws/boundary_law.h>
#include <ensheat/laws/temperature_bounds.h>
#include <ensheat/model/mesh_bounds.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    /// The formulas that bound the temperature, ready for any member.
    class BoundFinder
    {
    public:
      explicit BoundFinder(const Case &input)
          : ranges{{}, box_around(*input.mesh.meshes.front()), {0, input.time.end}}
          , has_lasers(!input.lasers.empty())
          , is_anchored(input.time.scheme != Scheme::steady && input.initial_temperature)
      {
        if (is_anchored)
          given.emplace_back(input.initial_temperature->formula);
        for (const Material &material : input.materials)
        {
          inflows.emplace_back(material.heat_source.formula);
          inflows.emplace_back(material.power.formula);
          if (material.initial_temperature)
            given.emplace_back(material.initial_temperature->formula);
        }

        for (const BoundaryCondition &condition : input.boundaries)
        {
          is_anchored = is_anchored || condition.temperature;
          for (const auto &datum : {condition.temperature, condition.ambient_temperature})
            if (datum && !datum->formula.depends_on(on_temperature))
              given.emplace_back(datum->formula);
          const BoundaryLaw law(condition, input.unit);
          inflows.emplace_back(law.load + law.inflow);
        }
      }

      void find(const double *parameters, TemperatureBounds &bounds)
      {
        ranges.parameters = parameters;
        bounds.coldest_given = infinity;
        bounds.hottest_given = -infinity;
        for (Enclosure &temperature : given)
        {
          const Interval range = temperature.over(ranges);
          bounds.coldest_given = std::min(bounds.coldest_given, range.low);
          bounds.hottest_given = std::max(bounds.hottest_given, range.high);
        }
        bounds.floor = is_anchored ? first_bound(bounds.coldest_given, -1) : -infinity;
        bounds.ceiling =
            is_anchored && !has_lasers ? first_bound(bounds.hottest_given, 1) : infinity;
      }

    private:
      /// Whether nothing can heat (@p sign = 1) or cool (-1) a body at this temperature. Where a
      /// law has no value, the exact solution does not go.
      bool is_bound(const double temperature, const double sign)
      {
        ranges.temperature = {temperature, temperature};
        return std::all_of(inflows.begin(), inflows.end(),
                           [&](Enclosure &inflow)
                           {
                             const Interval range = inflow.over(ranges);
                             return range.is_void() ||
                                    (sign > 0 ? range.high <= 0 : range.low >= 0);
                           });
      }

      double first_bound(double near, const double sign)
      {
        if (!std::isfinite(near))
          return sign * infinity;
        if (is_bound(near, sign))
          return near;
        double far = near;
        for (double distance = 1; !is_bound(far, sign); distance *= 16)
        {
          if (distance > 1e5)
            return sign * infinity;
          far = near + sign * distance;
        }
        for (double middle = (near + far) / 2;
             middle != near && middle != far && std::abs(far - near) > 1e-30;
             middle = (near + far) / 2)
          (is_bound(middle, sign) ? far : near) = middle;
        return far;
      }

      ArgumentRanges ranges;
      bool has_lasers;
      /// Whether the temperature is given at the start, or on some boundary.
      bool is_anchored;
      std::vector<Enclosure> given, inflows;
    };

    /// How far T can go beyond a @p bound before @p is_valid turns from 1 to something else.
    double valid_distance(const Expression &is_valid, Arguments at, const double bound,
                          const double sign, const double reach)
    {
      const auto holds_at = [&](const double distance)
      {
        at.temperature = bound + sign * distance;
        return is_valid.value(at) == 1;
      };
      // Data that fail within the bounds are at fault themselves.
      if (!std::isfinite(bound) || !holds_at(0))
        return infinity;
      double valid = 0;
      for (double distance = reach / (1 << 24); distance <= reach; distance *= 2)
      {
        if (!holds_at(distance))
          return valid;
        valid = distance;
      }
      return infinity;
    }
  } // namespace

  TemperatureBounds::TemperatureBounds(const Case &input, const double *parameters)
  {
    BoundFinder(input).find(parameters, *this);
  }

  TemperatureClamp::TemperatureClamp(const Case &input, const Members &members,
                                     const std::vector<TemperatureBounds> &bounds,
                                     const DataRules &rules)
  {
    Expression is_valid = 1.;
    for (const DataRule &rule : rules)
      if (rule.datum->formula.depends_on(on_temperature))
        is_valid = is_valid * rule.holds(input) * (1. - fault_indicator(rule.datum->formula));
    if (!is_valid.depends_on(on_temperature))
      return;

    const std::vector<Coordinates> points = sample_points(
        box_around(*input.mesh.meshes.front()), is_valid.depends_on(on_space | on_time) ? 8 : 1);
    bool acts = false;
    for (std::size_t run = 0;
         run < (is_valid.depends_on(on_member) ? members.n_runs : bounds.size()); ++run)
    {
      const TemperatureBounds &own = bounds[std::min(run, bounds.size() - 1)];
      // No undershoot goes further than the range of temperatures.
      const double span = own.ceiling - own.floor;
      const double reach = span < infinity ? 8 * std::max(span, 1e-3) : 4096;
      double below = infinity, above = infinity;
      for (std::size_t p = 0; p < points.size(); ++p)
      {
        const Arguments at = {0, points[p], input.time.end * (p + 0.5) / points.size(),
                              members.parameters_of(run)};
        below = std::min(below, valid_distance(is_valid, at, own.floor, -1, reach));
        above = std::min(above, valid_distance(is_valid, at, own.ceiling, 1, reach));
      }
      ends.emplace_back(own.floor - below / 8, own.ceiling + above / 8);
      acts = acts || below < infinity || above < infinity;
      hottest_given = run == 0 ? own.hottest_given : std::min(hottest_given, own.hottest_given);
    }
    if (!acts)
      ends.clear();
  }

  TemperatureClamp::Ends TemperatureClamp::of_block(const std::size_t first_run) const
  {
    Ends result;
    result.acts = !ends.empty();
    for (unsigned int l = 0; result.acts && l < n_lanes; ++l)
      std::tie(lane(result.low, l), lane(result.high, l)) =
          ends[std::min(first_run + l, ends.size() - 1)];
    return result;
  }

  double TemperatureClamp::apply(const std::size_t run, const double temperature) const
  {
    if (ends.empty())
      return temperature;
    const auto [low, high] = ends[std::min(run, ends.size() - 1)];
    return temperature < low ? low : temperature > high ? high : temperature;
  }

  Expression TemperatureClamp::extend_capacity(const Expression &capacity,
                                               const Members &members) const
  {
    double low = infinity, high = -infinity;
    for (const auto &[own_low, own_high] : ends)
    {
      low = std::min(low, own_low);
      high = std::max(high, own_high);
    }
    const Expression T = Variable::T;
    Expression clamped = std::isfinite(high) ? min(T, high) : T;
    if (std::isfinite(low))
    {
      const auto size_at = [&](const double temperature) {
        return std::abs(capacity.value({temperature, {}, 0, members.parameters_of(0)}));
      };
      const bool is_tiny =
          size_at(hottest_given) > 10 * size_at(low) && size_at(hottest_given) < infinity;
      clamped = if_else(less(T, low), is_tiny ? hottest_given : low, clamped);
    }
    return ends.empty() ? capacity : substitute(capacity, Variable::T, clamped);
  }

  DataClamps::DataClamps(const Case &input)
      : conduction(input.materials.size())
      , storage(input.materials.size())
      , sources(input.materials.size())
      , boundaries(input.boundaries.size())
      , lasers(input.lasers.size())
  {
  }

  DataClamps::DataClamps(const Case &input, const Members &members)
  {
    const DataRules all = all_data_rules(input);
    const auto any_depends_on = [&](const unsigned int dependences)
    {
      return std::any_of(all.begin(), all.end(),
                         [&](const DataRule &rule)
                         { return rule.datum->formula.depends_on(dependences); });
    };
    std::vector<TemperatureBounds> bounds(1, {input, members.parameters_of(0)});
    if (any_depends_on(on_temperature) && any_depends_on(on_member))
    {
      BoundFinder finder(input);
      bounds.resize(members.n_runs, bounds[0]);
      for (std::size_t run = 1; run < members.n_runs; ++run)
        finder.find(members.parameters_of(run), bounds[run]);
      const auto is_like_first = [&](const TemperatureBounds &own)
      { return own.floor == bounds[0].floor && own.ceiling == bounds[0].ceiling; };
      if (std::all_of(bounds.begin(), bounds.end(), is_like_first))
        bounds.erase(bounds.begin() + 1, bounds.end());
    }

    for (const Material &material : input.materials)
    {
      conduction.emplace_back(input, members, bounds, conduction_rules(material));
      storage.emplace_back(input, members, bounds, storage_rules(material));
      sources.emplace_back(input, members, bounds, source_rules(material));
    }
    for (const BoundaryCondition &condition : input.boundaries)
      boundaries.emplace_back(input, members, bounds, boundary_rules(condition));
    for (const Laser &laser : input.lasers)
      lasers.emplace_back(input, members, bounds, laser_rules(laser));
  }
} // namespace ensheat
