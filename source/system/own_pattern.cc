#include <ensheat/backend/cholesky_solver.h>
#include <ensheat/space/assembly.h>
#include <ensheat/space/hanging_nodes.h>
#include <ensheat/space/sparsity.h>
#include <ensheat/system/own_pattern.h>

#include <algorithm>

namespace ensheat
{
  OwnPattern::OwnPattern(const Discretization &space, const double most_factor_memory)
      : places{make_pattern(space), {}}
  {
    const SparseMatrix &pattern = places.pattern;
    free = ensheat::condense(space, places.pattern).free;

    // Places have 32 bits.
    const double most_entries = std::min(most_factor_memory / sizeof(Lanes), 2e9);
    if (0.5 * free.columns.size() <= most_entries)
      factor = CholeskySolver::analyze_for_lanes(free, space.positions);
    if (factor && factor->n_entries() > most_entries)
      factor.reset();

    if (factor)
    {
      n_places = factor->n_entries();
      free = SparseMatrix();
    }
    else
      for (unsigned int row = 0; row < space.n_free; ++row)
      {
        lower_start.push_back(n_places);
        n_places += entry_index(free, row, row) + 1 - free.row_start[row];
      }

    // The entries of fixed nodes all go to one place, which is never read.
    const unsigned int unused = n_places++;

    places.places.resize(pattern.columns.size());
    for (unsigned int row = 0; row < pattern.n_rows(); ++row)
      for (std::size_t k = pattern.row_start[row];
           k < pattern.row_start[row + 1] && pattern.columns[k] <= row; ++k)
      {
        const unsigned int column = pattern.columns[k];
        unsigned int place = unused;
        if (row < space.n_free)
          place = place_of_free(row, column);
        else if (!space.is_fixed(row) && !space.is_fixed(column))
          add_transfers(space, row, column, place = n_places++);
        places.places[k] = places.places[entry_index(pattern, column, row)] = place;
      }
    for (unsigned int node = 0; node < space.n_free; ++node)
      diagonal.push_back(place_of_free(node, node));
  }

  unsigned int OwnPattern::place_of_free(const unsigned int row, const unsigned int column) const
  {
    if (factor)
      return factor->place_of(row, column);
    const unsigned int i = std::max(row, column), j = std::min(row, column);
    return lower_start[i] + (entry_index(free, i, j) - free.row_start[i]);
  }

  void OwnPattern::add_transfers(const Discretization &space, const unsigned int row,
                                 const unsigned int column, const unsigned int place)
  {
    const auto expand = [&](const unsigned int node)
    {
      RowEntries terms;
      space.for_parents(node,
                        [&](const unsigned int parent, const double weight)
                        {
                          if (parent < space.n_free)
                            terms.emplace_back(parent, weight);
                        });
      return terms;
    };
    // An entry off the diagonal stands for its mirror image too.
    const RowEntries columns = expand(column);
    for (const auto &[i, row_weight] : expand(row))
      for (const auto &[j, column_weight] : columns)
        if (row != column || i >= j)
          transfers.push_back({place, place_of_free(i, j),
                               (row != column && i == j ? 2 : 1) * row_weight * column_weight});
  }

  void OwnPattern::condense(const LaneSpan entries) const
  {
    for (const Transfer &transfer : transfers)
      entries[transfer.to] += transfer.weight * entries[transfer.from];
  }

  SparseMatrix OwnPattern::extract(const ConstLaneSpan entries, const unsigned int l) const
  {
    SparseMatrix matrix = free;
    for (unsigned int row = 0; row < matrix.n_rows(); ++row)
      for (std::size_t k = matrix.row_start[row]; k < matrix.row_start[row + 1]; ++k)
        matrix.values[k] = lane(entries[place_of_free(row, matrix.columns[k])], l);
    return matrix;
  }
} // namespace ensheat
