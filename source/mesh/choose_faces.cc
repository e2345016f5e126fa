#include <ensheat/base/bounds.h>
#include <ensheat/mesh/mesh_extract.h>
#include <ensheat/space/findings.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ensheat
{
  namespace
  {
    using Indices = std::vector<unsigned int>;

    /// For each selection, why its `Where` has no value on some face, or nothing.
    std::vector<std::string> select_faces(MeshExtract &extract, const Case &input,
                                          const MeshDescription &mesh)
    {
      std::vector<std::vector<Indices>> face_vertices;
      face_vertices.reserve(extract.elements.size());
      for (const auto &element : extract.elements)
        face_vertices.push_back(element->face_vertices());

      std::vector<std::string> faults(mesh.selections.size());
      for (MeshExtract::Face &face : extract.faces)
      {
        if (mesh.patch_is_interior[face.patch] || mesh.is_exposed(face.patch))
          continue;
        Indices nodes = face_vertices[extract.kind_of(face.cell)][face.number];
        for (unsigned int &node : nodes)
          node = extract.cells[face.cell][extract.element_of(face.cell).vertex_nodes[node]];
        Arguments at = {0, face.inherited_centre.value_or(mean_of(extract.space.positions, nodes))};
        if (!extract.ancestors.empty())
          at.position = mesh.curved_cell(extract.ancestors[face.cell]).bend(at.position);

        for (std::size_t s = 0; s < faults.size(); ++s)
        {
          const Expression &selector =
              input.boundaries[mesh.selections[s].condition].selector->formula;
          const double value = selector.value(at);
          if (const auto fault = selector.table_fault(at);
              (fault || std::isnan(value)) && faults[s].empty())
            faults[s] = fmt::format("Where fails on the face at {}. {}",
                                    describe_place(at.position, mesh.dim, 6),
                                    fault.value_or("It is not a number there."));
          if (value == 0)
            continue;
          const Indices &patches = mesh.selections[s].patches;
          face.patch =
              *std::find_if(patches.begin(), patches.end(),
                            [&](const unsigned int patch)
                            { return mesh.patch_shapes[patch] == mesh.patch_shapes[face.patch]; });
          break;
        }
      }
      return faults;
    }
  } // namespace

  void choose_faces(MeshExtract &extract, const Case &input, const MeshDescription &mesh,
                    const Assignment &assignment)
  {
    FaultList faults;
    const std::vector<std::string> own =
        mesh.selections.empty() ? std::vector<std::string>() : select_faces(extract, input, mesh);
    for (std::size_t s = 0; s < own.size(); ++s)
    {
      const std::vector<std::string> all = extract.ranks.all_gather(own[s]);
      if (const std::string &text = *std::max_element(all.begin(), all.end()); !text.empty())
        faults.add(input.boundaries[mesh.selections[s].condition].selector->where, text);
    }
    faults.throw_if_any();

    // The side of a contact lies open until the cells opposite have joined.
    std::vector<unsigned int> patches(mesh.patch_shapes.size());
    std::iota(patches.begin(), patches.end(), 0);
    for (const MeshDescription::CutPatch &cut : mesh.cut_patches)
      if (cut.covered_from > extract.time)
        patches[cut.patch] = mesh.exposed_patch(mesh.patch_shapes[cut.patch]);
    for (MeshExtract::Face &face : extract.faces)
      face.patch = patches[face.patch];
    if (extract.space.is_partial)
      return;

    std::vector<double> counts(mesh.patch_shapes.size(), 0.);
    for (const unsigned int patch : mesh.exposed_patches)
      counts[patch] = 1;
    for (const MeshExtract::Face &face : extract.faces)
      ++counts[face.patch];
    extract.ranks.sum(counts.data(), counts.size());
    std::vector<bool> has_faces(input.boundaries.size(), false);
    for (unsigned int patch = 0; patch < counts.size(); ++patch)
      if (const std::optional<unsigned int> condition = assignment.patch_conditions[patch];
          condition && counts[patch] > 0)
        has_faces[*condition] = true;

    constexpr char all_are_gone[] = "a Where has taken them all, or Remove has dropped their "
                                    "cells. Narrow that, or name another boundary.";
    for (std::size_t b = 0; b < has_faces.size(); ++b)
      if (const BoundaryCondition &condition = input.boundaries[b]; !has_faces[b])
        faults.add(condition.selector ? condition.selector->where : condition.where,
                   fmt::format("Boundary {} gets no face: {}", fmt::join(condition.names, ", "),
                               condition.selector
                                   ? "its Where holds at the centre of no outer face that an "
                                     "earlier Where has left. Correct it, "
                                     "and allow for rounding, as in x > 0.1 - 1e-9."
                                   : all_are_gone));
    for (std::size_t l = 0; l < assignment.laser_patches.size(); ++l)
      if (const Indices &heated = assignment.laser_patches[l];
          !heated.empty() &&
          std::none_of(heated.begin(), heated.end(),
                       [&](const unsigned int patch) { return counts[patch] > 0; }))
        faults.add(input.lasers[l].where,
                   fmt::format("This laser's Boundary gets no face: {}", all_are_gone));
    faults.throw_if_any();
  }
} // namespace ensheat
