#include <ensheat/backend/aggregation.h>
#include <ensheat/backend/gathered_solver.h>
#include <ensheat/backend/iterative_solvers.h>
#include <ensheat/backend/solver_costs.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  void AlgebraicMultigrid::reinit(const SparseMatrix &matrix, const Halo &halo,
                                  const Communicator &ranks)
  {
    // A factor of this size costs less than one sweep on the level above. Aggregates stay within a
    // rank, so a level with few rows on each would hardly shrink.
    const double max_coarsest_rows = std::max(
        std::clamp(ranks.max<double>(matrix.n_rows()) / 100, 300., 3000.), 10. * ranks.size());

    const std::vector<double> diagonal = positive_diagonal(matrix);
    const double largest =
        ranks.max(diagonal.empty() ? 0 : *std::max_element(diagonal.begin(), diagonal.end()));
    clear(largest > 0 ? largest : 1);
    CoarseLevel coarse;
    coarse.halo = halo;
    const SparseMatrix *current = &matrix;
    for (; ranks.sum<double>(current->n_rows()) > max_coarsest_rows; current = &coarse.matrix)
    {
      std::optional<CoarseLevel> next = coarsen(*current, coarse.halo, ranks);
      add_level(*current, coarse.halo, next ? &next->prolongation : nullptr);
      if (!next)
        return;
      coarse = std::move(*next);
      coarse.prolongation = Prolongation();
    }
    if (ranks.size() == 1)
      coarsest = std::make_unique<CholeskySolver>();
    else
      coarsest = std::make_unique<GatheredSolver>(ranks, current->n_rows(), coarse.halo);
    coarsest->set_matrix(*current);
    set_coarse_solver(*coarsest, current->n_rows());
  }

  template <typename Preconditioner>
  constexpr bool is_jacobi = std::is_same_v<Preconditioner, Jacobi>;

  template <typename Preconditioner>
  void IterativeSolver<Preconditioner>::set_matrix(SparseMatrix matrix)
  {
    system.reinit(std::move(matrix));
    if constexpr (is_jacobi<Preconditioner>)
    {
      preconditioner.reinit(system.get_matrix());
      cg.control.max_iterations = 1000 + 10 * std::min<std::size_t>(system.n_rows(), 20000);
      cg.control.min_window = 4;
    }
    else
      preconditioner.reinit(system.get_matrix(), Halo(), alone);
  }

  template <typename Preconditioner>
  unsigned int IterativeSolver<Preconditioner>::solve_and_count(Lanes *const *blocks,
                                                                const unsigned int n_blocks,
                                                                const double tolerance,
                                                                const unsigned int slot) const
  {
    // As a task, so that subnormal numbers count as zero.
    unsigned int n_iterations = 0;
    const auto task = [&](std::size_t, unsigned int)
    { n_iterations = cg.solve(blocks, n_blocks, tolerance, slot); };
    parallel_for(1, std::cref(task));
    return n_iterations;
  }

  template <typename Preconditioner>
  void IterativeSolver<Preconditioner>::solve(Lanes *const *blocks, const unsigned int n_blocks,
                                              const double tolerance, const unsigned int slot) const
  {
    solve_and_count(blocks, n_blocks, tolerance, slot);
  }

  template <typename Preconditioner>
  double IterativeSolver<Preconditioner>::setup_cost() const
  {
    if constexpr (is_jacobi<Preconditioner>)
      return 0.1;
    const SolverCost cost =
        multigrid_cost(system.n_rows(), system.get_matrix().values.size(), 1, 1e-2);
    return cost.setup / cost.solve;
  }

  template <typename Preconditioner>
  std::string IterativeSolver<Preconditioner>::name() const
  {
    return is_jacobi<Preconditioner> ? "jacobi" : "amg";
  }

  template class IterativeSolver<Jacobi>;
  template class IterativeSolver<AlgebraicMultigrid>;
} // namespace ensheat
