#include <ensheat/formula/calculus.h>
#include <ensheat/laws/boundary_law.h>

#include <utility>

namespace ensheat
{
  BoundaryLaw::BoundaryLaw(const BoundaryCondition &condition, const TemperatureUnit unit)
  {
    const auto formula = [](const std::optional<Datum> &datum)
    { return datum ? datum->formula : Expression(); };
    const Expression T = Variable::T;
    const Expression ambient = formula(condition.ambient_temperature);
    const Expression alpha = formula(condition.robin_alpha);

    // sigma (T^4 - Ta^4) in factors, which do not cancel near equilibrium. The absolute value keeps
    // the law monotone for trials below absolute zero.
    Expression exchange = formula(condition.transfer_coefficient);
    if (condition.emissivity)
    {
      const Expression surface = abs(in_kelvin(T, unit));
      const Expression far = in_kelvin(ambient, unit);
      exchange = exchange + (stefan_boltzmann * condition.emissivity->formula) *
                                (surface * surface + far * far) * (surface + far);
    }
    if (condition.cavity && !condition.ambient_temperature)
      exchange = 0.;
    inflow = formula(condition.robin_beta) - alpha * T - exchange * (T - ambient);
    if (const Expression flux = formula(condition.heat_flux); flux.depends_on(on_temperature))
      inflow = inflow + flux;
    else
      load = flux;

    // A Robin beta with no alpha.
    if (!inflow.depends_on(on_temperature))
      load = load + std::exchange(inflow, 0.);

    const Expression tangent = -differentiate(inflow, Variable::T);
    transfer = tangent.depends_on(on_temperature) ? max(tangent, alpha + exchange) : tangent;
  }

  BoundaryLaw BoundaryLaw::beside_cavity(BoundaryCondition condition, const TemperatureUnit unit)
  {
    if (condition.cavity)
      condition.emissivity.reset();
    return {condition, unit};
  }
} // namespace ensheat
