#include <ensheat/backend/messages.h>
#include <ensheat/base/geometry.h>
#include <ensheat/space/cell_map.h>
#include <ensheat/space/element_quadrature.h>
#include <ensheat/space/facets.h>

#include <algorithm>

namespace ensheat
{
  using namespace geometry;

  std::vector<Facet>
  gather_facets(const Discretization &space, const Communicator &mesh_ranks,
                const std::function<bool(unsigned int, const ContactFaces::Part &)> &is_wanted)
  {
    std::vector<Facet> facets;
    for (unsigned int patch = 0; patch < space.patches.size(); ++patch)
    {
      const PatchFaces &faces = space.patches[patch];
      std::vector<double> areas;
      for (unsigned int f = 0; f < faces.size(); ++f)
      {
        const CellGroup &cells = space.groups[faces.owners[f].group];
        Facet facet = {};
        facet.part = {cells.material, cells.zones[faces.owners[f].cell]};
        if (!is_wanted(patch, facet.part))
          continue;
        if (areas.empty())
          areas = element_measures(space, faces);

        std::array<Coordinates, 4> &x = facet.corners;
        for (const unsigned int node : faces.element->vertex_nodes)
          x[facet.n_corners++] = space.positions[faces.nodes_of(f)[node]];
        facet.centre = centre_of(space, *faces.element, faces.nodes_of(f));
        const Coordinates normal =
            facet.n_corners == 2
                ? cross(difference(x[1], x[0]), {0, 0, 1})
                : cross(difference(x[facet.n_corners - 1], x[0]), difference(x[2], x[1]));
        const double outwards =
            dot(normal, difference(facet.centre, centre_of_owner(space, faces, f)));
        facet.normal = scaled(std::copysign(1 / length(normal), outwards), normal);
        facet.depth = std::abs(outwards) / length(normal);
        facet.area = areas[f];
        facet.rank = mesh_ranks.rank();
        facet.patch = patch;
        facet.face = f;
        facets.push_back(facet);
      }
    }
    facets = concatenate(mesh_ranks, facets);
    std::sort(facets.begin(), facets.end(),
              [](const Facet &a, const Facet &b)
              { return std::tie(a.centre, a.normal) < std::tie(b.centre, b.normal); });
    return facets;
  }
} // namespace ensheat
