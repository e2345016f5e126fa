#pragma once

#include <ensheat/base/communicator.h>
#include <ensheat/base/constants.h>
#include <ensheat/mesh/coarse_mesh.h>
#include <ensheat/model/assignment.h>
#include <ensheat/space/discretization.h>

namespace ensheat
{
  /// Collective: this rank's share of the cells that make_coarse_mesh() has made of a @p given mesh
  /// that is not all hypercubes, at degree 1 or 2. Throws InputError as discretize() does.
  ///
  /// They are never refined locally, and each unknown lies in the middle of some vertices. A
  /// Triangulation would add nothing but neighbours, which take longer to find than the factor.
  Discretization discretize_directly(CoarseMesh coarse, const MeshDescription &given,
                                     const Case &input, const Assignment &assignment,
                                     const Communicator &mesh_ranks, double time = infinity);
} // namespace ensheat
