#include <ensheat/algebra/multigrid_level.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace ensheat
{
  /// Fills a level's rows, one range after the other.
  class MultigridLevel::Builder
  {
  public:
    Builder(MultigridLevel &level, const SparseMatrix &matrix, const SparseMatrix *prolongation,
            const double scale)
        : level(level)
        , matrix(matrix)
        , prolongation(prolongation)
        , scale(scale)
        , diagonal(positive_diagonal(matrix))
        , copies(level.n_coarse_columns, 0)
        , sums(level.n_coarse_columns, 0.)
        , last_rows(level.n_coarse_columns, -1U)
        , found(level.n_coarse_columns + 1)
    {
      diagonal.resize(matrix.n_rows() + level.halo.n_copies());
      level.halo.update(diagonal.data());
      level.copy_start = {static_cast<unsigned int>(diagonal.size())};
      level.seam_start = {0};
      level.inverse_diagonal.reserve(matrix.n_rows());
      // Generous, as pages that are never written cost nothing.
      const std::size_t n_entries =
          matrix.values.size() / 2 + (prolongation ? 3 * prolongation->values.size() : 0);
      level.down.reserve(2 * matrix.n_rows(), n_entries);
      level.up.reserve(matrix.n_rows(), n_entries);
    }

    void add_range(const std::size_t begin, const std::size_t end)
    {
      spare = level.copy_start.back();
      level.originals.insert(level.originals.end(), SingleRows::stride, padding);
      for (std::size_t i = begin; i < end; ++i)
      {
        const double pivot = split_row(i, begin, end);
        level.inverse_diagonal.push_back(1 / pivot);
        add_sweeps(i, 1 / pivot);
        if (!outer.empty())
          add_to_seam(i);
      }
      level.copy_start.push_back(level.copy_start[0] + level.originals.size());
      level.seam_start.push_back(level.seam_rows.size());
    }

  private:
    /// Sorts the row into lower, upper and outer, and returns its entry of D.
    double split_row(const std::size_t i, const std::size_t begin, const std::size_t end)
    {
      // As between a cube's neighbours across a face, where only the mass matrix has an entry.
      constexpr double negligible = 1e-3;
      lower.clear();
      upper.clear();
      outer.clear();
      double own = diagonal[i], outside = 0;
      for (std::size_t k = matrix.row_start[i]; k < matrix.row_start[i + 1]; ++k)
      {
        const unsigned int j = matrix.columns[k];
        const double value = matrix.values[k], weaker = std::min(diagonal[i], diagonal[j]);
        if (j == i)
          continue;
        if (-1e-8 * weaker < value && value < negligible * weaker)
          own += value;
        else if (begin <= j && j < end)
          (j < i ? lower : upper).emplace_back(j, -value / scale);
        else
        {
          outer.emplace_back(j, -value / scale);
          outside += std::abs(value) * std::sqrt(diagonal[i] / diagonal[j]);
        }
      }
      // The sweep converges if twice its diagonal outweighs the matrix's and the outer couplings.
      const double pivot = std::max(own, 0.6 * (own + outside));
      if (pivot > own)
        outer.emplace_back(i, (pivot - own) / scale);
      return pivot / scale;
    }

    void add_sweeps(const std::size_t i, const double inverse_pivot)
    {
      for (const auto &[j, value] : lower)
        level.down.add(j, inverse_pivot * value);
      level.down.end_row(spare);

      for (std::size_t k = 0, n = multiply_lower(i); k < n; ++k)
      {
        const unsigned int column = copy_of(found[k]);
        const double value = std::exchange(sums[found[k]], 0.);
        level.down.add(column, value);
        level.up.add(column, inverse_pivot * value);
      }
      level.down.end_row(spare);

      // The value computed last is then needed last.
      for (auto entry = upper.rbegin(); entry != upper.rend(); ++entry)
        level.up.add(entry->first, inverse_pivot * entry->second);
      level.up.end_row(spare);
    }

    /// Leaves row i of W in `sums` and its columns in `found`, and returns their number.
    std::size_t multiply_lower(const unsigned int i)
    {
      std::size_t n = 0;
      if (!prolongation)
        return n;
      for (const auto &[j, value] : lower)
        for (std::size_t k = prolongation->row_start[j]; k < prolongation->row_start[j + 1]; ++k)
        {
          const unsigned int column = prolongation->columns[k];
          sums[column] += value * prolongation->values[k];
          found[n] = column;
          n += std::exchange(last_rows[column], i) != i;
        }
      return n;
    }

    void add_to_seam(const std::size_t i)
    {
      level.seam_rows.push_back(i);
      for (const auto &[j, value] : outer)
        level.across.add(j, value);
      level.across.end_row(spare);
      if (prolongation)
        for (std::size_t k = prolongation->row_start[i]; k < prolongation->row_start[i + 1]; ++k)
          level.seam_prolongation.add(copy_of(prolongation->columns[k]), prolongation->values[k]);
      level.seam_prolongation.end_row(spare);
    }

    /// The place in x of this range's copy of a coarse row.
    unsigned int copy_of(const unsigned int coarse_row)
    {
      if (copies[coarse_row] <= spare)
      {
        copies[coarse_row] = level.copy_start[0] + level.originals.size();
        level.originals.push_back(coarse_row);
      }
      return copies[coarse_row];
    }

    MultigridLevel &level;
    const SparseMatrix &matrix;
    const SparseMatrix *prolongation;
    const double scale;
    std::vector<double> diagonal;

    /// Where the range's padding is in x.
    unsigned int spare = 0;
    std::vector<unsigned int> copies;
    RowEntries lower, upper, outer;
    std::vector<double> sums;
    std::vector<unsigned int> last_rows, found;
  };

  MultigridLevel::MultigridLevel(const SparseMatrix &matrix, const Halo &halo,
                                 const Prolongation *prolongation, const double scale)
      : ranges(matrix.n_rows())
      , halo(halo)
  {
    if (prolongation)
    {
      coarse_halo = prolongation->halo;
      n_coarse_columns = prolongation->n_coarse_rows + coarse_halo.n_copies();
    }
    Builder builder(*this, matrix, prolongation ? &prolongation->matrix : nullptr, scale);
    for (std::size_t range = 0; range < ranges.size(); ++range)
      builder.add_range(ranges.start(range), ranges.start(range + 1));

    down_plan = PrefetchPlan(matrix.n_rows(), copy_start.back(), PrefetchPlan::Direction::forward,
                             [&](const std::size_t i, const auto &visit)
                             {
                               down.for_each_column(2 * i, visit);
                               down.for_each_column(2 * i + 1, visit);
                             });
    up_plan =
        PrefetchPlan(matrix.n_rows(), copy_start.back(), PrefetchPlan::Direction::backward,
                     [&](const std::size_t i, const auto &visit) { up.for_each_column(i, visit); });
    across_plan =
        PrefetchPlan(seam_rows.size(), copy_start.back(), PrefetchPlan::Direction::forward,
                     [&](const std::size_t k, const auto &visit)
                     {
                       visit(seam_rows[k]);
                       across.for_each_column(k, visit);
                       seam_prolongation.for_each_column(k, visit);
                     });
  }
} // namespace ensheat
