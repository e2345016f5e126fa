#pragma once

#include <ensheat/algebra/halo.h>
#include <ensheat/algebra/sparse_matrix.h>
#include <ensheat/base/communicator.h>

namespace ensheat
{
  /// Collective: links those of @p n entries that have the same key on several ranks. The lowest
  /// such rank is the owner.
  Halo link_equal_keys(const Communicator &ranks, const std::size_t *keys, std::size_t n);

  /// Rows that are numbered through all ranks, of which each owns one stretch.
  class SplitRows
  {
  public:
    /// Collective.
    SplitRows(const Communicator &ranks, std::size_t n_owned);

    unsigned int first() const { return starts[ranks.rank()]; }
    unsigned int n_owned() const { return starts[ranks.rank() + 1] - first(); }
    unsigned int n_in_all() const { return starts.back(); }
    unsigned int owner(unsigned int row) const;

    /// Collective: renumbers the columns of @p matrix, which are these rows, so that the owned ones
    /// come first and then those of other ranks that it uses. Returns the halo for such a vector.
    Halo make_columns_local(SparseMatrix &matrix) const;

    /// Collective: the number of each entry of such a vector.
    std::vector<unsigned int> numbers(const Halo &halo) const;

  private:
    const Communicator &ranks;
    std::vector<unsigned int> starts;
  };
} // namespace ensheat
