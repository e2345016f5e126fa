#include <ensheat/base/geometry.h>
#include <ensheat/formula/calculus.h>
#include <ensheat/formula/switches.h>
#include <ensheat/laser/spots.h>
#include <ensheat/laws/data_rules.h>
#include <ensheat/space/line_rules.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <utility>

namespace ensheat
{
  namespace
  {
    struct UnusableData
    {
      std::string reason;
    };

    /// The data that change the flux's shape, each as a phase that turns about as fast as the flux
    /// at a fixed point can change.
    using Phases = std::array<double, 7>;

    /// The integral of power * exp(i phase) for each phase. A rule that gets these right gets the
    /// flux right everywhere.
    using Probes = std::array<std::complex<double>, 7>;

    Phases phases(const Spot &spot, const Spot &origin, const unsigned int dim)
    {
      Phases result = {};
      for (unsigned int d = 0; d < dim; ++d)
        result[d] = 4 * (spot.position[d] - origin.position[d]) / origin.narrowest_radius();
      if (origin.front > 0)
      {
        const auto &[x, y] = spot.heading;
        const double turn = std::atan2(origin.heading[0] * y - origin.heading[1] * x,
                                       origin.heading[0] * x + origin.heading[1] * y);
        result[5] =
            6 * (std::log(spot.front / origin.front) + 0.7 * std::log(spot.rear / origin.rear));
        result[6] = 4 * turn * std::max(origin.front, origin.rear) / origin.narrowest_radius();
      }
      result[3] = 6 * std::log(spot.radius / origin.radius);
      if (origin.depth > 0)
      {
        // The source has a sharp top, so its vertical travel must be followed much more closely.
        result[dim - 1] *= 100 * origin.narrowest_radius() / origin.depth;
        result[4] = 4 * std::log(spot.depth / origin.depth);
      }
      return result;
    }

    class SpotFinder
    {
    public:
      SpotFinder(const Laser &laser, const double *parameters, const double smallest_length,
                 std::vector<Spot> &spots)
          : laser(laser)
          , smallest_length(smallest_length)
          , spots(spots)
      {
        arguments.parameters = parameters;
        for (std::size_t d = 0; laser.front && d + 1 < laser.position.size(); ++d)
          velocity[d] = differentiate(laser.position[d].formula, Variable::t);

        // A short pulse is cut on its flanks, and where its tails end.
        constexpr double end_of_tail = 20;
        for (const DataRule &rule : laser_rules(laser))
          if (const Expression &formula = rule.datum->formula;
              formula.depends_on(on_time) && !formula.depends_on(on_temperature))
            watched.emplace_back(rule.datum,
                                 formula + mark_fast_changes(formula, Variable::t) +
                                     mark_fast_changes(formula, Variable::t, end_of_tail));
      }

      void add(const WeightedInterval &next)
      {
        interval = next;
        arguments.time = interval.from;
        kept_power = 1e10 * least_power;
        if (interval.from == interval.to)
          return keep(sample(0, 1, 1));
        double from = 0;
        for (const double to : subinterval_ends())
          add_subinterval(std::exchange(from, to), to);
      }

    private:
      static constexpr unsigned int reference_points = 9;
      static constexpr std::size_t most_subintervals = 1'000'000;

      /// Less counts as none, or a pulse's tail would be followed until it underflows.
      static constexpr double least_power = 1e-100;

      struct Samples
      {
        const Spot *begin() const { return spots.data(); }
        const Spot *end() const { return spots.data() + size; }

        /// Without those that have no power.
        std::array<Spot, reference_points> spots;
        unsigned int size = 0;
      };

      [[noreturn]] void refuse(const Datum &datum, const std::string &cause) const
      {
        throw UnusableData{fmt::format("{} of the laser '{}' ({}) at t = {:g}: {}", datum.key,
                                       laser.name, to_string(datum.where), arguments.time, cause)};
      }

      double value(const Datum &datum) const
      {
        if (const auto constant = datum.formula.constant(); constant && std::isfinite(*constant))
          return *constant;
        if (const auto fault = datum.formula.table_fault(arguments))
          refuse(datum, *fault);
        const double result = datum.formula.value(arguments);
        if (!std::isfinite(result))
          refuse(datum, fmt::format("it is {}. Correct its formula or parameters.", result));
        return result;
      }

