#include <ensheat/mesh_io/mesh_assembly.h>
#include <ensheat/mesh_io/mesh_geometry.h>
#include <ensheat/mesh_io/mesh_topology.h>
#include <ensheat/mesh_io/raw_cells.h>
#include <ensheat/text/text.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <iterator>
#include <map>
#include <set>
#include <tuple>

namespace ensheat
{
  namespace
  {
    constexpr unsigned int none = -1U;

    /// Gives each distinct set of group numbers a label. Label 0 is the empty set.
    class Labels
    {
    public:
      Labels() { of({}); }

      unsigned int of(const std::set<int> &groups)
      {
        const auto [entry, is_new] = labels.try_emplace(groups, sets.size());
        if (is_new)
          sets.push_back(groups);
        return entry->second;
      }

      unsigned int unite(const unsigned int a, const unsigned int b)
      {
        if (a == 0 || b == 0 || a == b)
          return std::max(a, b);
        std::set<int> both = sets[a];
        both.insert(sets[b].begin(), sets[b].end());
        return of(both);
      }

      unsigned int intersect(const unsigned int a, const unsigned int b)
      {
        if (a == 0 || b == 0 || a == b)
          return std::min(a, b);
        std::set<int> both;
        std::set_intersection(sets[a].begin(), sets[a].end(), sets[b].begin(), sets[b].end(),
                              std::inserter(both, both.end()));
        return of(both);
      }

      std::vector<std::set<int>> sets;

    private:
      std::map<std::set<int>, unsigned int> labels;
    };

    /// Turns a raw mesh into a description, one step at a time. Messages give places in the
    /// file's own units, so the scale is applied afterwards.
    class Assembler
    {
    public:
      Assembler(RawMesh &&source, const MeshOptions &options)
          : raw(std::move(source))
          , options(options)
      {
      }

      MeshDescription run()
      {
        take_elements();
        drop_unused_vertices();
        check_coordinates();
        orient_cells(mesh);
        connect();
        if (merge_twin_vertices())
          connect();

        const std::size_t n_parts = topology.check_neighbours(mesh);
        if (!options.may_touch)
          check_contacts(mesh, topology.outer_faces());
        if (n_parts > 1 && !options.expects_separate_parts)
          mesh.notes.push_back(fmt::format(
              "there are {} separate parts, and no heat flows between them; if they should touch, "
              "join them (in Gmsh, with BooleanFragments)",
              n_parts));
        mesh.list_shapes();
        settle_curvature();
        make_zones();
        make_patches();
        return std::move(mesh);
      }

    private:
      void take_elements()
      {
        mesh.dim = dimension_of_cells(raw);
        mesh.bulges = find_bulges(raw, mesh.dim);
        raw.higher_order.clear();
        mesh.is_axisymmetric = raw.is_axisymmetric;
        mesh.generated_file = std::move(raw.generated_file);
        mesh.vertices = std::move(raw.points);
        mesh.notes = std::move(raw.notes);

        std::vector<unsigned int> distinct;
        distinct.reserve(raw.group_sets.size());
        for (const std::vector<int> &groups : raw.group_sets)
          distinct.push_back(labels.of({groups.begin(), groups.end()}));
        for (const auto &[shape, elements] : std::exchange(raw.elements, {}))
          for (std::size_t e = 0, n = n_corners(shape); e < elements.labels.size(); ++e)
          {
            const Span<const unsigned int> corners(&elements.corners[e * n], n);
            const unsigned int label = distinct.at(elements.labels[e]);
            if (dimension_of(shape) == mesh.dim)
            {
              append_cell(shape, corners, mesh.cells);
              cell_labels.push_back(label);
            }
            else if (dimension_of(shape) + 1 == mesh.dim)
              mark_face(corners, label);
          }
      }

      /// The side of a collapsed cell may be a triangle that repeats a corner, or no face at all.
      void mark_face(const Span<const unsigned int> corners, const unsigned int label)
      {
        std::array<unsigned int, 4> distinct = {};
        std::size_t n = 0;
        for (const unsigned int v : corners)
          if (std::count(distinct.begin(), distinct.begin() + n, v) == 0)
            distinct[n++] = v;
        if (n < mesh.dim)
          return;
        marked.push_back(Span<const unsigned int>(distinct.data(), n));
        marked_labels.push_back(label);
      }

