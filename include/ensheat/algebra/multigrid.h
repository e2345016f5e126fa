#pragma once

#include <ensheat/algebra/multigrid_level.h>
#include <ensheat/algebra/shared_solver.h>

namespace ensheat
{
  /// A multigrid V-cycle in single precision, so that one register holds two blocks. It smooths
  /// with a forward Gauss-Seidel sweep on the way down and a backward one on the way up.
  class Multigrid : public LanePreconditioner<Singles>
  {
  public:
    Multigrid();

    /// Forgets the levels. Those that follow are divided by @p scale, a typical diagonal entry,
    /// to fit into single precision.
    void clear(double scale);

    /// Adds the next coarser level. If its rows are split among ranks, @p halo links the columns
    /// beyond them. Without a prolongation from the level after it, the hierarchy ends with it.
    void add_level(const SparseMatrix &matrix, const Halo &halo, const Prolongation *prolongation);

    /// Ends the hierarchy with a solver for the @p n_rows below the last level. It must outlive
    /// the cycles.
    void set_coarse_solver(const SharedSolver &solver, std::size_t n_rows);

    LanePair apply(const ResidualUpdate &update, unsigned int slot) const override;
    void update_direction(const DirectionUpdate<Singles> &update, unsigned int slot) const override;

  private:
    struct Workspace
    {
      std::vector<MultigridLevel::Workspace> levels;
      /// For the level below each: its right-hand side, and then its solution.
      std::vector<std::vector<Singles>> below;
      LaneVector coarsest;
    };

    LanePair solve_coarsest(Workspace &workspace, unsigned int width, unsigned int slot) const;

    double scale = 1;
    std::vector<MultigridLevel> levels;
    const SharedSolver *coarse_solver = nullptr;
    std::size_t n_coarsest_rows = 0;
    mutable std::vector<Workspace> workspaces;
  };
} // namespace ensheat
