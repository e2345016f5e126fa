#pragma once

#include <ensheat/algebra/conjugate_gradients.h>
#include <ensheat/algebra/jacobi.h>
#include <ensheat/algebra/multigrid.h>
#include <ensheat/algebra/shared_solver.h>

#include <memory>

namespace ensheat
{
  /// Trilinos ML's hierarchy with a Cholesky factor at its end.
  class AlgebraicMultigrid : public Multigrid
  {
  public:
    /// Collective, for this rank's rows. @p halo links the columns beyond them.
    void reinit(const SparseMatrix &matrix, const Halo &halo, const Communicator &ranks);

  private:
    std::unique_ptr<SharedSolver> coarsest;
  };

  /// Conjugate gradients on one rank, with Jacobi or AlgebraicMultigrid.
  template <typename Preconditioner>
  class IterativeSolver : public SharedSolver
  {
  public:
    void set_matrix(SparseMatrix matrix) override;
    void solve(Lanes *const *blocks, unsigned int n_blocks, double tolerance,
               unsigned int slot) const override;
    unsigned int preferred_n_blocks() const override { return 2; }
    double setup_cost() const override;
    std::string name() const override;

    /// As solve(), and returns the most iterations that a member took.
    unsigned int solve_and_count(Lanes *const *blocks, unsigned int n_blocks, double tolerance,
                                 unsigned int slot) const;

  private:
    Communicator alone;
    MatrixOperator system;
    Preconditioner preconditioner;
    ConjugateGradients<typename Preconditioner::DirectionType> cg{system, preconditioner, alone};
  };

  using JacobiSolver = IterativeSolver<Jacobi>;
  using MultigridSolver = IterativeSolver<AlgebraicMultigrid>;
} // namespace ensheat
