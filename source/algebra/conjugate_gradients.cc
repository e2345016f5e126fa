#include <ensheat/algebra/conjugate_gradients.h>
#include <ensheat/algebra/row_ranges.h>
#include <ensheat/base/errors.h>

#include <algorithm>
#include <limits>

namespace ensheat
{
  namespace
  {
    /// Each step of CG adds alpha * rho to the solution's squared energy norm, and the steps still
    /// to come add up to the error's. They are extrapolated as a geometric series from windows of
    /// steps, which grow because slow convergence is also uneven.
    class ErrorEstimate
    {
    public:
      explicit ErrorEstimate(const unsigned int min_window)
          : min_window(min_window)
      {
      }

      /// Returns the members that have converged with this step.
      LaneMask add_step(const Lanes &gain, const double tolerance)
      {
        total += gain;
        window += gain;
        ++n_steps;
        if (++length < min_window + n_steps / 12)
          return LaneMask(false);

        const Lanes mean = window / Lanes(double(length));
        const Lanes ratio = xsimd::select(last_mean > Lanes(0.), mean / last_mean, Lanes(0.));
        const Lanes rate = xsimd::max(ratio, last_ratio);
        const LaneMask converged =
            (last_mean > Lanes(0.)) &
            (window * rate < Lanes(tolerance * tolerance) * total * (Lanes(1.) - rate));
        last_mean = mean;
        last_ratio = ratio;
        window = Lanes(0.);
        length = 0;
        return converged;
      }

    private:
      unsigned int min_window;
      unsigned int n_steps = 0;
      unsigned int length = 0;
      Lanes total = Lanes(0.);
      Lanes window = Lanes(0.);
      Lanes last_mean = Lanes(0.);
      Lanes last_ratio = Lanes(0.);
    };

    /// The sum of the magnitudes of each member's entries, which is finite only if all are.
    template <unsigned int width>
    LanePair l1_norms(Lanes *const *blocks, const RowRanges &ranges)
    {
      return ranges.sum(
          [&](const std::size_t begin, const std::size_t end)
          {
            LanePair sum = lane_pair(0);
            for (std::size_t i = begin; i < end; ++i)
              for (unsigned int b = 0; b < width; ++b)
                sum[b] += xsimd::abs(blocks[b][i]);
            return sum;
          });
    }

    /// Frees the old entries first, which need not be kept.
    template <typename Entry>
    Entry *at_least(LargeVector<Entry> &vector, const std::size_t n)
    {
      if (vector.size() < n)
      {
        vector = LargeVector<Entry>();
        vector.resize(n);
      }
      return vector.data();
    }

    /// x += step p, for the last direction.
    template <unsigned int width, typename Direction>
    void add_direction(Lanes *const *blocks, const LanePair &step, const Direction *direction,
                       const RowRanges &ranges)
    {
      ranges.for_each(
          [&](const std::size_t begin, const std::size_t end)
          {
            for (std::size_t i = begin; i < end; ++i)
            {
              const LanePair p = read_row(direction, i, width);
              for (unsigned int b = 0; b < width; ++b)
                blocks[b][i] += step[b] * p[b];
            }
          });
    }

    void require_positive(const Lanes &energy, const LaneMask &active)
    {
      if (xsimd::any(active & ~(energy > Lanes(0.))))
        throw_not_positive_definite();
    }
  } // namespace

  template <typename Direction>
  ConjugateGradients<Direction>::ConjugateGradients(
      const MatrixOperator &matrix, const LanePreconditioner<Direction> &preconditioner,
      const Communicator &communicator)
      : matrix(matrix)
      , preconditioner(preconditioner)
      , communicator(communicator)
      , workspaces(n_threads())
  {
  }

