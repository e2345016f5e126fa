#pragma once

#include <ensheat/algebra/sparse_matrix.h>

namespace ensheat
{
  /// Makes a set of nodes that separates two sides of a matrix's graph smaller. A plane cuts an
  /// unstructured mesh raggedly, and the factor's cost grows with the cube of a separator's size.
  class SeparatorShrinker
  {
  public:
    /// @p marks tells the side of each node; a separator's nodes are on neither.
    SeparatorShrinker(const SparseMatrix &matrix, std::vector<unsigned int> &marks);

    /// Trades nodes of the separator for fewer of their neighbours on the side @p ahead, and leaves
    /// the former to the side @p behind. Returns by how many it has shrunk.
    std::size_t advance(std::vector<unsigned int> &separator, unsigned int ahead,
                        unsigned int behind);

  private:
    bool find_partner(unsigned int start, unsigned int ahead);

    static constexpr unsigned int none = -1U;

    const SparseMatrix &matrix;
    std::vector<unsigned int> &marks;
    /// A matching between the separator and its neighbours ahead.
    std::vector<unsigned int> partners;
    /// For a neighbour that a search has reached, the separator's node that it came from.
    std::vector<unsigned int> origins;
    std::vector<unsigned int> reached;
  };
} // namespace ensheat