      double length(const Datum &datum) const
      {
        const double result = value(datum);
        if (result <= 0)
          refuse(datum, fmt::format("it is {:g}, but must be positive. Correct its formula, or "
                                    "bound the distribution of its parameters.",
                                    result));
        if (result < smallest_length)
          refuse(datum, fmt::format("it is {:g} m, too small to be placed on this mesh. Check the "
                                    "units of both.",
                                    result));
        return result;
      }

      /// Where the data jump or kink within the interval, and its end. No Gauss rule sees a jump
      /// that lies between its last point and the subinterval's end.
      std::vector<double> subinterval_ends() const
      {
        constexpr double hair = 1e-8;
        std::vector<double> ends = {1};
        for (const auto &[datum, formula] : watched)
          try
          {
            for (const double time : find_switches(formula, Variable::t, interval.from, interval.to,
                                                   arguments.parameters, most_subintervals))
              if (const double end = (time - interval.from) / (interval.to - interval.from);
                  end > hair && end < 1 - hair)
                ends.push_back(end);
          }
          catch (const std::length_error &)
          {
            refuse(*datum, "it switches too often within one time step. Check the units, or take "
                           "shorter steps.");
          }
        std::sort(ends.begin(), ends.end());
        ends.erase(std::unique(ends.begin(), ends.end()), ends.end());
        return ends;
      }

      /// A source at rest points as it last moved, or else as it will, or else along x.
      std::array<double, 2> heading(const Spot &spot) const
      {
        std::array<double, 2> way = {velocity[0].value(arguments), velocity[1].value(arguments)};
        const auto is_unknown = [&way]
        { return !(std::hypot(way[0], way[1]) > 0 && std::isfinite(way[0] + way[1])); };
        for (const double sign : {-1, 1})
          for (double share = 1e-6; is_unknown() && share < (sign < 0 ? 1 : 1e6);
               share = sign < 0 ? std::min(4 * share, (1 + share) / 2 + 1e-6) : 4 * share)
          {
            Arguments other = arguments;
            other.time *= 1 + sign * share;
            for (std::size_t d = 0; d + 1 < laser.position.size(); ++d)
              way[d] = sign * (laser.position[d].formula.value(other) - spot.position[d]);
          }
        if (is_unknown())
          return {1, 0};
        const double size = std::hypot(way[0], way[1]);
        return {way[0] / size, way[1] / size};
      }

      /// From the half-axes of exp(-3 (x / a)^2).
      void make_ellipsoid(Spot &spot) const
      {
        const double to_radius = std::sqrt(2. / 3);
        spot.radius *= to_radius;
        spot.front = to_radius * length(*laser.front);
        spot.rear = to_radius * length(*laser.rear);
        spot.depth /= std::sqrt(3 * negligible_exponent);
        spot.heading = heading(spot);
      }

      /// At an @p n point Gauss rule on a part of the interval, which runs from 0 to 1.
      Samples sample(const double from, const double to, const unsigned int n)
      {
        const QuadratureRule &rule = gauss_rule(n);
        Samples samples;
        for (unsigned int q = 0; q < n; ++q)
        {
          const double fraction = from + (to - from) * rule.points[q][0];
          arguments.time = interval.from + (interval.to - interval.from) * fraction;
          double power = value(laser.power);
          if (power != 0)
            power *= value(laser.absorptivity);
          if (std::abs(power) < least_power)
            continue;
          Spot &spot = samples.spots[samples.size++];
          spot.power = power * (to - from) * rule.weights[q];
          for (std::size_t d = 0; d < laser.position.size(); ++d)
            spot.position[d] = value(laser.position[d]);
          spot.radius = length(laser.radius);
          spot.depth = laser.depth ? length(*laser.depth) : 0;
          if (laser.front)
            make_ellipsoid(spot);
          if (!std::isfinite(power / spot.radius / spot.radius / (laser.depth ? spot.depth : 1)))
            refuse(laser.power, "the flux is too large for a number. Correct its formula.");
        }
        return samples;
      }

      Probes probe(const Samples &samples, const Spot &origin) const
      {
        Probes sums = {};
        for (const Spot &spot : samples)
        {
          const Phases angles = phases(spot, origin, laser.position.size());
          for (std::size_t i = 0; i < sums.size(); ++i)
            sums[i] += spot.power * (angles[i] == 0 ? 1. : std::polar(1., angles[i]));
        }
        return sums;
      }