  template <typename Direction>
  template <unsigned int width>
  unsigned int ConjugateGradients<Direction>::iterate(Lanes *const *blocks, const double tolerance,
                                                      const unsigned int slot) const
  {
    const RowRanges ranges(matrix.n_rows());
    Lanes *const r = at_least(workspaces[slot].residual, width * matrix.n_rows());
    Lanes *const q = at_least(workspaces[slot].product, width * matrix.n_rows());
    constexpr unsigned int per_row = entries_per_row<Direction>(width);
    Direction *const p = at_least(workspaces[slot].direction, per_row * matrix.n_columns());
    const auto over_ranks = [&](LanePair values)
    {
      communicator.sum(values.data(), width);
      return values;
    };
    const Lanes zero(0.);

    // Unit residuals keep single precision in range. The blocks collect the solution, which starts
    // as zero, or as not a number where the right-hand side is too large to be scaled.
    const LanePair norm = over_ranks(l1_norms<width>(blocks, ranges));
    std::array<LaneMask, width> active;
    LanePair scale, start;
    for (unsigned int b = 0; b < width; ++b)
    {
      const LaneMask finite = norm[b] <= Lanes(1 / std::numeric_limits<double>::min());
      active[b] = finite & (norm[b] >= Lanes(std::numeric_limits<double>::min()));
      scale[b] = Lanes(1.) / norm[b];
      start[b] = xsimd::select(finite, zero, Lanes(std::numeric_limits<double>::quiet_NaN()));
    }
    ranges.for_each(
        [&](const std::size_t begin, const std::size_t end)
        {
          std::fill(p + per_row * begin, p + per_row * end, Direction(0.F));
          for (std::size_t i = begin; i < end; ++i)
            for (unsigned int b = 0; b < width; ++b)
            {
              r[i * width + b] = xsimd::select(active[b], blocks[b][i] * scale[b], zero);
              q[i * width + b] = zero;
              blocks[b][i] = start[b];
            }
        });

    const auto any_active = [&] { return xsimd::any(active[0] | active[width - 1]); };
    std::array<ErrorEstimate, 2> errors = {
        {ErrorEstimate(control.min_window), ErrorEstimate(control.min_window)}};
    LanePair rho = lane_pair(1), negligible = lane_pair(0), alpha = lane_pair(0),
             step = lane_pair(0);
    unsigned int iteration = 0;
    for (; any_active(); ++iteration)
    {
      if (iteration == control.max_iterations)
        throw RunError("Conjugate gradients did not converge in " + std::to_string(iteration) +
                       " iterations. Set 'Preconditioner = cholesky' in subsection Solver, and "
                       "check that a steady problem has a boundary that fixes the temperature or "
                       "exchanges heat.");

      const LanePair new_rho = over_ranks(preconditioner.apply({r, q, alpha, width}, slot));
      LanePair beta = lane_pair(0);
      for (unsigned int b = 0; b < width; ++b)
      {
        if (iteration == 0)
          negligible[b] = Lanes(1e-30) * new_rho[b];
        else
          active[b] = active[b] & ~(xsimd::abs(new_rho[b]) <= negligible[b]);
        require_positive(new_rho[b], active[b]);
        beta[b] = xsimd::select(active[b], new_rho[b] / rho[b], zero);
      }
      if (!any_active())
        break;
      rho = new_rho;
      preconditioner.update_direction({p, {{blocks[0], blocks[width - 1]}}, r, step, beta, width},
                                      slot);

      const LanePair curvature = over_ranks(matrix.vmult(q, p, width));
      for (unsigned int b = 0; b < width; ++b)
      {
        require_positive(curvature[b], active[b]);
        alpha[b] = xsimd::select(active[b], rho[b] / curvature[b], zero);
        step[b] = xsimd::select(active[b], alpha[b] * norm[b], zero);
        active[b] = active[b] & ~errors[b].add_step(alpha[b] * rho[b], tolerance);
      }
    }
    add_direction<width>(blocks, step, p, ranges);
    return iteration;
  }

  template <typename Direction>
  unsigned int
  ConjugateGradients<Direction>::solve(Lanes *const *blocks, const unsigned int n_blocks,
                                       const double tolerance, const unsigned int slot) const
  {
    unsigned int n_iterations = 0;
    for (unsigned int b = 0; b < n_blocks; b += 2)
      n_iterations =
          std::max(n_iterations, b + 1 < n_blocks ? iterate<2>(blocks + b, tolerance, slot)
                                                  : iterate<1>(blocks + b, tolerance, slot));
    return n_iterations;
  }

  template class ConjugateGradients<Singles>;
  template class ConjugateGradients<Lanes>;
} // namespace ensheat
