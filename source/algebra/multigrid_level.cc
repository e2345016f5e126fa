#include <ensheat/algebra/multigrid_level.h>

#include <algorithm>

namespace ensheat
{
  namespace
  {
    /// The sweeps read more arrays at once than the processor prefetches by itself.
    constexpr std::ptrdiff_t sweep_rows_ahead = 24;

    using Forward = SingleRows::View<1>;
    using Backward = SingleRows::View<-1>;
  } // namespace

  template <typename Source>
  LanePair MultigridLevel::sweep_forward(const Source &source, Workspace &workspace,
                                         std::vector<Singles> &coarse) const
  {
    workspace.x.resize(copy_start.back());
    Singles *const x = workspace.x.data();
    const LanePair within = ranges.sum_by_range(
        [&, x](const std::size_t range)
        {
          std::fill(x + copy_start[range], x + copy_start[range + 1], Singles(0.F));
          const Source rhs = source;
          const Forward rows(down);
          const float *const weight = inverse_diagonal.data();
          LanePair dot = lane_pair(0);
          for (std::size_t i = ranges.start(range), end = ranges.start(range + 1); i < end; ++i)
          {
            down_plan.prefetch(i, x);
            __builtin_prefetch(x + i + sweep_rows_ahead);
            __builtin_prefetch(weight + i + 4 * sweep_rows_ahead);
            const Singles value = rows.gather(2 * i, x, Singles(weight[i]) * rhs(i));
            x[i] = value;
            rows.scatter(2 * i + 1, value, x);
            add_product(dot, value, Singles(1 / weight[i]) * value);
          }
          return dot;
        });

    halo.update(x);
    const LanePair between =
        ranges.sum_by_range([&](const std::size_t range) { return restrict_seam(range, x); });

    coarse.assign(n_coarse_columns, Singles(0.F));
    for (std::size_t k = 0; k < originals.size(); ++k)
      if (originals[k] != padding)
        coarse[originals[k]] += x[copy_start[0] + k];
    coarse_halo.collect(coarse.data());
    return within + between;
  }

  LanePair MultigridLevel::restrict_seam(const std::size_t range, Singles *x) const
  {
    const Forward couplings(across), prolongation(seam_prolongation);
    LanePair dot = lane_pair(0);
    for (std::size_t k = seam_start[range]; k < seam_start[range + 1]; ++k)
    {
      across_plan.prefetch(k, x);
      const Singles residual = couplings.gather(k, x, Singles(0.F));
      prolongation.scatter(k, residual, x);
      add_product(dot, residual, x[seam_rows[k]]);
    }
    return dot;
  }

  /// Leaves in workspace.seam what the backward sweep starts from in the seam's rows.
  void MultigridLevel::correct_seam(Workspace &workspace) const
  {
    workspace.seam.resize(seam_rows.size());
    Singles *const x = workspace.x.data(), *const seam = workspace.seam.data();
    ranges.for_each_range(
        [&](const std::size_t range)
        {
          const Forward prolongation(seam_prolongation);
          for (std::size_t k = seam_start[range]; k < seam_start[range + 1]; ++k)
          {
            __builtin_prefetch(x + seam_rows[std::min(k + sweep_rows_ahead, seam_rows.size() - 1)]);
            seam[k] = x[seam_rows[k]];
            x[seam_rows[k]] = prolongation.gather(k, x, seam[k]);
          }
        });
    halo.update(x);
    ranges.for_each_range(
        [&](const std::size_t range)
        {
          const Forward couplings(across);
          for (std::size_t k = seam_start[range]; k < seam_start[range + 1]; ++k)
          {
            across_plan.prefetch(k, x);
            seam[k] +=
                Singles(inverse_diagonal[seam_rows[k]]) * couplings.gather(k, x, Singles(0.F));
          }
        });
  }

  template <typename Sink>
  void MultigridLevel::sweep_backward(std::vector<Singles> &coarse, Workspace &workspace,
                                      const Sink &sink) const
  {
    Singles *const x = workspace.x.data();
    coarse_halo.update(coarse.data());
    for (std::size_t k = 0; k < originals.size(); ++k)
      if (originals[k] != padding)
        x[copy_start[0] + k] = coarse[originals[k]];
    correct_seam(workspace);

    ranges.for_each_range(
        [&, x](const std::size_t range)
        {
          for (std::size_t k = seam_start[range]; k < seam_start[range + 1]; ++k)
            x[seam_rows[k]] = workspace.seam[k];
          const Sink deliver = sink;
          const Backward rows(up);
          for (std::size_t i = ranges.start(range + 1), begin = ranges.start(range); i-- > begin;)
          {
            up_plan.prefetch(i, x);
            __builtin_prefetch(x + i - sweep_rows_ahead);
            const Singles value = rows.gather(i, x, x[i]);
            x[i] = value;
            deliver(i, value);
          }
        });
  }

  LanePair MultigridLevel::descend(const ResidualUpdate &rhs, Workspace &workspace,
                                   std::vector<Singles> &coarse) const
  {
    return sweep_forward([rhs](const std::size_t i) { return to_singles(rhs(i)); }, workspace,
                         coarse);
  }

  LanePair MultigridLevel::descend(const std::vector<Singles> &rhs, Workspace &workspace,
                                   std::vector<Singles> &coarse) const
  {
    return sweep_forward([b = rhs.data()](const std::size_t i) { return b[i]; }, workspace, coarse);
  }

  void MultigridLevel::ascend(std::vector<Singles> &coarse, Workspace &workspace,
                              const DirectionUpdate<Singles> &result) const
  {
    sweep_backward(coarse, workspace,
                   [result](const std::size_t i, const Singles &y) { result.set<-1>(i, y); });
  }

  void MultigridLevel::ascend(std::vector<Singles> &coarse, Workspace &workspace,
                              std::vector<Singles> &result) const
  {
    sweep_backward(coarse, workspace,
                   [target = result.data()](const std::size_t i, const Singles &y)
                   { target[i] = y; });
  }
} // namespace ensheat
