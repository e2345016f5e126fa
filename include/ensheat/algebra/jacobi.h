#pragma once

#include <ensheat/algebra/lane_preconditioner.h>
#include <ensheat/algebra/sparse_matrix.h>

namespace ensheat
{
  /// The inverse of the diagonal.
  class Jacobi : public LanePreconditioner<Lanes>
  {
  public:
    void reinit(const SparseMatrix &matrix);

    LanePair apply(const ResidualUpdate &update, unsigned int slot) const override;
    void update_direction(const DirectionUpdate<Lanes> &update, unsigned int slot) const override;

  private:
    std::vector<double> inverse_diagonal;
  };
} // namespace ensheat
