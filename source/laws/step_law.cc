#include <ensheat/formula/calculus.h>
#include <ensheat/formula/switches.h>
#include <ensheat/laws/step_law.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    /// A time that is this share of a step short of a multiple or a switch has reached it.
    constexpr double snap = 1e-7;

    double just_after(const double time)
    {
      return time * (1 + 1e-12) + 1e-190;
    }
  } // namespace

  StepLaw::StepLaw(const TimeSettings &time)
      : formula(time.step_formula.value_or(time.step.value_or(0)))
      , slope(differentiate(formula, Variable::t))
      , end(time.end)
      , switches(find_switches(formula, Variable::t, 0, 2 * end, nullptr, 2'000'000))
  {
  }

  double StepLaw::length_at(const double time) const
  {
    // Adaptivity looks beyond the end, where the formula may have no value.
    const double length = formula.value({0, {}, just_after(time)});
    return length > 0 || time < end ? length : formula.value({0, {}, end * (1 - 1e-12)});
  }

  double StepLaw::end_of_step(double time) const
  {
    auto next = std::upper_bound(switches.begin(), switches.end(), time);
    if (next != switches.end() && *next - time <= snap * length_at(time))
      time = *next++;
    const double length = length_at(time);
    const double origin = slope.value({0, {}, just_after(time)}) != 0 ? time
                          : next == switches.begin()                  ? 0
                                                                      : *(next - 1);
    const double multiple = origin + (std::floor((time - origin) / length + snap) + 1) * length;
    return next != switches.end() && *next < multiple + snap * length ? *next : multiple;
  }

  StepLaw::Survey StepLaw::survey(const double most) const
  {
    if (const std::optional<double> length = formula.constant())
      return {std::ceil(end / *length), *length};
    Survey found;
    for (double time = 0; time < end * (1 - 1e-12) && found.n_steps <= most;
         time = end_of_step(time), ++found.n_steps)
    {
      const double length = length_at(time);
      if (!(length > 1e-100 && length < 1e100) || formula.table_fault({0, {}, time}))
        return {found.n_steps, found.longest, time};
      found.longest = std::max(found.longest, length);
    }
    return found;
  }
} // namespace ensheat
