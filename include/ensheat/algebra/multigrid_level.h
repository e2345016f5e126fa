#pragma once

#include <ensheat/algebra/halo.h>
#include <ensheat/algebra/lane_preconditioner.h>
#include <ensheat/algebra/prefetch_plan.h>
#include <ensheat/algebra/row_ranges.h>
#include <ensheat/algebra/single_rows.h>
#include <ensheat/algebra/sparse_matrix.h>

namespace ensheat
{
  /// The way from a coarser level to a finer one.
  struct Prolongation
  {
    SparseMatrix matrix;
    /// The coarser level's rows on this rank, and the link for the columns beyond them.
    std::size_t n_coarse_rows = 0;
    Halo halo;
  };

  /// One level of a V-cycle, in one pass down and one pass up.
  ///
  /// Write the matrix as D - L - U, and the prolongation as P. A forward Gauss-Seidel sweep from
  /// zero gives x = (D - L)^-1 b and leaves the residual U x. With W = L P, the coarse right-hand
  /// side is then W' x. After the coarse correction e, the backward sweep gives
  /// y = (D - U)^-1 (D x + W e). So neither the residual nor P e is ever formed, and
  /// b . y = x . D x + e . W' x is known before the way up.
  ///
  /// The sweeps run within ranges of rows. Couplings between ranges or ranks take the old values,
  /// and the few rows that have any, the seam, get passes of their own.
  class MultigridLevel
  {
  public:
    struct Workspace
    {
      /// The rows, other ranks' rows, and each range's own copies of the coarse rows that it uses.
      LargeVector<Singles> x;
      std::vector<Singles> seam;
    };

    /// Divides the matrix by @p scale. Without a prolongation, the level is only smoothed.
    MultigridLevel(const SparseMatrix &matrix, const Halo &halo, const Prolongation *prolongation,
                   double scale);

    /// Sweeps forward, sets @p coarse to the coarse right-hand side, and returns this level's share
    /// of b . y. The first form takes b from CG's residual.
    LanePair descend(const ResidualUpdate &rhs, Workspace &workspace,
                     std::vector<Singles> &coarse) const;
    LanePair descend(const std::vector<Singles> &rhs, Workspace &workspace,
                     std::vector<Singles> &coarse) const;

    /// Takes the correction from @p coarse, and sweeps backward.
    void ascend(std::vector<Singles> &coarse, Workspace &workspace,
                const DirectionUpdate<Singles> &result) const;
    void ascend(std::vector<Singles> &coarse, Workspace &workspace,
                std::vector<Singles> &result) const;

  private:
    class Builder;

    template <typename Source>
    LanePair sweep_forward(const Source &source, Workspace &workspace,
                           std::vector<Singles> &coarse) const;
    template <typename Sink>
    void sweep_backward(std::vector<Singles> &coarse, Workspace &workspace, const Sink &sink) const;
    LanePair restrict_seam(std::size_t range, Singles *x) const;
    void correct_seam(Workspace &workspace) const;

    RowRanges ranges;
    Halo halo, coarse_halo;
    std::size_t n_coarse_columns = 0;

    std::vector<float> inverse_diagonal;
    /// Rows 2 i and 2 i + 1 are row i of D^-1 L and of W.
    SingleRows down;
    /// D^-1 (W, U).
    SingleRows up;
    PrefetchPlan down_plan, up_plan;

    /// Where each range's copies start in x, after SingleRows::stride entries for padding.
    std::vector<unsigned int> copy_start;
    /// For each entry of x from the first range's on, its coarse row, or `padding`.
    std::vector<unsigned int> originals;
    static constexpr unsigned int padding = -1U;

    /// The seam's rows by range; and for each of them, its couplings across and its row of P.
    std::vector<unsigned int> seam_rows, seam_start;
    SingleRows across, seam_prolongation;
    PrefetchPlan across_plan;
  };
} // namespace ensheat
