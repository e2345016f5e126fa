#include <ensheat/base/bounds.h>
#include <ensheat/base/geometry.h>
#include <ensheat/mesh/cut_contacts.h>
#include <ensheat/mesh/face_finder.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <map>
#include <numeric>

namespace ensheat
{
  namespace
  {
    using Indices = std::vector<unsigned int>;

    struct CellFace
    {
      FaceFinder::Vertices sorted_vertices;
      unsigned int cell, number;
    };

    class Cutter
    {
    public:
      Cutter(const Case &input, const Assignment &assignment, const Indices &materials,
             MeshDescription &mesh)
          : input(input)
          , assignment(assignment)
          , materials(materials)
          , mesh(mesh)
          , finder(mesh)
          , old_cells(mesh.cells)
          , is_cut(mesh.vertices.size(), false)
      {
      }

      void run()
      {
        list_faces();
        find_cuts();
        split_vertices();
        renew_faces();
        copy_bulges();
      }

    private:
      struct Cut
      {
        unsigned int contact;
        std::array<CellFace, 2> sides;
      };

      const Indices &corners_of(const CellFace &face) const
      {
        return faces_of(mesh.shape_of_cell(face.cell))[face.number];
      }

      Indices vertices_of(const CellFace &face) const
      {
        Indices vertices = corners_of(face);
        for (unsigned int &v : vertices)
          v = mesh.cells[face.cell][v];
        return vertices;
      }

      /// Its place in the mesh's list of faces, if it has one.
      std::optional<unsigned int> listed_as(const CellFace &face) const
      {
        return finder.touches(face.sorted_vertices[0]) ? finder.find(face.sorted_vertices)
                                                       : std::nullopt;
      }

      bool is_pair(const std::size_t i) const
      {
        return i + 1 < faces.size() && faces[i].sorted_vertices == faces[i + 1].sorted_vertices;
      }

      /// The two sides of an inner face follow each other.
      void list_faces()
      {
        for (unsigned int c = 0; c < mesh.cells.size(); ++c)
          for (unsigned int f = 0; f < faces_of(mesh.shape_of_cell(c)).size(); ++f)
          {
            CellFace face = {FaceFinder::no_vertices, c, f};
            for (unsigned int i = 0; i < corners_of(face).size(); ++i)
              face.sorted_vertices[i] = mesh.cells[c][corners_of(face)[i]];
            std::sort(face.sorted_vertices.begin(), face.sorted_vertices.end());
            faces.push_back(face);
          }
        std::sort(
            faces.begin(), faces.end(),
            [](const CellFace &a, const CellFace &b)
            { return std::tie(a.sorted_vertices, a.cell) < std::tie(b.sorted_vertices, b.cell); });
      }

      /// For a boundary, the first side has the earlier material or region, or else lies lower.
      bool comes_first(const unsigned int a, const unsigned int b) const
      {
        const Coordinates way = geometry::difference(mean_of(mesh.vertices, mesh.cells[b]),
                                                     mean_of(mesh.vertices, mesh.cells[a]));
        const double rise = *std::max_element(way.begin(), way.end(),
                                              [](const double x, const double y)
                                              { return std::abs(x) < std::abs(y); });
        return std::tuple(materials[a], mesh.cell_zones[a], 0.) <
               std::tuple(materials[b], mesh.cell_zones[b], rise);
      }

      bool lies_between(const std::array<Assignment::Extent, 2> &sides, const CellFace &first,
                        const CellFace &second) const
      {
        const auto covers = [&](const unsigned int side, const CellFace &face)
        { return sides[side].covers(materials[face.cell], mesh.cell_zones[face.cell]); };
        if (sides[0].patches.empty())
          return covers(0, first) && covers(1, second) && !(covers(1, first) && covers(0, second));
        const std::optional<unsigned int> listed = listed_as(first);
        const auto has_it = [&](const Assignment::Extent &side)
        {
          return std::binary_search(side.patches.begin(), side.patches.end(),
                                    mesh.face_patches[*listed]);
        };
        return listed && has_it(sides[0]) && has_it(sides[1]) &&
               comes_first(first.cell, second.cell);
      }

      void find_cuts()
      {
        is_open.assign(faces.size(), false);
        for (std::size_t i = 0; i < faces.size(); ++i)
          for (unsigned int k = 0; is_pair(i) && k < 2 * input.contacts.size(); ++k)
            if (const Cut cut = {k / 2, {faces[i + k % 2], faces[i + 1 - k % 2]}};
                lies_between(assignment.contact_sides[cut.contact], cut.sides[0], cut.sides[1]))
            {
              if (is_open[i])
                throw InputError(input.contacts[cut.contact].where,
                                 fmt::format("Some faces of this contact already have one ({}). "
                                             "Give each joint one Contact.",
                                             to_string(input.contacts[cuts.back().contact].where)));
              is_open[i] = true;
              cuts.push_back(cut);
              for (const unsigned int v : vertices_of(faces[i]))
                is_cut[v] = true;
            }
      }