      void settle_curvature()
      {
        if (mesh.bulges.empty())
          return;
        if (options.curved)
        {
          sort_bulges(mesh.bulges);
          return straighten_folded_cells(mesh);
        }
        mesh.bulges.clear();
        mesh.notes.emplace_back(
            "the curvature of higher-order cells is dropped at Degree 1: only their "
            "corners are used, so set Degree = 2 or make the mesh fine along curved surfaces");
      }

      /// Moves each vertex v to index @p target[v], and drops the marked faces that lose one.
      void renumber_vertices(const std::vector<unsigned int> &target, const std::size_t n_kept)
      {
        std::vector<Coordinates> vertices(n_kept);
        for (std::size_t v = target.size(); v-- > 0;)
          if (target[v] != none)
            vertices[target[v]] = mesh.vertices[v];
        mesh.vertices = std::move(vertices);
        for (unsigned int &v : mesh.cells.entries)
          v = target[v];
        for (Bulge &bulge : mesh.bulges)
          bulge.vertices = {target[bulge.vertices[0]], target[bulge.vertices[1]]};
        for (auto &[number, nodes] : raw.node_sets)
        {
          for (unsigned int &v : nodes)
            v = target.at(v);
          nodes.erase(std::remove(nodes.begin(), nodes.end(), none), nodes.end());
        }

        VertexLists faces = std::exchange(marked, {});
        const std::vector<unsigned int> face_labels = std::exchange(marked_labels, {});
        for (unsigned int &v : faces.entries)
          v = target[v];
        for (std::size_t f = 0; f < faces.size(); ++f)
          if (std::count(faces[f].begin(), faces[f].end(), none) > 0)
            ++strays[face_labels[f]];
          else
            mark_face(faces[f], face_labels[f]);
      }

      void drop_unused_vertices()
      {
        std::vector<unsigned int> target(mesh.vertices.size(), none);
        for (const unsigned int v : mesh.cells.entries)
          target[v] = 0;
        unsigned int n_used = 0;
        for (unsigned int &index : target)
          if (index != none)
            index = n_used++;
        adopt_loose_face_vertices(target);
        renumber_vertices(target, n_used);
      }

      /// Where every element has its own copy of its points, those of a face belong to no cell.
      void adopt_loose_face_vertices(std::vector<unsigned int> &target) const
      {
        const auto is_finite = [](const Coordinates &p)
        { return std::isfinite(p[0] + p[1] + p[2]); };
        std::map<Coordinates, unsigned int> loose;
        for (const unsigned int v : marked.entries)
          if (target[v] == none && is_finite(mesh.vertices[v]))
            loose.emplace(mesh.vertices[v], none);
        for (std::size_t v = 0; v < target.size() && !loose.empty(); ++v)
          if (target[v] != none && is_finite(mesh.vertices[v]))
            if (const auto found = loose.find(mesh.vertices[v]); found != loose.end())
              found->second = target[v];
        for (const unsigned int v : marked.entries)
          if (target[v] == none && is_finite(mesh.vertices[v]))
            target[v] = loose.at(mesh.vertices[v]);
      }

      void check_coordinates()
      {
        Coordinates low = mesh.vertices[0], high = low;
        for (const Coordinates &vertex : mesh.vertices)
          for (unsigned int d = 0; d < 3; ++d)
          {
            if (!(std::abs(vertex[d]) < 1e50))
              throw MeshFault(fmt::format("is damaged: a node has the coordinate {}. Export or "
                                          "copy it again.",
                                          vertex[d]));
            low[d] = std::min(low[d], vertex[d]);
            high[d] = std::max(high[d], vertex[d]);
          }
        if (mesh.dim == 3)
          return;

        const double tolerance = 1e-6 * std::max(high[0] - low[0], high[1] - low[1]);
        if (high[2] - low[2] > tolerance)
          throw MeshFault("is a shell: it has only surfaces, and they do not lie in a plane z = "
                          "const, as a 2D mesh does. "
                          "Give it its thickness in your mesher, by extruding it into solids, "
                          "which keeps its groups. If it is the skin of a solid, "
                          "then in Gmsh, mesh with -3 and add a Physical Volume.");
        if (std::abs(low[2]) > tolerance)
          mesh.notes.push_back(fmt::format(
              "all cells lie in the plane z = {:g}; they are taken as a 2D mesh at z = 0", low[2]));
        for (Coordinates &vertex : mesh.vertices)
          vertex[2] = 0;
        for (Bulge &bulge : mesh.bulges)
          bulge.offset[2] = 0;
      }

