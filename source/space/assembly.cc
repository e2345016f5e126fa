#include <ensheat/base/assert.h>
#include <ensheat/space/assembly.h>

#include <algorithm>

namespace ensheat
{
  std::size_t entry_index(const SparseMatrix &matrix, const unsigned int row,
                          const unsigned int column)
  {
    const auto columns = matrix.columns.begin();
    const auto end = columns + matrix.row_start[row + 1];
    const auto found = std::lower_bound(columns + matrix.row_start[row], end, column);
    ENSHEAT_ASSERT(found != end && *found == column, "The pattern has this entry.");
    return found - columns;
  }

  void add_element_matrix(const unsigned int *nodes, const unsigned int n_nodes,
                          const double *local, SparseMatrix &matrix)
  {
    // A row is bisected for all nodes at once, with no branch that depends on them.
    constexpr unsigned int most_nodes = 125;
    unsigned int places[most_nodes];
    for (unsigned int i = 0; i < n_nodes; ++i)
    {
      const std::size_t start = matrix.row_start[nodes[i]];
      const unsigned int *const columns = &matrix.columns[start];
      unsigned int length = matrix.row_start[nodes[i] + 1] - start;
      for (unsigned int j = 0, half = length / 2; j < n_nodes; ++j)
        places[j] = half * (columns[half] <= nodes[j]);
      for (length -= length / 2; length > 1; length -= length / 2)
        for (unsigned int j = 0, half = length / 2; j < n_nodes; ++j)
          places[j] += half * (columns[places[j] + half] <= nodes[j]);
      for (unsigned int j = 0; j < n_nodes; ++j)
      {
        ENSHEAT_ASSERT(columns[places[j]] == nodes[j], "The pattern has the element's entries.");
        matrix.values[start + places[j]] += local[i * n_nodes + j];
      }
    }
  }
} // namespace ensheat
