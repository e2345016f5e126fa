#include <ensheat/formula/calculus.h>
#include <ensheat/formula/tape.h>
#include <ensheat/input/section_readers.h>
#include <ensheat/text/text.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {

    std::optional<Datum> checked_temperature(Reading &reading, std::optional<Datum> datum)
    {
      const TemperatureUnit unit = reading.result.unit;
      const double value = datum ? datum->formula.constant().value_or(0) : 0;
      if (value < absolute_zero(unit))
        reading.faults.add(datum->where,
                           fmt::format("{}: {} {} is below absolute zero. Check the value and the "
                                       "Temperature unit.",
                                       datum->key, value,
                                       unit == TemperatureUnit::kelvin ? "K" : "°C"));
      return datum;
    }

    /// Returns the entry if it asks for the steady state.
    const Entry *read_initial_temperature(Reading &reading)
    {
      SubsectionReader reader(reading, "");
      if (const Entry *const entry = reader.given("Initial temperature");
          entry && fold(entry->value) == "steady" && !reading.scope.has(entry->value))
        return reader.take("Initial temperature");
      const std::vector<Subsection *> materials = reading.subsections("Material");
      if (reading.transient &&
          (materials.empty() ||
           std::any_of(materials.begin(), materials.end(),
                       [&](Subsection *material) {
                         return !SubsectionReader(reading, *material).given("Initial temperature");
                       })))
        reader.require("Initial temperature", "for a transient run");
      std::optional<Datum> datum =
          reader.derivable_datum("Initial temperature", on_space | on_time | on_member);
      if (datum && datum->formula.depends_on(on_time))
        datum->formula = substitute(datum->formula, Variable::t, 0.);
      reading.result.initial_temperature = checked_temperature(reading, datum);
      return nullptr;
    }

    /// Outside brackets, as in "1,5 * k".
    bool has_comma_between_digits(const std::string &text)
    {
      int depth = 0;
      for (std::size_t i = 1; i + 1 < text.size(); ++i)
      {
        depth += (text[i - 1] == '(') - (text[i - 1] == ')');
        if (depth == 0 && text[i] == ',' && is_digit(text[i - 1]) && is_digit(text[i + 1]))
          return true;
      }
      return false;
    }

    void read_conductivity(SubsectionReader &reader, Material &material)
    {
      if (const Entry *const bound = reader.take("Conductivity bound"))
        if (fold(bound->value) != "auto")
          material.conductivity_bound = reader.number("Conductivity bound");

      reader.require("Conductivity");
      const Entry *const entry = reader.take("Conductivity");
      if (entry == nullptr)
        return;
      if (has_comma_between_digits(entry->value))
        return reader.fault(*entry, in_quotes(entry->value) +
                                        " has a comma between digits. Write a decimal point, as in "
                                        "1.5, or a space between the axes' values, as in '1, 5'.");
      const auto pieces = reader.split_list(*entry, entry->value);
      if (!pieces)
        return;
      const unsigned int dim = reader.reading.result.dim;
      if (pieces->size() != 1 &&
          (reader.reading.knows_dimension ? pieces->size() != dim : pieces->size() > 3))
        return reader.fault(*entry, fmt::format("It has {} formulas. Give one, or one for each of "
                                                "the {} axes.",
                                                pieces->size(), dim));
      for (const std::string &piece : *pieces)
        material.conductivity.push_back(reader.datum(*entry, piece, on_anything));
    }

    void read_axes(SubsectionReader &reader, Material &material)
    {
      const unsigned int dim = reader.reading.result.dim;
      const std::vector<Datum> &conductivity = material.conductivity;
      if (!reader.reading.knows_dimension || conductivity.empty())
        return;
      if (conductivity.size() == 1)
        return reader.drop({"Axis 1", "Axis 2"}, reader.given("Conductivity"),
                           "with one conductivity for all directions");
      if (dim == 2)
        reader.drop({"Axis 2"}, nullptr, "in 2D, where it follows from 'Axis 1'");
      if (reader.given("Axis 2"))
        reader.require("Axis 1", "beside 'Axis 2'");
      if (Tape tape; dim == 3 && reader.given("Axis 1") &&
                     tape.add(conductivity[1].formula) != tape.add(conductivity[2].formula))
        reader.require("Axis 2", "as its second and third conductivities differ");
      for (const char *const key : {"Axis 1", "Axis 2"})
        if (std::vector<Datum> axis = reader.data_by_axis(key, on_space | on_member, dim);
            !axis.empty())
          material.axes.push_back(std::move(axis));

      if (const Expression last = material_frame(material)[1][0];
          !last.depends_on(on_space | on_member) && !std::isfinite(last.value({})))
        reader.reading.faults.add(
            material.axes.back()[0].where,
            "An axis has no length, or both are parallel. Give each a direction of its own.");
    }

    void read_start(SubsectionReader &reader, Material &material, const bool starts_steady)
    {
      Reading &reading = reader.reading;
      if (reading.steady != nullptr)
        return reader.drop({"Initial temperature", "Active from"}, reading.steady,
                           "in a steady run");
      material.initial_temperature =
          checked_temperature(reading, reader.datum("Initial temperature", on_space | on_member));
      material.active_from = reader.datum("Active from", on_space);
      if (!material.active_from)
        return;
      if (starts_steady)
        reader.require("Initial temperature", "for the cells that join after the steady start");
      if (reading.result.adaptivity.levels > 0 && reading.result.mesh.degree > 1)
        reading.faults.add(material.active_from->where,
                           "Active from: Above degree 1, refined cells have nodes that hang from "
                           "inactive ones, whose joining would not conserve heat. Set the Degree "
                           "to 1, or grade the mesh in place of Adaptivity.");
    }

    void refuse_under_ensemble_euler(Reading &reading, const Datum &datum, const std::string &what)
    {
      if (reading.result.time.scheme == Scheme::ensemble_euler)
        reading.faults.add(datum.where,
                           fmt::format("{}: The scheme 'ensemble euler' would give a wrong answer "
                                       "with {}. Set the Scheme to 'second order' or 'implicit "
                                       "euler'.",
                                       datum.key, what));
    }

    void read_capacity(SubsectionReader &reader, Material &material)
    {
      Reading &reading = reader.reading;
      if (reading.steady != nullptr)
        return reader.drop({"Density", "Specific heat"}, reading.steady, "in a steady run");
      if (reader.leading({"Density", "Specific heat"}) == nullptr)
        return;
      reader.require("Density", "beside 'Specific heat'");
      reader.require("Specific heat", "beside 'Density'");
      for (Datum *const datum : {&material.density, &material.specific_heat})
      {
        *datum = reader.datum(datum->key, on_temperature | on_space | on_member).value_or(*datum);
        if (datum->formula.depends_on(on_temperature | on_member))
          refuse_under_ensemble_euler(reading, *datum,
                                      datum->formula.depends_on(on_temperature)
                                          ? "a heat capacity that depends on T"
                                          : "a heat capacity that differs between members");
      }
    }

    void read_phase_change(SubsectionReader &reader, Material &material, const bool measures_melt)
    {
      Reading &reading = reader.reading;
      const SubsectionReader::Keys keys = {"Latent heat", "Solidus", "Liquidus"};
      if (reading.steady != nullptr && !measures_melt)
        return reader.drop(keys, reading.steady, "in a steady run without a molten_volume");
      const Entry *const leader = reader.leading(keys);
      if (leader == nullptr)
        return;
      // The melting range alone is enough to measure the pool.
      for (const std::string &key : keys)
        if (key != "Latent heat" || !measures_melt)
          reader.require(key, "beside '" + leader->key + "'");

      const auto latent_heat = reader.datum("Latent heat", on_member);
      const auto solidus = checked_temperature(reading, reader.datum("Solidus", on_member));
      const auto liquidus = checked_temperature(reading, reader.datum("Liquidus", on_member));
      if (latent_heat && !latent_heat->formula.is_zero())
        refuse_under_ensemble_euler(reading, *latent_heat, "latent heat");
      if (!solidus || !liquidus)
        return;
      const std::optional<double> low = solidus->formula.constant();
      const std::optional<double> high = liquidus->formula.constant();
      if (low && high && *low >= *high)
        reading.faults.add(liquidus->where,
                           fmt::format("Liquidus: {} must lie above the Solidus, {}. Give a pure "
                                       "substance a narrow range, such as one degree.",
                                       *high, *low));
      material.phase_change = PhaseChange{
          latent_heat.value_or(Datum{0., "Latent heat", material.where}), *solidus, *liquidus};
    }

    std::optional<ValidRange> read_valid_range(SubsectionReader &reader)
    {
      const auto ends = reader.numbers("Valid range");
      if (!ends)
        return std::nullopt;
      const Entry &entry = *reader.given("Valid range");
      if (ends->size() == 2 && ends->front() < ends->back())
        return ValidRange{ends->front(), ends->back(), entry.where};
      reader.fault(entry, "Give the lowest temperature and then the highest, as in '20, 1200'.");
      return std::nullopt;
    }

    Material read_material(SubsectionReader &reader, const bool measures_melt,
                           const bool starts_steady)
    {
      Material material;
      material.name = unquote(reader.subsection.name);
      material.where = material.density.where = material.specific_heat.where =
          reader.subsection.where;
      material.selector = reader.datum("Where", on_space);
      if (material.selector && material.name.empty())
        reader.reading.faults.add(material.selector->where,
                                  "Where: A material with no name takes all other cells. Give this "
                                  "one a name, as in 'subsection Material steel'.");
      read_conductivity(reader, material);
      read_axes(reader, material);
      read_start(reader, material, starts_steady);
      material.power = reader.datum("Power", on_time | on_member).value_or(material.power);
      read_capacity(reader, material);
      material.heat_source =
          reader.derivable_datum("Heat source", on_anything).value_or(material.heat_source);
      read_phase_change(reader, material, measures_melt);
      material.valid_range = read_valid_range(reader);
      return material;
    }

    void read_materials(Reading &reading, const bool starts_steady)
    {
      const std::vector<Measure> &measures = reading.result.measures;
      const auto melt = std::find_if(measures.begin(), measures.end(),
                                     [](const Measure &measure)
                                     { return measure.kind == Measure::Kind::molten_volume; });
      const std::vector<Subsection *> subsections = reading.subsections("Material");
      if (subsections.empty())
        return reading.missing({reading.result.file},
                               "The case has no material. Add 'subsection Material' with a "
                               "'Conductivity'.");

      bool can_melt = false;
      std::vector<const Subsection *> without_capacity;
      for (Subsection *const subsection : subsections)
      {
        SubsectionReader reader(reading, *subsection);
        reading.result.materials.push_back(read_material(
            reader, melt != measures.end() || reading.result.output.wants(Field::solidification),
            starts_steady));
        can_melt |= reader.leading({"Latent heat", "Solidus", "Liquidus"}) != nullptr;
        if (reader.given("Density") == nullptr)
          without_capacity.push_back(subsection);
      }
      if (melt != measures.end() && !can_melt)
        reading.missing(melt->where, melt->name + ": Nothing can melt. Give a material a 'Solidus' "
                                                  "and a 'Liquidus'.");
      if (reading.result.output.wants(Field::solidification) && !can_melt)
        reading.missing(
            SubsectionReader(reading, "Output").given("Fields")->where,
            "Fields: Nothing can solidify. Give a material a 'Solidus' and a 'Liquidus'.");
      if (without_capacity.size() < subsections.size())
        for (const Subsection *const subsection : without_capacity)
          reading.warn(subsection->where, subsection->heading() +
                                              " has no Density and Specific heat, unlike "
                                              "the others, so its heat capacity is 1.");
    }

    BoundaryCondition read_boundary(SubsectionReader &reader)
    {
      Reading &reading = reader.reading;
      BoundaryCondition condition;
      condition.names = split_names(reader.subsection.name);
      condition.where = reader.subsection.where;
      if (condition.names.empty())
        reading.faults.add(condition.where, "Say which boundaries this is for, as in 'subsection "
                                            "Boundary xmin, xmax' or 'subsection Boundary all'.");

      condition.selector = reader.datum("Where", on_space);
      // A wall of a cavity may be held, and still radiates.
      const bool radiates_to_cavity = reader.given("Cavity") != nullptr;
      if (radiates_to_cavity && reader.given("Temperature"))
        condition.temperature = checked_temperature(
            reading, reader.derivable_datum("Temperature", on_space | on_time | on_member));
      if (condition.temperature)
        reader.drop({"Heat flux", "Robin alpha", "Robin beta"}, reader.given("Temperature"),
                    "together with 'Temperature'");
      else if (reader.prefers({"Temperature"},
                              {"Heat flux", "Heat transfer coefficient", "Emissivity",
                               "Ambient temperature", "Robin alpha", "Robin beta"}))
      {
        condition.temperature = checked_temperature(
            reading, reader.derivable_datum("Temperature", on_space | on_time | on_member));
        return condition;
      }

      read_cavity_of(reader, condition);
      if (const Entry *const loss = reader.leading({"Heat transfer coefficient", "Emissivity"});
          loss && !condition.cavity)
        reader.require("Ambient temperature", "beside '" + loss->key + "'");
      else if (!loss && reader.given("Ambient temperature") != nullptr)
        reader.require("Heat transfer coefficient", "or 'Emissivity' beside 'Ambient temperature'");
      if (const Entry *const robin = reader.leading({"Robin alpha", "Robin beta"}))
        for (const char *const key : {"Robin alpha", "Robin beta"})
          reader.require(key, "beside '" + robin->key + "'");

      condition.heat_flux = reader.derivable_datum("Heat flux", on_anything);
      condition.transfer_coefficient = reader.datum("Heat transfer coefficient", on_anything);
      condition.emissivity = reader.datum("Emissivity", on_anything);
      condition.ambient_temperature =
          checked_temperature(reading, reader.datum("Ambient temperature", on_anything));
      condition.robin_alpha = reader.datum("Robin alpha", on_anything);
      condition.robin_beta = reader.derivable_datum("Robin beta", on_anything);

      if (condition.emissivity &&
          SubsectionReader(reading, "").given("Temperature unit") == nullptr)
        reading.missing(condition.emissivity->where,
                        "Emissivity: Radiation needs absolute temperatures. Outside any "
                        "subsection, set 'Temperature unit' to kelvin or celsius.");
      return condition;
    }

    bool fixes_the_level(const BoundaryCondition &condition)
    {
      if (condition.heat_flux && condition.heat_flux->formula.depends_on(on_temperature))
        return true;
      const auto acts = [](const std::optional<Datum> &datum)
      { return datum && !datum->formula.is_zero(); };
      if (condition.cavity && !condition.ambient_temperature)
        return condition.temperature || acts(condition.robin_alpha);
      // A lone ambient temperature or Robin beta has been reported already.
      const bool is_half_stated = (condition.ambient_temperature &&
                                   !condition.transfer_coefficient && !condition.emissivity) ||
                                  (condition.robin_beta && !condition.robin_alpha);
      return condition.temperature || acts(condition.transfer_coefficient) ||
             acts(condition.emissivity) || acts(condition.robin_alpha) || is_half_stated;
    }
  } // namespace

  void read_physics(Reading &reading)
  {
    const Entry *const steady_start = read_initial_temperature(reading);
    if (const std::vector<Datum> &displacement = reading.result.mesh.displacement;
        !displacement.empty())
      refuse_under_ensemble_euler(reading, displacement[0],
                                  "heat capacities that differ with the members' shapes");
    read_materials(reading, steady_start != nullptr);
    if (!steady_start && !reading.result.initial_temperature && !reading.result.materials.empty())
      reading.result.initial_temperature = reading.result.materials[0].initial_temperature;

    std::vector<BoundaryCondition> &boundaries = reading.result.boundaries;
    for (Subsection *const subsection : reading.subsections("Boundary"))
    {
      SubsectionReader reader(reading, *subsection);
      boundaries.push_back(read_boundary(reader));
    }
    read_cavities(reading);
    const std::vector<Material> &materials = reading.result.materials;
    const bool has_reactive_source =
        std::any_of(materials.begin(), materials.end(),
                    [](const Material &material)
                    { return material.heat_source.formula.depends_on(on_temperature); });
    if (const Entry *const steady = reading.steady ? reading.steady : steady_start;
        steady && !has_reactive_source &&
        std::none_of(boundaries.begin(), boundaries.end(), fixes_the_level))
      reading.missing(steady->where,
                      "This steady problem is singular: nothing sets the level of the "
                      "temperature. Give some boundary a fixed temperature, convection, radiation "
                      "or a Robin condition.");
  }
} // namespace ensheat
