#pragma once

#include <ensheat/algebra/lane_preconditioner.h>
#include <ensheat/algebra/large_vector.h>
#include <ensheat/algebra/matrix_operator.h>
#include <ensheat/base/communicator.h>

namespace ensheat
{
  /// Preconditioned conjugate gradients, with scalars and a stopping test for each member.
  template <typename Direction>
  class ConjugateGradients
  {
  public:
    struct Control
    {
      unsigned int max_iterations = 1000;
      /// The fewest iterations from which the rate of convergence is judged.
      unsigned int min_window = 1;
    };

    /// The arguments must outlive this object.
    ConjugateGradients(const MatrixOperator &matrix,
                       const LanePreconditioner<Direction> &preconditioner,
                       const Communicator &communicator);

    /// As SharedSolver::solve(). Returns the most iterations that a member took.
    unsigned int solve(Lanes *const *blocks, unsigned int n_blocks, double tolerance,
                       unsigned int slot) const;

    Control control;

  private:
    struct Workspace
    {
      LargeVector<Lanes> residual;
      LargeVector<Direction> direction;
      LargeVector<Lanes> product;
    };

    template <unsigned int width>
    unsigned int iterate(Lanes *const *blocks, double tolerance, unsigned int slot) const;

    const MatrixOperator &matrix;
    const LanePreconditioner<Direction> &preconditioner;
    const Communicator &communicator;
    mutable std::vector<Workspace> workspaces;
  };
} // namespace ensheat
