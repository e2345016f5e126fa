#pragma once

#include <ensheat/base/point.h>
#include <ensheat/model/curvature.h>
#include <ensheat/model/vertex_lists.h>

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

namespace ensheat
{
  /// A region or boundary that the user can name. Groups may overlap, so cells are sorted into
  /// disjoint zones and faces into disjoint patches, and a group is a list of those.
  struct MeshGroup
  {
    bool has_own_name() const { return !number || name != std::to_string(*number); }

    /// The number as text, if the file gives no name.
    std::string name;
    std::optional<int> number;
    std::vector<unsigned int> pieces;
  };

  /// A mesh as the user gave it, checked and scaled, before any refinement.
  struct MeshDescription
  {
    struct Box
    {
      Coordinates origin = {};
      Coordinates size = {};
      std::array<unsigned int, 3> cells = {1, 1, 1};
    };

    /// The patches that take the faces for which a Boundary's `Where` holds. They have none here.
    struct Selection
    {
      /// Its entry in Case::boundaries.
      unsigned int condition;
      /// One for each shape of face.
      std::vector<unsigned int> patches;
    };

    /// The faces of one side of a contact, along which the mesh has been cut.
    struct CutPatch
    {
      unsigned int contact, side, patch;

      /// When the cells on the other side join the body.
      double covered_from;
    };

    bool is_active(const std::size_t c, const double time) const
    {
      return active_from.empty() || active_from[c] <= time;
    }

    /// The patch for the faces of this shape between active and inactive cells.
    unsigned int exposed_patch(CellShape shape) const;
    bool is_exposed(const unsigned int patch) const
    {
      return std::count(exposed_patches.begin(), exposed_patches.end(), patch) > 0;
    }

    CellShape shape_of_cell(const std::size_t c) const
    {
      return shape_with_corners(dim, cells[c].size());
    }
    CellShape shape_of_face(const std::size_t f) const
    {
      return shape_with_corners(dim - 1, faces[f].size());
    }
    CurvedCell curved_cell(const std::size_t c) const
    {
      return {shape_of_cell(c), cells[c], vertices, bulges};
    }

    bool has(CellShape shape) const;
    /// Only such a mesh can be adapted, or have a degree above 2.
    bool has_only_hypercubes() const { return shapes.size() == 1 && is_hypercube(shapes[0]); }
    bool has_only_simplices() const { return shapes.size() == 1 && is_simplex(shapes[0]); }

    /// Sets `shapes` from the cells.
    void list_shapes();
    /// Returns its number.
    unsigned int add_patch(CellShape shape, bool is_interior);

    unsigned int dim = 2;
    /// Those of the cells, rising.
    std::vector<CellShape> shapes;
    /// The file's name; empty for a box.
    std::string file;

    /// A box lists no vertices, cells or faces. It is zone 0, with patches 0 (xmin) to 2 dim - 1.
    std::optional<Box> box;

    /// Each is used by some cell.
    std::vector<Coordinates> vertices;
    /// With positive volume.
    VertexLists cells;
    std::vector<unsigned int> cell_zones;
    /// Sorted; empty unless some cells are curved.
    std::vector<Bulge> bulges;

    /// Every outer face and every interior face that has a name, with the vertices going around it.
    VertexLists faces;
    std::vector<unsigned int> face_patches;

    unsigned int n_zones = 1;
    /// For each patch, whether it lies inside the body, and the one shape of its faces.
    std::vector<bool> patch_is_interior;
    std::vector<CellShape> patch_shapes;
    std::vector<Selection> selections;
    std::vector<CutPatch> cut_patches;

    /// If material is added: when each cell joins, and a patch without faces for each of their
    /// shapes.
    std::vector<double> active_from;
    std::vector<unsigned int> exposed_patches;

    std::vector<MeshGroup> regions;
    std::vector<MeshGroup> boundaries;

    /// Whether the file says that it is the section of a body of revolution.
    bool is_axisymmetric = false;
    /// For a CAD file: the mesh that was made of it, in Gmsh's format.
    std::string generated_file;

    /// What the user should know, such as that nodes were merged.
    std::vector<std::string> notes;
  };

  /// A box with its boundaries xmin, xmax, ..., numbered from 0.
  MeshDescription describe_box(unsigned int dim, bool simplex, const MeshDescription::Box &box);
} // namespace ensheat