      /// Gmsh's format 2 lists a cell once for each of its groups.
      void drop_repeated_cells()
      {
        const auto first = first_equal_lists(mesh.cells, mesh.vertices.size());
        for (std::size_t c = 0; c < first.size(); ++c)
          cell_labels[first[c]] = labels.unite(cell_labels[first[c]], cell_labels[c]);
        VertexLists kept;
        for (std::size_t c = 0; c < first.size(); ++c)
          if (first[c] == c)
          {
            cell_labels[kept.size()] = cell_labels[c];
            kept.push_back(mesh.cells[c]);
          }
        cell_labels.resize(kept.size());
        mesh.cells = std::move(kept);
      }

      void connect()
      {
        drop_repeated_cells();
        topology = MeshTopology(mesh, marked);
      }

      /// Meshes that do not match still have some nodes in common, which would bridge their
      /// contact. So nodes are merged only where all of a face's have a twin, and the faces then
      /// become one.
      void keep_loose_twins_apart(std::vector<unsigned int> &target) const
      {
        const VertexLists &faces = topology.outer_faces();
        std::map<std::set<unsigned int>, std::vector<std::size_t>> by_twins;
        for (std::size_t f = 0; f < faces.size(); ++f)
        {
          std::set<unsigned int> twins;
          for (const unsigned int v : faces[f])
            twins.insert(target[v]);
          by_twins[twins].push_back(f);
        }
        std::vector<bool> is_joined(target.size(), false);
        for (const auto &[twins, list] : by_twins)
          for (const unsigned int v : twins)
            is_joined[v] = is_joined[v] || list.size() > 1;
        for (unsigned int v = 0; v < target.size(); ++v)
          target[v] = is_joined[target[v]] ? target[v] : v;
      }

      /// Returns whether there were any.
      bool merge_twin_vertices()
      {
        std::vector<unsigned int> target = find_twin_vertices(mesh, topology.outer_faces());
        if (options.may_touch)
          keep_loose_twins_apart(target);
        unsigned int n_kept = 0;
        for (std::size_t v = 0; v < target.size(); ++v)
          target[v] = target[v] == v ? n_kept++ : target[target[v]];
        if (n_kept == target.size())
          return false;
        if (!raw.has_pieces)
          mesh.notes.push_back(
              fmt::format("{} duplicate nodes were merged with others at the same "
                          "place, so heat flows between the cells that touch there",
                          target.size() - n_kept));
        renumber_vertices(target, n_kept);
        return true;
      }

      std::string name_of(const unsigned int dim, const int number) const
      {
        const auto found = raw.group_names.find({dim, number});
        return found == raw.group_names.end() || found->second.empty() ? std::to_string(number)
                                                                       : found->second;
      }

      std::vector<MeshGroup> make_groups(const unsigned int dim,
                                         const std::vector<unsigned int> &piece_labels) const
      {
        std::map<int, std::vector<unsigned int>> pieces;
        for (unsigned int piece = 0; piece < piece_labels.size(); ++piece)
          for (const int number : labels.sets[piece_labels[piece]])
            pieces[number].push_back(piece);
        std::vector<MeshGroup> groups;
        groups.reserve(pieces.size());
        for (const auto &[number, list] : pieces)
          groups.push_back(
              {name_of(dim, number),
               number < RawMesh::first_unnumbered ? std::optional(number) : std::nullopt, list});
        return groups;
      }

      void make_zones()
      {
        std::vector<unsigned int> zones(labels.sets.size(), none), zone_labels;
        for (const unsigned int label : cell_labels)
        {
          if (zones[label] == none)
          {
            zones[label] = zone_labels.size();
            zone_labels.push_back(label);
          }
          mesh.cell_zones.push_back(zones[label]);
        }
        mesh.n_zones = zone_labels.size();
        mesh.regions = make_groups(mesh.dim, zone_labels);
      }

      /// Adds each of these node sets to the labels of the outer or the interior faces that have
      /// only its nodes. Returns those that have found no face.
      std::set<int> label_by_nodes(std::set<int> numbers, const bool outer,
                                   std::vector<unsigned int> &face_labels)
      {
        if (numbers.empty())
          return numbers;
        std::vector<unsigned int> vertex_labels(mesh.vertices.size(), 0);
        for (const int number : numbers)
          for (const unsigned int v : raw.node_sets[number])
            vertex_labels[v] = labels.unite(vertex_labels[v], labels.of({number}));
        for (std::size_t f = 0; f < face_labels.size(); ++f)
          if (topology.is_outer[f] == outer && topology.first[f] == f)
          {
            unsigned int label = vertex_labels[topology.faces[f][0]];
            for (const unsigned int v : topology.faces[f])
              label = labels.intersect(label, vertex_labels[v]);
            face_labels[f] = labels.unite(face_labels[f], label);
            for (const int number : labels.sets[label])
              numbers.erase(number);
          }
        return numbers;
      }

