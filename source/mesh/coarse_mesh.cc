#include <ensheat/mesh/coarse_mesh.h>
#include <ensheat/mesh/halve_cells.h>
#include <ensheat/mesh/morton_order.h>
#include <ensheat/model/box_lattice.h>
#include <ensheat/model/mesh_bounds.h>

#include <algorithm>
#include <numeric>

namespace ensheat
{
  namespace
  {
    /// Meshers list cells in no useful order, in which numbering their edges mostly waits for
    /// memory.
    void sort_by_place(MeshDescription &mesh)
    {
      std::vector<unsigned int> numbers(mesh.vertices.size());
      std::vector<Coordinates> vertices;
      vertices.reserve(numbers.size());
      for (const unsigned int v : morton_order(mesh.vertices, box_around(mesh)))
      {
        numbers[v] = vertices.size();
        vertices.push_back(mesh.vertices[v]);
      }
      mesh.vertices = std::move(vertices);
      for (VertexLists *lists : {&mesh.cells, &mesh.faces})
        for (unsigned int &v : lists->entries)
          v = numbers[v];

      // Cells follow their lowest vertex.
      const auto lowest = [&](const std::size_t c)
      { return *std::min_element(mesh.cells[c].begin(), mesh.cells[c].end()); };
      std::vector<std::size_t> next(mesh.vertices.size() + 1, 0);
      for (std::size_t c = 0; c < mesh.cells.size(); ++c)
        ++next[lowest(c) + 1];
      std::partial_sum(next.begin(), next.end(), next.begin());
      std::vector<unsigned int> order(mesh.cells.size());
      for (std::size_t c = 0; c < order.size(); ++c)
        order[next[lowest(c)]++] = c;

      VertexLists cells;
      cells.entries.reserve(mesh.cells.entries.size());
      for (unsigned int &c : order)
      {
        cells.push_back(mesh.cells[c]);
        c = mesh.cell_zones[c];
      }
      mesh.cells = std::move(cells);
      mesh.cell_zones = std::move(order);
    }
  } // namespace

  unsigned int coarsen_box(const unsigned int dim, MeshDescription::Box &box)
  {
    const auto axes_end = box.cells.begin() + dim;
    const auto is_even = [](const unsigned int n) { return n > 0 && n % 2 == 0; };
    unsigned int n_halvings = 0;
    for (; std::all_of(box.cells.begin(), axes_end, is_even); ++n_halvings)
      std::for_each(box.cells.begin(), axes_end, [](unsigned int &n) { n /= 2; });
    return n_halvings;
  }

  CoarseMesh make_coarse_mesh(const MeshDescription &mesh, const unsigned int refinements)
  {
    CoarseMesh coarse = {mesh, refinements};
    coarse.mesh.bulges.clear();
    if (mesh.box)
    {
      MeshDescription::Box box = *mesh.box;
      if (mesh.has_only_simplices())
        for (; coarse.refinements > 0; --coarse.refinements)
          std::for_each_n(box.cells.begin(), mesh.dim, [](unsigned int &n) { n *= 2; });
      else
        coarse.refinements += coarsen_box(mesh.dim, box);
      fill_box(even_lines(mesh.dim, box), coarse.mesh);
    }
    else if (!mesh.has_only_hypercubes())
    {
      // The cells carry their own numbers along in place of their zones.
      std::vector<unsigned int> &zones = coarse.mesh.cell_zones;
      std::iota(zones.begin(), zones.end(), 0U);
      sort_by_place(coarse.mesh);
      for (; coarse.refinements > 0; --coarse.refinements)
        halve_cells(coarse.mesh);
      if (!mesh.bulges.empty() || !mesh.active_from.empty())
        coarse.ancestors = zones;
      for (unsigned int &zone : zones)
        zone = mesh.cell_zones[zone];
    }
    return coarse;
  }
} // namespace ensheat
