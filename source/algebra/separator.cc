#include <ensheat/algebra/separator.h>

#include <utility>

namespace ensheat
{
  SeparatorShrinker::SeparatorShrinker(const SparseMatrix &matrix, std::vector<unsigned int> &marks)
      : matrix(matrix)
      , marks(marks)
      , partners(matrix.n_rows(), none)
      , origins(matrix.n_rows(), none)
  {
  }

  /// Searches in breadth for a path that adds to the matching. What a failed search has reached
  /// stays marked, since no later path can lead through it.
  bool SeparatorShrinker::find_partner(const unsigned int start, const unsigned int ahead)
  {
    const std::size_t first = reached.size();
    std::size_t next = first;
    for (unsigned int node = start;; node = partners[reached[next++]])
    {
      for (std::size_t k = matrix.row_start[node]; k < matrix.row_start[node + 1]; ++k)
      {
        unsigned int neighbour = matrix.columns[k];
        if (marks[neighbour] != ahead || origins[neighbour] != none)
          continue;
        origins[neighbour] = node;
        reached.push_back(neighbour);
        if (partners[neighbour] != none)
          continue;

        while (neighbour != none)
        {
          partners[neighbour] = origins[neighbour];
          neighbour = std::exchange(partners[origins[neighbour]], neighbour);
        }
        for (; reached.size() > first; reached.pop_back())
          origins[reached.back()] = none;
        return true;
      }
      if (next == reached.size())
        return false;
    }
  }

  // By Koenig's theorem, the smallest separator takes the neighbours that failed searches reach,
  // in place of their partners and of the nodes without a partner.
  std::size_t SeparatorShrinker::advance(std::vector<unsigned int> &separator,
                                         const unsigned int ahead, const unsigned int behind)
  {
    std::size_t n_kept = 0;
    for (const unsigned int node : separator)
      if (find_partner(node, ahead))
        separator[n_kept++] = node;
      else
        marks[node] = behind;
    const std::size_t gain = separator.size() - n_kept;
    separator.resize(n_kept);

    for (unsigned int &node : separator)
    {
      const unsigned int partner = std::exchange(partners[node], none);
      partners[partner] = none;
      if (std::exchange(origins[partner], none) == none)
        continue;
      marks[partner] = std::exchange(marks[node], behind);
      node = partner;
    }
    reached.clear();
    return gain;
  }
} // namespace ensheat