      void keep(const Samples &samples)
      {
        for (Spot spot : samples)
        {
          kept_power += std::abs(spot.power);
          spot.power *= interval.weight;
          if (!spots.empty() && spots.back().position == spot.position &&
              spots.back().radius == spot.radius && spots.back().depth == spot.depth &&
              spots.back().front == spot.front && spots.back().rear == spot.rear &&
              spots.back().heading == spot.heading)
            spots.back().power += spot.power;
          else
            spots.push_back(spot);
        }
      }

      /// Keeps the smallest rule that agrees with a large one, or else halves the subinterval.
      void add_subinterval(const double from, const double to)
      {
        const Samples reference = sample(from, to, reference_points);
        if (reference.size == 0 || to - from < 1e-8)
          return keep(reference);
        if (++n_subintervals > most_subintervals)
          refuse(laser.position[0], "the beam moves or changes too much within one time step. "
                                    "Check the units, or take shorter steps.");

        const Spot &origin = reference.spots[0];
        double turn = 0, power = 0;
        for (const Spot &spot : reference)
        {
          power += std::abs(spot.power);
          for (const double angle : phases(spot, origin, laser.position.size()))
            turn = std::max(turn, std::abs(angle));
        }
        if (turn < 12)
        {
          const Probes expected = probe(reference, origin);
          const double tolerance = 2e-7 * (power + kept_power * (to - from));
          for (unsigned int n = turn == 0 ? 1 : 2 + unsigned(std::sqrt(2 * turn));
               n < reference_points; ++n)
          {
            const Samples samples = sample(from, to, n);
            const Probes found = probe(samples, origin);
            if (std::equal(found.begin(), found.end(), expected.begin(),
                           [&](const auto &a, const auto &b)
                           { return std::norm((a - b) / tolerance) <= 1; }))
              return keep(samples);
          }
        }
        add_subinterval(from, (from + to) / 2);
        add_subinterval((from + to) / 2, to);
      }

      const Laser &laser;
      const double smallest_length;
      std::vector<Spot> &spots;
      std::array<Expression, 2> velocity;
      /// Formulas that switch where these data do.
      std::vector<std::pair<const Datum *, Expression>> watched;
      Arguments arguments;
      WeightedInterval interval = {};
      /// What the interval's parts so far add to its mean power.
      double kept_power = 0;
      std::size_t n_subintervals = 0;
    };
  } // namespace

  std::optional<std::string> find_spots(const Laser &laser, const double *parameters,
                                        const std::vector<WeightedInterval> &intervals,
                                        const double smallest_length, std::vector<Spot> &spots)
  {
    spots.clear();
    SpotFinder finder(laser, parameters, smallest_length, spots);
    try
    {
      for (const WeightedInterval &interval : intervals)
        if (interval.weight != 0)
          finder.add(interval);
    }
    catch (const UnusableData &fault)
    {
      return fault.reason;
    }
    return {};
  }

  std::optional<std::string> find_power_fault(const Laser &laser, const double *parameters,
                                              const WeightedInterval &interval)
  {
    // The others were checked before the run.
    if (!laser.power.formula.depends_on(on_time) && !laser.absorptivity.formula.depends_on(on_time))
      return std::nullopt;
    constexpr double rounding = 1e-12;
    for (const Coordinates &point : gauss_rule(5).points)
    {
      const Arguments at = {
          0, {}, interval.from + point[0] * (interval.to - interval.from), parameters};
      const auto fault = [&](const Datum &datum, const char *demand)
      {
        return fmt::format("{} of the laser '{}' ({}) at t = {:g}: it is {:g}, but must be {}. "
                           "Correct its formula or parameters.",
                           datum.key, laser.name, to_string(datum.where), at.time,
                           datum.formula.value(at), demand);
      };
      const double power = laser.power.formula.value(at);
      if (power < -rounding)
        return fault(laser.power, "zero or positive");
      if (power > 0 && std::abs(laser.absorptivity.formula.value(at) - 0.5) > 0.5 + rounding)
        return fault(laser.absorptivity, "between 0 and 1");
    }
    return std::nullopt;
  }
} // namespace ensheat
