#include <ensheat/formula/calculus.h>
#include <ensheat/formula/node.h>
#include <ensheat/formula/table.h>
#include <ensheat/formula/tape.h>
#include <ensheat/input/case_settings.h>
#include <ensheat/input/scan_path.h>
#include <ensheat/input/section_readers.h>
#include <ensheat/text/text.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    constexpr unsigned int of_a_beam = on_time | on_member;

    /// A row that repeats a time is moved on by a rounding error, which makes the jump.
    void separate_times(std::vector<double> &times)
    {
      const std::size_t n = times.size();
      for (std::size_t r = 1; r < n; ++r)
        if (const double before = times[r - 1]; times[r] <= before)
        {
          const double gap = r + 1 < n ? times[r + 1] - before : before - times[r - 2];
          times[r] = before + std::numeric_limits<double>::epsilon() *
                                  std::max({std::abs(before), gap, 1e-200});
        }
    }

    Expression interpolate(const std::vector<double> &times, std::vector<double> values)
    {
      if (std::adjacent_find(values.begin(), values.end(), std::not_equal_to<>()) == values.end())
        return values.front();
      return look_up(
          std::make_shared<const Table>("path", times, std::move(values), Table::Outside::hold),
          Variable::t);
    }

    void read_power(SubsectionReader &reader, Laser &laser)
    {
      reader.require("Power");
      laser.power = reader.datum("Power", of_a_beam).value_or(Datum());
    }

    void follow_path(SubsectionReader &reader, Laser &laser)
    {
      Reading &reading = reader.reading;
      const Entry &entry = *reader.given("Path");
      const std::optional<std::string> file = reader.path("Path");
      if (reading.steady != nullptr)
        return reader.fault(entry, "A steady run has no time. Set 'Position' instead.");
      if (!file || !reading.knows_dimension)
        return;

      ScanPath path = read_scan_path(reading, *file, entry.where);
      separate_times(path.times);
      std::vector<std::vector<double>> columns = path.columns;
      columns.push_back(path.times);
      note_columns(reader, "Path", columns);
      const unsigned int dim = reading.result.dim;
      for (unsigned int d = 0; d < dim; ++d)
        laser.position.push_back(
            {interpolate(path.times, std::move(path.columns[d])), "Path", entry.where});
      const bool has_power = path.columns.size() > dim;
      if (has_power && !path.has_relative_power)
      {
        reader.drop({"Power"}, &entry, "as the path has a power column");
        laser.power = {1., "Path", entry.where};
      }
      else
        read_power(reader, laser);

      const Expression t = Variable::t;
      const Expression clock =
          reader.datum("Speed factor", on_member).value_or(Datum{1., "", {}}).formula * t;
      const auto on_clock = [&](const Expression &formula)
      { return substitute(formula, Variable::t, clock); };
      for (Datum &coordinate : laser.position)
        coordinate.formula = on_clock(coordinate.formula);
      const Expression power =
          reader.datum("Power factor", on_member).value_or(Datum{1., "", {}}).formula *
          laser.power.formula *
          (has_power ? on_clock(interpolate(path.times, path.columns[dim])) : 1.);
      laser.power.formula = if_else(less(clock, path.times.front()), 0.,
                                    if_else(less(path.times.back(), clock), 0., power));
      if (const Entry *const factor = reader.given("Speed factor"))
        laser.speed_factor = {differentiate(clock, Variable::t), factor->key, factor->where};
      const double speed = differentiate(clock, Variable::t).constant().value_or(infinity);
      if (reading.result.time.end > 0 &&
          (path.times.front() >= speed * reading.result.time.end || path.times.back() <= 0))
        reading.warn(entry.where, "The path's times lie outside the run, so the beam stays off.");
    }

    void read_position(SubsectionReader &reader, Laser &laser)
    {
      reader.require("Position", "or 'Path'");
      const Entry *const entry = reader.take("Position");
      const auto pieces = entry ? reader.split_list(*entry, entry->value) : std::nullopt;
      if (!pieces)
        return;
      const unsigned int dim = reader.reading.result.dim;
      if (reader.reading.knows_dimension ? pieces->size() != dim : pieces->size() > 3)
        return reader.fault(*entry, fmt::format("It has {} formulas. Give one for each of the {} "
                                                "axes, with commas only between them.",
                                                pieces->size(), dim));
      for (const std::string &piece : *pieces)
        laser.position.push_back(reader.datum(*entry, piece, of_a_beam));
    }

    Laser read_laser(SubsectionReader &reader)
    {
      Laser laser;
      laser.name = unquote(reader.subsection.name);
      laser.where = reader.subsection.where;
      if (reader.keyword("Shape") == "goldak")
      {
        reader.drop({"Boundary"}, reader.given("Shape"),
                    "for Goldak's source, which heats the volume");
        for (const char *const key : {"Depth", "Front", "Rear"})
          reader.require(key, "for Goldak's source");
        laser.front = reader.datum("Front", of_a_beam);
        laser.rear = reader.datum("Rear", of_a_beam);
        laser.depth = reader.datum("Depth", of_a_beam);
      }
      else if (reader.prefers({"Depth"}, {"Boundary"}))
        laser.depth = reader.datum("Depth", of_a_beam);
      else
      {
        reader.require("Boundary", "or 'Depth'");
        laser.boundaries = split_names(reader.keyword("Boundary"));
      }
      if (!laser.front && !laser.rear)
        reader.drop({"Front", "Rear"}, reader.given("Shape"), "unless the Shape is goldak");
      reader.require("Absorptivity");
      reader.require("Radius");
      laser.absorptivity =
          reader.datum("Absorptivity", of_a_beam | on_temperature).value_or(Datum());
      if (laser.absorptivity.formula.depends_on(on_temperature))
      {
        laser.local_absorptivity = laser.absorptivity;
        laser.absorptivity.formula = 1.;
      }
      laser.radius = reader.datum("Radius", of_a_beam).value_or(Datum());

      if (!reader.prefers({"Path"}, {"Position"}))
      {
        reader.drop({"Power factor", "Speed factor"}, reader.given("Position"), "without a 'Path'");
        read_position(reader, laser);
        read_power(reader, laser);
        return laser;
      }
      try
      {
        follow_path(reader, laser);
      }
      catch (const InputError &error)
      {
        reader.reading.faults.add(error);
      }
      return laser;
    }

    void check_on_axis(Reading &reading, const Laser &laser)
    {
      if (!reading.result.mesh.axisymmetric || laser.position.size() != 2)
        return;
      if (Tape tape; laser.front && laser.rear &&
                     (tape.add(laser.front->formula) != tape.add(laser.radius.formula) ||
                      tape.add(laser.rear->formula) != tape.add(laser.radius.formula)))
        reading.faults.add(laser.front->where, "Front: On an axisymmetric mesh the source is "
                                               "round. Set Front and Rear to the Radius.");
      // Only a formula with a fault, which has been reported, depends on the position.
      const Datum &x = laser.position[0];
      if (!x.formula.is_zero() && !x.formula.depends_on(on_space))
        reading.faults.add(
            x.where, x.key + ": x must be 0 on an axisymmetric mesh, where a spot off the axis "
                             "would become a ring with many times the Power. Put the beam on the "
                             "axis, write a ring as a 'Heat flux', or use a 3D mesh.");
    }
  } // namespace

  void read_lasers(Reading &reading)
  {
    for (Subsection *const subsection : reading.subsections("Laser"))
    {
      SubsectionReader reader(reading, *subsection);
      reading.result.lasers.push_back(read_laser(reader));
      check_on_axis(reading, reading.result.lasers.back());
    }
  }
} // namespace ensheat
