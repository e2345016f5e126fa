#pragma once

#include <ensheat/mesh_io/raw_mesh.h>

#include <functional>
#include <string>

namespace ensheat
{
  enum class MeshFormat
  {
    gmsh,
    universal,
    nastran,
    medit,
    step,
    iges,
    brep,
    vtk_xml,
    vtk_pieces,
    vtk_legacy,
    exodus,
    abaqus
  };

  constexpr bool is_cad(const MeshFormat format)
  {
    return format >= MeshFormat::step && format <= MeshFormat::brep;
  }

  /// How a file is to become a mesh.
  struct MeshOptions
  {
    double scale = 1;
    /// Whether cells of higher order keep their curvature, and CAD gets such cells.
    bool curved = false;

    /// With contacts, parts may touch without sharing their nodes.
    bool may_touch = false;
    /// Whether parts that share no face go without a note.
    bool expects_separate_parts = false;

    /// For CAD: the element size at a point, both in metres, and what a study divides it by.
    std::function<double(const Coordinates &)> element_size = {};
    double refinement = 1;
  };

  /// What a reader module is asked for.
  struct MeshRequest
  {
    std::string path;
    MeshFormat format;
    MeshOptions options;
    /// The mesher calls this before it starts, to be granted time and memory. Throws MeshFault.
    std::function<void(double n_cells, double n_faces)> announce_work = {};
  };

  /// What each reader module exports as `ensheat_read_mesh`. It may throw.
  using MeshReader = void(const MeshRequest &request, RawMesh &mesh);
} // namespace ensheat
