// Contacts and cavities.

#include <ensheat/input/section_readers.h>
#include <ensheat/text/text.h>

#include <fmt/format.h>

#include <algorithm>
#include <utility>

namespace ensheat
{
  namespace
  {
    std::vector<Cavity>::iterator find_cavity(std::vector<Cavity> &cavities,
                                              const std::string &name)
    {
      return std::find_if(cavities.begin(), cavities.end(),
                          [&](const Cavity &cavity) { return fold(cavity.name) == fold(name); });
    }

    void read_mirrors(SubsectionReader &reader, Cavity &cavity)
    {
      const Case &input = reader.reading.result;
      for (unsigned int d = 0; d < 3; ++d)
      {
        const std::string key = std::string("Mirror ") + "xyz"[d];
        if (d == 2 && reader.reading.knows_dimension && input.dim == 2)
          reader.drop({key}, nullptr, "on a 2D mesh");
        std::vector<double> planes = reader.numbers(key).value_or(std::vector<double>());
        std::sort(planes.begin(), planes.end());
        if (planes.size() > 2 || (planes.size() == 2 && planes[0] == planes[1]))
          reader.fault(*reader.given(key), "Give one plane, or two that differ.");
        else if (d > 0 || !input.mesh.axisymmetric)
          cavity.mirrors[d] = planes;
        else if (!planes.empty() && planes != std::vector{0.})
          reader.fault(*reader.given(key),
                       "x is the radius, and a cylinder is no plane of symmetry. Remove it.");
      }
    }
  } // namespace

  void read_cavity_of(SubsectionReader &reader, BoundaryCondition &condition)
  {
    const Entry *const entry = reader.take("Cavity");
    if (entry == nullptr)
      return;
    reader.require("Emissivity", "beside 'Cavity'");
    if (reader.reading.result.time.scheme == Scheme::ensemble_euler)
      reader.fault(*entry, "The scheme 'ensemble euler' would not conserve the heat that crosses a "
                           "cavity. Set the Scheme to 'second order' or 'implicit euler'.");

    std::vector<Cavity> &cavities = reader.reading.result.cavities;
    const std::string name(unquote(entry->value));
    condition.cavity = find_cavity(cavities, name) - cavities.begin();
    if (condition.cavity == cavities.size())
      cavities.push_back({name, entry->where});
  }

  void read_cavities(Reading &reading)
  {
    Case &input = reading.result;
    for (const BoundaryCondition &opening : input.boundaries)
      if (opening.cavity && opening.ambient_temperature &&
          !std::exchange(input.cavities[*opening.cavity].is_open, true))
        for (BoundaryCondition &other : input.boundaries)
          if (other.cavity == opening.cavity && !other.ambient_temperature)
            other.ambient_temperature = opening.ambient_temperature;

    for (Subsection *const subsection : reading.subsections("Cavity"))
    {
      SubsectionReader reader(reading, *subsection);
      if (const auto cavity = find_cavity(input.cavities, std::string(unquote(subsection->name)));
          cavity != input.cavities.end())
        read_mirrors(reader, *cavity);
      else
        reading.missing(
            subsection->where,
            fmt::format(
                "No boundary is in {}. Name it in their subsections, as in 'set Cavity = {}'.",
                subsection->heading(), subsection->name.empty() ? "void" : subsection->name));
    }
  }

  void read_contacts(Reading &reading)
  {
    const FormulaScope outer = reading.scope;
    for (const auto &[name, value] :
         {std::pair("T1", Expression(Variable::T)), {"T2", Expression::second_temperature()}})
      if (!outer.has(name))
        reading.scope.define(name, value);
    reading.scope.refuse("T", "A contact has two temperatures. Write T1 or T2, for the sides in "
                              "the order of its heading.");

    for (Subsection *const subsection : reading.subsections("Contact"))
    {
      SubsectionReader reader(reading, *subsection);
      Contact contact = {split_names(subsection->name), subsection->where, {}};
      contact.is_resistance = reader.prefers({"Resistance"}, {"Conductance"});
      if (!contact.is_resistance)
        reader.require("Conductance", "or 'Resistance'");
      contact.law = reader.datum(contact.is_resistance ? "Resistance" : "Conductance", on_anything)
                        .value_or(Datum());
      if (contact.names.empty() || contact.names.size() > 2 ||
          (contact.names.size() == 2 && contact.names[0] == contact.names[1]))
        reading.faults.add(contact.where,
                           "Say what is in contact: two regions, materials or boundaries, as in "
                           "'subsection Contact die, sink', or one interior boundary.");
      else
        reading.result.contacts.push_back(std::move(contact));
    }
    reading.scope = outer;
  }
} // namespace ensheat
