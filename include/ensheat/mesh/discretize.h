#pragma once

#include <ensheat/base/communicator.h>
#include <ensheat/base/constants.h>
#include <ensheat/model/assignment.h>
#include <ensheat/space/discretization.h>

#include <deal.II/dofs/dof_handler.h>

namespace ensheat
{
  /// Collective: flattens the locally owned hypercubes of a triangulation from make_grid(), with
  /// FE_Q distributed on it. Throws InputError if a cell has no material, or a named material no
  /// cell.
  ///
  /// A cell that is finer than @p starting_level has the material of its ancestor there. Those that
  /// join the body after this @p time are left out.
  template <int dim>
  Discretization discretize(const dealii::DoFHandler<dim> &dof_handler, const Case &input,
                            const MeshDescription &mesh, const Assignment &assignment,
                            const Communicator &mesh_ranks, unsigned int starting_level = -1U,
                            double time = infinity);
} // namespace ensheat
