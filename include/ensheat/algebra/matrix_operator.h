#pragma once

#include <ensheat/algebra/halo.h>
#include <ensheat/algebra/prefetch_plan.h>
#include <ensheat/algebra/singles.h>
#include <ensheat/algebra/sparse_matrix.h>

namespace ensheat
{
  /// Products with a matrix, or with this rank's rows of one, for one or two blocks.
  class MatrixOperator
  {
  public:
    /// Later calls have the same pattern.
    void reinit(SparseMatrix new_matrix);
    const SparseMatrix &get_matrix() const { return matrix; }

    std::size_t n_rows() const { return matrix.n_rows(); }

    /// The rows and, after them, the entries that other ranks own.
    std::size_t n_columns() const { return n_rows() + halo.n_copies(); }

    /// Fills the entries of src beyond the rows. Then sets dst = A src in double precision, with
    /// row i of block b at i * width + b, and returns src . dst. Entry is Singles or Lanes.
    template <typename Entry>
    LanePair vmult(Lanes *dst, Entry *src, unsigned int width) const;

    /// Links the columns beyond the rows. Set it before reinit().
    Halo halo;

  private:
    SparseMatrix matrix;
    PrefetchPlan plan;
  };
} // namespace ensheat