      /// Cells keep a vertex in common as long as faces that are not cut lead from one to the
      /// other.
      void split_vertices()
      {
        Indices &entries = mesh.cells.entries;
        Indices leaders(entries.size());
        std::iota(leaders.begin(), leaders.end(), 0);
        const auto leader_of = [&](unsigned int entry)
        {
          while (leaders[entry] != entry)
            entry = leaders[entry] = leaders[leaders[entry]];
          return entry;
        };
        const auto entry_of = [&](const CellFace &face, const unsigned int v)
        {
          return std::find(mesh.cells[face.cell].begin(), mesh.cells[face.cell].end(), v) -
                 entries.data();
        };
        for (std::size_t i = 0; i < faces.size(); ++i)
          for (const unsigned int v : faces[i].sorted_vertices)
            if (v < is_cut.size() && is_cut[v] && is_pair(i) && !is_open[i])
              leaders[leader_of(entry_of(faces[i], v))] = leader_of(entry_of(faces[i + 1], v));

        std::map<unsigned int, unsigned int> copies;
        std::vector<bool> is_taken(is_cut.size(), false);
        for (unsigned int entry = 0; entry < entries.size(); ++entry)
          if (const unsigned int v = entries[entry]; is_cut[v])
          {
            const auto [copy, is_new] =
                copies.try_emplace(leader_of(entry), is_taken[v] ? mesh.vertices.size() : v);
            if (is_new && is_taken[v])
              mesh.vertices.push_back(Coordinates(mesh.vertices[v]));
            is_taken[v] = true;
            entries[entry] = copy->second;
          }
      }

      /// The first side stays in the boundaries that the face was in.
      unsigned int patch_for(const Cut &cut, const unsigned int side,
                             const std::optional<unsigned int> listed)
      {
        const CellShape shape =
            shape_with_corners(mesh.dim - 1, corners_of(cut.sides[side]).size());
        const double covered_from =
            mesh.active_from.empty() ? 0 : mesh.active_from[cut.sides[1 - side].cell];
        const unsigned int before = listed && side == 0 ? mesh.face_patches[*listed] : -1U;
        const auto [entry, is_new] =
            patches.try_emplace({cut.contact, side, shape, before, covered_from}, 0);
        if (!is_new)
          return entry->second;
        entry->second = mesh.add_patch(shape, true);
        mesh.cut_patches.push_back({cut.contact, side, entry->second, covered_from});
        for (MeshGroup &group : mesh.boundaries)
          if (std::count(group.pieces.begin(), group.pieces.end(), before) > 0)
            group.pieces.push_back(entry->second);
        return entry->second;
      }

      void renew_faces()
      {
        for (const CellFace &face : faces)
          if (const auto listed = listed_as(face))
            std::copy_n(vertices_of(face).begin(), corners_of(face).size(),
                        mesh.faces[*listed].begin());

        for (const Cut &cut : cuts)
        {
          const std::array<Indices, 2> vertices = {vertices_of(cut.sides[0]),
                                                   vertices_of(cut.sides[1])};
          // A face in the corner of a joint's rim may have no vertex off that rim.
          if (std::is_permutation(vertices[0].begin(), vertices[0].end(), vertices[1].begin()))
            continue;
          const std::optional<unsigned int> listed = finder.find(cut.sides[0].sorted_vertices);
          for (const unsigned int side : {0U, 1U})
          {
            const unsigned int patch = patch_for(cut, side, listed);
            if (listed && side == 0)
            {
              std::copy(vertices[0].begin(), vertices[0].end(), mesh.faces[*listed].begin());
              mesh.face_patches[*listed] = patch;
              continue;
            }
            mesh.faces.push_back(vertices[side]);
            mesh.face_patches.push_back(patch);
          }
        }
      }

      void copy_bulges()
      {
        const std::vector<Bulge> old = std::exchange(mesh.bulges, {});
        for (std::size_t c = 0; c < mesh.cells.size() && !old.empty(); ++c)
          for (unsigned int b = 1; b < mesh.cells[c].size(); ++b)
            for (unsigned int a = 0; a < b; ++a)
            {
              const std::array<unsigned int, 2> ends = {std::min(old_cells[c][a], old_cells[c][b]),
                                                        std::max(old_cells[c][a], old_cells[c][b])};
              const auto found =
                  std::partition_point(old.begin(), old.end(),
                                       [&](const Bulge &bulge) { return bulge.vertices < ends; });
              if (found != old.end() && found->vertices == ends)
                mesh.bulges.push_back({{mesh.cells[c][a], mesh.cells[c][b]}, found->offset});
            }
        sort_bulges(mesh.bulges);
      }

      const Case &input;
      const Assignment &assignment;
      const Indices &materials;
      MeshDescription &mesh;

      /// These know the vertices from before the cut.
      const FaceFinder finder;
      const VertexLists old_cells;
      std::vector<CellFace> faces;
      std::vector<bool> is_cut, is_open;
      std::vector<Cut> cuts;

      std::map<std::tuple<unsigned int, unsigned int, CellShape, unsigned int, double>,
               unsigned int>
          patches;
    };
  } // namespace

  void cut_along_contacts(const Case &input, const Assignment &assignment,
                          const std::vector<unsigned int> &cell_materials, MeshDescription &mesh)
  {
    Cutter(input, assignment, cell_materials, mesh).run();
  }
} // namespace ensheat
