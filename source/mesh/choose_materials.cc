#include <ensheat/base/packing.h>
#include <ensheat/formula/evaluator.h>
#include <ensheat/mesh/mesh_extract.h>
#include <ensheat/space/findings.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    constexpr unsigned int no_material = -1U;

    /// Gives @p material the cells that are still free and at whose centre its selector holds.
    void select_cells(const Datum &selector, const unsigned int material,
                      const std::vector<Coordinates> &centres, const unsigned int dim,
                      std::vector<unsigned int> &chosen, FaultList &faults)
    {
      constexpr std::size_t batch_size = Evaluator::batch_size;
      std::array<std::array<double, batch_size>, 3> x;
      std::array<double, batch_size> values;
      Evaluator evaluator(selector.formula);
      evaluator.bind(0, nullptr);
      for (std::size_t first = 0; first < centres.size(); first += batch_size)
      {
        const std::size_t n = std::min(batch_size, centres.size() - first);
        for (std::size_t i = 0; i < n; ++i)
          for (unsigned int d = 0; d < 3; ++d)
            x[d][i] = centres[first + i][d];
        const bool left_table =
            evaluator.evaluate(n, {{x[0].data(), x[1].data(), x[2].data()}}, values.data());
        for (std::size_t i = 0; i < n; ++i)
        {
          if (chosen[first + i] != no_material)
            continue;
          const Coordinates &centre = centres[first + i];
          std::optional<std::string> fault;
          if (left_table)
            fault = selector.formula.table_fault({0, centre});
          if (!fault && std::isnan(values[i]))
            fault = "It is not a number there.";
          if (fault)
            return faults.add(selector.where, fmt::format("Where fails in the cell at {}. {}",
                                                          describe_place(centre, dim, 6), *fault));
          if (values[i] != 0)
            chosen[first + i] = material;
        }
      }
    }

    std::string describe_orphan(const MeshDescription &mesh, const unsigned int zone,
                                const Coordinates &centre)
    {
      std::vector<std::string> names;
      for (const MeshGroup &region : mesh.regions)
        if (std::count(region.pieces.begin(), region.pieces.end(), zone) > 0)
          names.push_back(region.name);
      return fmt::format(", such as the one at {}{}", describe_place(centre, mesh.dim, 6),
                         names.empty() ? ""
                                       : fmt::format(" in region '{}'", fmt::join(names, "', '")));
    }
  } // namespace

  std::vector<unsigned int> choose_materials(const MeshExtract &extract,
                                             const std::vector<Coordinates> &centres,
                                             const Case &input, const MeshDescription &mesh,
                                             const Assignment &assignment)
  {
    const unsigned int n_materials = input.materials.size();
    FaultList faults;
    std::vector<unsigned int> chosen(centres.size(), no_material);
    unsigned int fallback = no_material;
    for (unsigned int m = 0; m < n_materials; ++m)
      if (const std::optional<Datum> &selector = input.materials[m].selector)
        select_cells(*selector, m, centres, mesh.dim, chosen, faults);
      else if (input.materials[m].name.empty())
        fallback = m;

    // The cells of each material, then those with none, then the faults: all ranks throw or none.
    std::vector<double> counts(n_materials + 2, 0.);
    std::string orphan;
    for (std::size_t c = 0; c < chosen.size(); ++c)
    {
      const unsigned int zone = extract.zones[c];
      if (chosen[c] == no_material)
        chosen[c] = assignment.zone_materials[zone].value_or(fallback);
      if (chosen[c] == no_material && orphan.empty())
        orphan = describe_orphan(mesh, zone, centres[c]);
      ++counts[std::min(chosen[c], n_materials)];
    }
    counts.back() = faults.size();
    extract.ranks.sum(counts.data(), counts.size());
    if (counts.back() > 0)
    {
      std::vector<InputFault> found;
      const std::string own = faults.empty() ? "" : pack(faults.list());
      Unpacker{first_finding(own, extract.ranks).value_or("")}(found);
      throw InputError(found);
    }

    if (counts[n_materials] > 0)
      faults.add({input.file},
                 fmt::format("No material covers {:.0f} of the cells{}. Add a Material for them; "
                             "one with no name takes all other cells.",
                             counts[n_materials],
                             first_finding(orphan, extract.ranks).value_or("")));
    for (unsigned int m = 0; m < n_materials; ++m)
      if (const Material &material = input.materials[m];
          counts[m] == 0 && m != fallback && !extract.space.is_partial)
        faults.add(material.selector ? material.selector->where : material.where,
                   fmt::format("Material {} gets no cell: {}", material.name,
                               material.selector
                                   ? "its Where holds at the centre of no cell that an earlier "
                                     "Where has left. Correct it, or refine the mesh."
                                   : "materials with a Where take all of its region. Narrow "
                                     "them, or remove it."));
    faults.throw_if_any();
    return chosen;
  }
} // namespace ensheat