      /// Many programs write a set of nodes beside each region and each set of faces, under its
      /// name.
      std::set<int> node_sets_with_own_names(const std::vector<unsigned int> &face_labels) const
      {
        std::set<std::string> taken;
        for (const MeshGroup &region : mesh.regions)
          if (region.has_own_name())
            taken.insert(fold(region.name));
        for (const unsigned int label :
             std::set<unsigned int>(face_labels.begin(), face_labels.end()))
          for (const int number : labels.sets[label])
            taken.insert(fold(name_of(mesh.dim - 1, number)));
        std::set<int> numbers;
        for (const auto &entry : raw.node_sets)
          if (taken.count(fold(name_of(mesh.dim - 1, entry.first))) == 0)
            numbers.insert(entry.first);
        return numbers;
      }

      std::vector<unsigned int> label_faces()
      {
        const std::size_t n = topology.n_cell_faces();
        const unsigned int outer_only =
            labels.of({raw.outer_groups.begin(), raw.outer_groups.end()});
        std::vector<unsigned int> face_labels(n);
        for (std::size_t m = 0; m < marked.size(); ++m)
          if (const unsigned int f = topology.first[n + m]; f >= n)
            ++strays[marked_labels[m]];
          else if (topology.is_outer[f] || labels.intersect(marked_labels[m], outer_only) == 0)
            face_labels[f] = labels.unite(face_labels[f], marked_labels[m]);
        if (!raw.node_sets.empty())
          label_by_nodes(label_by_nodes(node_sets_with_own_names(face_labels), true, face_labels),
                         false, face_labels);
        return face_labels;
      }

      void make_patches()
      {
        const std::vector<unsigned int> face_labels = label_faces();
        std::map<std::tuple<unsigned int, bool, std::size_t>, unsigned int> patches;
        std::vector<unsigned int> patch_labels;
        for (std::size_t f = 0; f < face_labels.size(); ++f)
          if (const bool is_outer = topology.is_outer[f]; is_outer || face_labels[f] != 0)
          {
            const Span<const unsigned int> face = topology.faces[f];
            const auto [entry, is_new] =
                patches.try_emplace({face_labels[f], is_outer, face.size()}, patches.size());
            if (is_new)
            {
              patch_labels.push_back(face_labels[f]);
              mesh.add_patch(shape_with_corners(mesh.dim - 1, face.size()), !is_outer);
            }
            mesh.faces.push_back(face);
            mesh.face_patches.push_back(entry->second);
          }
        mesh.boundaries = make_groups(mesh.dim - 1, patch_labels);
        note_stray_faces();
      }

      void note_stray_faces()
      {
        std::map<int, std::size_t> counts;
        for (const auto &[label, count] : strays)
          for (const int number : labels.sets[label])
            counts[number] += count;
        for (const auto &[number, count] : counts)
          mesh.notes.push_back(fmt::format(
              "{} faces of the boundary '{}' belong to no cell and are left out; in Gmsh, put the "
              "region beside them into a physical group, or embed them in the one around them",
              count, name_of(mesh.dim - 1, number)));
      }

      RawMesh raw;
      const MeshOptions &options;
      MeshDescription mesh;
      Labels labels;
      std::vector<unsigned int> cell_labels;
      /// The faces that the file lists.
      VertexLists marked;
      std::vector<unsigned int> marked_labels;
      /// For each label, how many of those are no face of any cell.
      std::map<unsigned int, std::size_t> strays;
      /// With the marked faces as the listed ones.
      MeshTopology topology;
    };
  } // namespace

  MeshDescription assemble_mesh(RawMesh raw, const MeshOptions &options)
  {
    const double scale = options.scale;
    if (!(scale > 0) || !std::isfinite(scale))
      throw MeshFault(fmt::format("cannot be scaled by {}. Give a positive Scale.", scale));
    MeshDescription mesh = Assembler(std::move(raw), options).run();
    for (Bulge &bulge : mesh.bulges)
      for (double &x : bulge.offset)
        x *= scale;
    for (Coordinates &vertex : mesh.vertices)
      for (double &x : vertex)
        x *= scale;
    return mesh;
  }
} // namespace ensheat
