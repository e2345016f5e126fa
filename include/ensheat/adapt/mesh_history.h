#pragma once

#include <ensheat/adapt/forest.h>

#include <deal.II/dofs/dof_handler.h>
#include <deal.II/grid/tria.h>

#include <functional>

namespace ensheat
{
  /// Collective: the descent of the cells in @p space, which may be refined @p levels times beyond
  /// @p starting_level.
  template <int dim>
  Forest survey_forest(const dealii::Triangulation<dim> &triangulation, const Discretization &space,
                       unsigned int starting_level, unsigned int levels,
                       const Communicator &mesh_ranks);

  /// Collective: gives children to the cells in @p parents, which are those that
  /// @p forest.partition delivered to this rank, and takes them from all other cells whose children
  /// are active. The 2:1 balance between neighbours may take more cells.
  template <int dim>
  void remesh(std::vector<CellKey> parents, const Forest &forest,
              dealii::Triangulation<dim> &triangulation);

  /// Collective, at degree 1: flags the cells for refinement that are not yet of the finest level
  /// and touch one of these
  /// @p dofs, if a descendant of a coarse cell that @p joins has it too. Returns their number.
  template <int dim>
  double flag_cells_at_joint(const dealii::DoFHandler<dim> &dof_handler, const Forest &forest,
                             const std::function<bool(unsigned int)> &joins,
                             std::vector<std::size_t> dofs);

  /// This rank's share of the cells that adaptivity has refined, from @p starting_level on, which
  /// is n_global_levels() - 1 after make_grid(). No cell is in two ranks' lists, and together they
  /// are the same on any number of ranks, as `tree` is the index of the coarse cell here.
  template <int dim>
  std::vector<CellKey> refined_cells(const dealii::Triangulation<dim> &triangulation,
                                     unsigned int starting_level);

  /// Collective: refines a triangulation from make_grid() as all ranks' refined_cells() say, in any
  /// order. Every rank passes the whole list.
  template <int dim>
  void restore_refinement(std::vector<CellKey> refined, dealii::Triangulation<dim> &triangulation);
} // namespace ensheat
