#include <ensheat/algebra/jacobi.h>
#include <ensheat/algebra/row_ranges.h>

namespace ensheat
{
  void Jacobi::reinit(const SparseMatrix &matrix)
  {
    inverse_diagonal = positive_diagonal(matrix);
    for (double &entry : inverse_diagonal)
      entry = 1 / entry;
  }

  LanePair Jacobi::apply(const ResidualUpdate &update, unsigned int) const
  {
    return RowRanges(inverse_diagonal.size())
        .sum(
            [&, update](const std::size_t begin, const std::size_t end)
            {
              LanePair dot = lane_pair(0);
              for (std::size_t i = begin; i < end; ++i)
              {
                const Lanes weight(inverse_diagonal[i]);
                const LanePair r = update(i);
                dot[0] += weight * r[0] * r[0];
                dot[1] += weight * r[1] * r[1];
              }
              return dot;
            });
  }

  void Jacobi::update_direction(const DirectionUpdate<Lanes> &update, unsigned int) const
  {
    RowRanges(inverse_diagonal.size())
        .for_each(
            [&, update](const std::size_t begin, const std::size_t end)
            {
              for (std::size_t i = begin; i < end; ++i)
              {
                const Lanes weight(inverse_diagonal[i]);
                const LanePair r = read_row(update.residual, i, update.width);
                update.set(i, {{weight * r[0], weight * r[1]}});
              }
            });
  }
} // namespace ensheat
