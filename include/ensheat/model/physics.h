#pragma once

#include <ensheat/base/constants.h>
#include <ensheat/base/errors.h>
#include <ensheat/formula/expression.h>

namespace ensheat
{
  /// A formula with the key and the place that messages about it should name.
  struct Datum
  {
    Expression formula;
    std::string key;
    SourceLocation where;
    /// The user wrote `exact`; derive_exact_data() fills in the formula.
    bool exact = false;
  };

  /// Heat released evenly over a melting range. The data may depend on the member alone.
  struct PhaseChange
  {
    Datum latent_heat;
    Datum solidus;
    Datum liquidus;
  };

  /// The temperatures between which a material's data hold.
  struct ValidRange
  {
    double low = 0;
    double high = 0;
    SourceLocation where;
  };

  struct Material
  {
    /// Empty for the material that takes all other cells.
    std::string name;
    SourceLocation where;
    /// `Where`: of the position alone.
    std::optional<Datum> selector;
    /// One formula, or one for each axis.
    std::vector<Datum> conductivity;
    /// The directions of those, if they are not x, y and z: one or two vectors of the position and
    /// the member.
    std::vector<std::vector<Datum>> axes;

    /// Empty for `auto`.
    std::optional<double> conductivity_bound;
    /// Of T, the position and the member.
    Datum density = {1., "Density", {}};
    Datum specific_heat = {1., "Specific heat", {}};
    Datum heat_source = {0., "Heat source", {}};
    /// In watts, spread evenly over its cells.
    Datum power = {0., "Power", {}};

    std::optional<Datum> initial_temperature;

    /// When a cell joins the body: of its centre alone.
    std::optional<Datum> active_from;

    std::optional<PhaseChange> phase_change;
    std::optional<ValidRange> valid_range;
  };

  /// T_peak in the data of materials and boundaries.
  inline Expression peak_temperature()
  {
    return max(Variable::T, Expression::second_temperature());
  }

  /// Unit vectors along a material's axes, each at right angles to those before it. They are NaN
  /// where the given ones span nothing.
  std::array<std::array<Expression, 3>, 3> material_frame(const Material &material);

  /// A joint through which the flux is conductance * (T1 - T2).
  struct Contact
  {
    /// T1 is T, and T2 the second temperature.
    Expression conductance() const { return is_resistance ? 1. / law.formula : law.formula; }

    std::vector<std::string> names;
    SourceLocation where;
    Datum law;
    bool is_resistance = false;
  };

  /// A space in which faces exchange grey and diffuse radiation.
  struct Cavity
  {
    std::string name;
    SourceLocation where;

    /// For each axis, the rising coordinates of up to two planes of symmetry.
    std::array<std::vector<double>, 3> mirrors = {};

    /// All its boundaries then have an ambient temperature.
    bool is_open = false;
  };

  /// Every datum but the fixed temperature may depend on T.
  struct BoundaryCondition
  {
    /// Names, numbers or "all", as written.
    std::vector<std::string> names;
    SourceLocation where;
    /// `Where`: of the position alone.
    std::optional<Datum> selector;

    std::optional<Datum> temperature;
    std::optional<Datum> heat_flux;
    std::optional<Datum> transfer_coefficient;
    std::optional<Datum> emissivity;
    std::optional<Datum> ambient_temperature;
    std::optional<Datum> robin_alpha;
    std::optional<Datum> robin_beta;

    /// Its entry in Case::cavities.
    std::optional<unsigned int> cavity;
  };

  /// A Gaussian beam, or Goldak's double ellipsoid. Its data depend on the time and the member. A
  /// path file arrives as tables of t in the position and the power, which is zero before its first
  /// row and after its last.
  struct Laser
  {
    std::string name;
    SourceLocation where;
    /// The surface that it heats, or else the depth over which it is absorbed.
    std::vector<std::string> boundaries;
    std::optional<Datum> depth;
    Datum power;
    Datum absorptivity;
    /// One that depends on T multiplies the heat at each node, and the other is then 1.
    std::optional<Datum> local_absorptivity;

    Datum radius;

    /// Only for Goldak's shape: its half-axes ahead of the position and behind it.
    std::optional<Datum> front, rear;

    /// That of a path, which the other data already allow for.
    std::optional<Datum> speed_factor;
    /// One formula for each axis.
    std::vector<Datum> position;
  };

  enum class TemperatureUnit
  {
    unstated,
    kelvin,
    celsius
  };

  /// In W / (m^2 K^4), from CODATA 2018.
  constexpr double stefan_boltzmann = 5.670374419e-8;

  /// Minus infinity if no unit is stated.
  constexpr double absolute_zero(const TemperatureUnit unit)
  {
    return unit == TemperatureUnit::celsius  ? -273.15
           : unit == TemperatureUnit::kelvin ? 0.
                                             : -infinity;
  }

  /// Temperatures must lie above this, which is absolute zero less a margin for rounding.
  constexpr double lowest_temperature(const TemperatureUnit unit)
  {
    return absolute_zero(unit) - 1e-9;
  }

  /// The absolute temperature. Without a unit, a temperature is taken to be one.
  inline Expression in_kelvin(const Expression &temperature, const TemperatureUnit unit)
  {
    return unit == TemperatureUnit::celsius ? temperature + -absolute_zero(unit) : temperature;
  }
} // namespace ensheat
