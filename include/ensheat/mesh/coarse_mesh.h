#pragma once

#include <ensheat/model/mesh_description.h>

namespace ensheat
{
  /// The cells to start from, and how often deal.II is to refine them.
  struct CoarseMesh
  {
    /// With vertices, cells and faces, also for a box. They are straight.
    MeshDescription mesh;
    unsigned int refinements = 0;
    /// For a mesh that is curved or grows, and that deal.II does not get: each cell's ancestor in
    /// the mesh as it was given.
    std::vector<unsigned int> ancestors = {};
  };

  /// Halves a box's cells along all axes for as long as it can. Returns how often.
  unsigned int coarsen_box(unsigned int dim, MeshDescription::Box &box);

  /// deal.II refines hypercubes faster than it connects them, so their box starts as coarse as it
  /// can. Other shapes get their final size here: deal.II's refinement would flatten tetrahedra.
  CoarseMesh make_coarse_mesh(const MeshDescription &mesh, unsigned int refinements);
} // namespace ensheat
