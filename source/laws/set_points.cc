#include <ensheat/base/lane_math.h>
#include <ensheat/formula/calculus.h>
#include <ensheat/formula/node.h>
#include <ensheat/formula/tape.h>
#include <ensheat/laws/set_points.h>
#include <ensheat/laws/temperature_bounds.h>
#include <ensheat/model/mesh_bounds.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    /// For each part of @p f that can jump with T, the temperature of its nearest jump. That is
    /// exact where the part's argument is linear in T, and otherwise one step of Newton's method.
    std::vector<Expression> jump_temperatures(const Expression &f)
    {
      std::vector<Expression> temperatures;
      const Tape tape(f);
      for (const Expression &part : tape.expressions)
      {
        const Operation operation = part.node().operation;
        if (!part.depends_on(on_temperature) || n_operands(operation) == 0)
          continue;
        const Expression a = part.node().operand(0);
        Expression gap;
        if (operation == Operation::less || operation == Operation::less_equal)
          gap = a - part.node().operand(1);
        else if (operation == Operation::floor || operation == Operation::ceil)
          gap = a - combine(Operation::floor, a + 0.5);

        const Expression slope = differentiate(gap, Variable::T);
        if (slope.is_zero())
          continue;
        const Expression root = Variable::T - gap / slope;
        const bool is_linear = n_operands(operation) == 2 && !slope.depends_on(on_temperature);
        temperatures.push_back(is_linear ? substitute(root, Variable::T, 0.) : root);
      }
      return temperatures;
    }

    /// The half-width of the ramp for a jump, unless samples show that it needs none.
    std::optional<double> ramp_width(const Expression &f, const Expression &jump, const Case &input,
                                     const Members &members, const double reference_temperature)
    {
      const std::vector<Coordinates> points = sample_points(
          box_around(*input.mesh.meshes.front()), f.depends_on(on_space | on_time) ? 16 : 1);
      bool falls = false, changes = false;
      double narrowest = infinity;
      for (const std::size_t run : representative_runs(members, f))
      {
        const TemperatureBounds bounds(input, members.parameters_of(run));
        for (std::size_t p = 0; p < points.size(); ++p)
        {
          Arguments at = {reference_temperature, points[p],
                          input.time.end * (p + 0.5) / points.size(), members.parameters_of(run)};
          for (unsigned int iteration = 0; iteration < 20; ++iteration)
            at.temperature = jump.value(at);
          const double T = at.temperature;
          const double range =
              std::max({T, bounds.hottest_given}) - std::min({T, bounds.coldest_given});
          const double width = 1e-3 * (range > 0 && range < infinity ? range : 1);
          const auto fall = [&](const double distance)
          {
            return f.value({T - distance, at.position, at.time, at.parameters}) -
                   f.value({T + distance, at.position, at.time, at.parameters});
          };
          falls = falls || (fall(width) > 0 && fall(1e-6 * width) > 0.1 * fall(width));
          changes = changes || fall(width) != 0;
          narrowest = std::min(narrowest, width);
        }
      }
      // The samples may have missed a small heater.
      if (!falls && (changes || points.size() == 1))
        return std::nullopt;
      return std::min(narrowest, 0.25 * input.time.tolerance.value_or(infinity));
    }
  } // namespace

  InflowLaw soften_set_points(const InflowLaw &law, const Case &input, const Members &members,
                              const double reference_temperature)
  {
    // The paper's scheme takes the inflow at the old temperature, and needs no solution.
    if (input.time.scheme == Scheme::ensemble_euler)
      return law;
    InflowLaw softened = law;
    for (const Expression &jump : jump_temperatures(at_one_temperature(law.inflow)))
      if (const std::optional<double> width =
              ramp_width(law.inflow, jump, input, members, reference_temperature))
      {
        const Expression below = substitute(law.inflow, Variable::T, jump - *width);
        const Expression fall = below - substitute(law.inflow, Variable::T, jump + *width);
        const Expression distance = Variable::T - jump;
        const Expression ramp = below - fall * (0.5 + distance / (2 * *width));
        softened.inflow = if_else(less(abs(distance), *width),
                                  if_else(less(0., fall), ramp, softened.inflow), softened.inflow);

        // The slope of the chord to the ramp's middle, with which no correction passes over it.
        const Expression chord = max(fall, 0.) / (2. * max(abs(distance), *width));
        softened.transfer =
            softened.transfer + (jump.depends_on(on_temperature)
                                     ? if_else(less(abs(distance), 10 * *width), chord, 0.)
                                     : chord);
      }
    return softened;
  }
} // namespace ensheat
