#include <ensheat/mesh/cut_contacts.h>
#include <ensheat/mesh/halve_cells.h>
#include <ensheat/mesh/mesh_extract.h>
#include <ensheat/mesh/starting_mesh.h>
#include <ensheat/model/box_lattice.h>
#include <ensheat/space/findings.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

namespace ensheat
{
  namespace
  {
    void list_cells(const Case &input, MeshDescription &mesh, unsigned int &refinements)
    {
      if (mesh.box)
      {
        MeshDescription::Box box = *std::exchange(mesh.box, std::nullopt);
        for (unsigned int d = 0; d < mesh.dim; ++d)
          box.cells[d] <<= refinements;
        refinements = 0;
        fill_box(even_lines(mesh.dim, box), mesh);
      }
      for (; refinements > 0 && mesh.bulges.empty(); --refinements)
        halve_cells(mesh);

      // A curved mesh is refined later, from the cells that it was given with.
      for (const Material &material : input.materials)
        if (const std::optional<Datum> &datum =
                material.selector ? material.selector : material.active_from;
            refinements > 0 && datum && datum->formula.depends_on(on_space))
          throw InputError(
              datum->where,
              datum->key +
                  ": With contacts or added material, a curved mesh cannot be refined and then "
                  "divided by position. Mesh the part more finely, or give it regions.");
    }

    std::vector<double> joining_times(const Case &input, const std::vector<unsigned int> &materials,
                                      const std::vector<Coordinates> &centres)
    {
      std::vector<double> times(centres.size(), 0.);
      for (std::size_t c = 0; c < times.size(); ++c)
        if (const std::optional<Datum> &datum = input.materials[materials[c]].active_from)
        {
          const double time = datum->formula.value({0, centres[c]});
          if (const auto fault = datum->formula.table_fault({0, centres[c]});
              fault || !std::isfinite(time))
            throw InputError(datum->where,
                             fmt::format("Active from fails in the cell at {}. {}",
                                         describe_place(centres[c], input.dim),
                                         fault.value_or("It is not a number there.")));
          times[c] = std::max(time, 0.);
        }

      // The centres of one layer differ by rounding.
      const double hair = 1e-11 * input.time.end;
      std::set<double> distinct(times.begin(), times.end());
      for (auto time = distinct.begin(); std::next(time) != distinct.end();)
        if (*std::next(time) - *time <= hair)
          distinct.erase(std::next(time));
        else
          ++time;
      for (double &time : times)
        time = *std::prev(distinct.upper_bound(time));
      if (*distinct.begin() > hair)
        throw InputError(
            input.materials[materials[0]].active_from->where,
            fmt::format(
                "Active from: No cell is active before t = {:g}. Let some be there from the start.",
                *distinct.begin()));
      std::replace(times.begin(), times.end(), *distinct.begin(), 0.);
      return times;
    }
  } // namespace

  Resolution prepare_starting_mesh(const Case &input, Resolution resolution)
  {
    if (input.contacts.empty() && !input.adds_material())
      return resolution;

    MeshDescription mesh = *resolution.mesh;
    list_cells(input, mesh, resolution.refinements);
    FaultList faults;
    const Assignment assignment = assign_names(input, mesh, faults);
    faults.throw_if_any();

    std::vector<Coordinates> centres(mesh.cells.size());
    for (std::size_t c = 0; c < centres.size(); ++c)
      centres[c] = mean_of(mesh.vertices, mesh.cells[c]);
    const Communicator alone;
    MeshExtract extract(mesh.shapes, 1, false, alone);
    extract.zones = mesh.cell_zones;
    const std::vector<unsigned int> materials =
        choose_materials(extract, centres, input, mesh, assignment);

    if (input.adds_material())
      mesh.active_from = joining_times(input, materials, centres);
    for (const double time : std::set(mesh.active_from.begin(), mesh.active_from.end()))
      resolution.time.breaks.push_back(time);
    if (!input.contacts.empty())
      cut_along_contacts(input, assignment, materials, mesh);
    resolution.mesh = std::make_shared<const MeshDescription>(std::move(mesh));
    return resolution;
  }
} // namespace ensheat
