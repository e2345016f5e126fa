#include <ensheat/base/bounds.h>
#include <ensheat/formula/enclosure.h>
#include <ensheat/mesh_io/mesh_geometry.h>
#include <ensheat/mesh_io/mesh_topology.h>
#include <ensheat/mesh_io/remove_cells.h>

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <numeric>

namespace ensheat
{
  namespace
  {
    constexpr unsigned int unset = -1U;

    std::vector<bool> choose_cells(const Datum &condition, const MeshDescription &mesh)
    {
      std::vector<bool> is_removed(mesh.cells.size());
      for (std::size_t c = 0; c < is_removed.size(); ++c)
      {
        const Arguments at = {0, mean_of(mesh.vertices, mesh.cells[c])};
        const double value = condition.formula.value(at);
        if (const auto fault = condition.formula.table_fault(at); fault || std::isnan(value))
          throw InputError(condition.where,
                           fmt::format("Remove fails in the cell at {}. {}",
                                       describe_centre(mesh, mesh.cells[c]),
                                       fault.value_or("It is not a number there.")));
        is_removed[c] = value != 0;
      }
      const std::size_t n = std::count(is_removed.begin(), is_removed.end(), true);
      if (n == 0)
        throw InputError(
            condition.where,
            "Remove holds at the centre of no cell, before any Refinements. Correct it, or put "
            "cell edges around what it describes.");
      if (n == is_removed.size())
        throw InputError(condition.where,
                         "Remove holds at the centre of every cell, and leaves none. Correct it.");
      return is_removed;
    }

    /// Compares by the boxes around the cells, which are the cells themselves in a box.
    Warnings volume_warning(const Datum &condition, const MeshDescription &mesh,
                            const std::vector<bool> &is_removed)
    {
      constexpr double notable_share = 0.15;
      const unsigned int n_samples = mesh.cells.size() < 2000 ? 256 : 16;
      Enclosure enclosure(condition.formula);
      double whole = 0, removed = 0, described = 0;
      for (std::size_t c = 0, n_drawn = 0; c < is_removed.size(); ++c)
      {
        const Bounds box = box_around(mesh.vertices, mesh.cells[c]);
        const double volume = box.extent(0) * box.extent(1) * (mesh.dim == 3 ? box.extent(2) : 1);
        whole += volume;
        removed += is_removed[c] * volume;
        if (enclosure.over({{}, box}).width() == 0)
        {
          described += is_removed[c] * volume;
          continue;
        }
        const CurvedCell cell = mesh.curved_cell(c);
        for (unsigned int q = 0; q < n_samples; ++q)
        {
          Coordinates at = evenly_spread_point(n_drawn++);
          const auto end = at.begin() + simplex_axes(mesh.shape_of_cell(c));
          std::sort(at.begin(), end);
          std::adjacent_difference(at.begin(), end, at.begin());
          described +=
              (condition.formula.value({0, cell.straight_point(at)}) != 0) * volume / n_samples;
        }
      }
      if (std::abs(removed - described) <= notable_share * std::min(described, whole - described))
        return {};
      return {
          {condition.where, "removed volume",
           fmt::format(
               "Remove drops {:.3g}% of the body, where about {:.2g}% is described. It takes whole "
               "cells by their centres, "
               "before any Refinements. Put cell edges on its border, or make the cells smaller.",
               100 * removed / whole, 100 * described / whole)}};
    }

    /// Gives the faces that are laid open a new patch for each shape and each patch that they were
    /// in.
    class OpenedPatches
    {
    public:
      explicit OpenedPatches(MeshDescription &mesh)
          : mesh(mesh)
      {
      }

      unsigned int operator()(const unsigned int old, const CellShape shape)
      {
        const auto [entry, is_new] = patches.try_emplace({old, shape}, mesh.patch_shapes.size());
        if (!is_new)
          return entry->second;
        mesh.add_patch(shape, false);
        if (patches.size() == 1)
          mesh.boundaries.push_back({"removed", std::nullopt, {}});
        for (MeshGroup &group : mesh.boundaries)
          if (&group == &mesh.boundaries.back() ||
              std::count(group.pieces.begin(), group.pieces.end(), old) > 0)
            group.pieces.push_back(entry->second);
        return entry->second;
      }

    private:
      MeshDescription &mesh;
      std::map<std::pair<unsigned int, CellShape>, unsigned int> patches;
    };

    void keep_faces(const std::vector<bool> &is_removed, MeshDescription &mesh)
    {
      const MeshTopology topology(mesh, mesh.faces);
      const std::size_t n = topology.n_cell_faces();
      std::vector<unsigned int> patches(n, unset);
      for (std::size_t f = 0; f < mesh.faces.size(); ++f)
        patches[topology.first[n + f]] = mesh.face_patches[f];
      std::vector<unsigned char> n_kept(n, 0);
      for (std::size_t f = 0; f < n; ++f)
        n_kept[topology.first[f]] += !is_removed[topology.cells[f]];

      mesh.faces = {};
      mesh.face_patches.clear();
      OpenedPatches opened(mesh);
      for (std::size_t f = 0; f < n; ++f)
      {
        const Span<const unsigned int> face = topology.faces[f];
        if (n_kept[f] == 1 && !topology.is_outer[f])
          patches[f] = opened(patches[f], shape_with_corners(mesh.dim - 1, face.size()));
        if (n_kept[f] == 0 || patches[f] == unset)
          continue;
        mesh.faces.push_back(face);
        mesh.face_patches.push_back(patches[f]);
      }
    }

    void drop_unused_vertices(MeshDescription &mesh)
    {
      std::vector<unsigned int> numbers(mesh.vertices.size(), unset);
      for (const unsigned int v : mesh.cells.entries)
        numbers[v] = 0;
      std::size_t n = 0;
      for (std::size_t v = 0; v < numbers.size(); ++v)
        if (numbers[v] != unset)
        {
          mesh.vertices[n] = mesh.vertices[v];
          numbers[v] = n++;
        }
      mesh.vertices.resize(n);
      for (VertexLists *lists : {&mesh.cells, &mesh.faces})
        for (unsigned int &v : lists->entries)
          v = numbers[v];
      for (Bulge &bulge : mesh.bulges)
        bulge.vertices = {numbers[bulge.vertices[0]], numbers[bulge.vertices[1]]};
      sort_bulges(mesh.bulges);
    }
  } // namespace

  Warnings remove_cells(const Datum &condition, const bool expects_separate_parts,
                        MeshDescription &mesh)
  {
    const std::vector<bool> is_removed = choose_cells(condition, mesh);
    Warnings warnings = volume_warning(condition, mesh, is_removed);
    const std::size_t n_parts_before =
        mesh.file.empty() ? 1 : MeshTopology(mesh, {}).check_neighbours(mesh);
    keep_faces(is_removed, mesh);

    VertexLists cells;
    for (std::size_t c = 0; c < is_removed.size(); ++c)
      if (!is_removed[c])
      {
        mesh.cell_zones[cells.size()] = mesh.cell_zones[c];
        cells.push_back(mesh.cells[c]);
      }
    mesh.cell_zones.resize(cells.size());
    mesh.cells = std::move(cells);
    mesh.list_shapes();
    drop_unused_vertices(mesh);

    if (const std::size_t n_parts = MeshTopology(mesh, {}).check_neighbours(mesh);
        n_parts > n_parts_before && !expects_separate_parts)
      warnings.push_back(
          {condition.where, "separate parts",
           fmt::format("Remove leaves {} separate parts, which share no face.", n_parts)});
    return warnings;
  }
} // namespace ensheat
