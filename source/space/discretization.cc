#include <ensheat/space/discretization.h>

#include <algorithm>

namespace ensheat
{
  std::vector<unsigned int> ContactFaces::coupled_nodes(const std::size_t f) const
  {
    const unsigned int n = element->n_nodes();
    std::vector<unsigned int> list(opposite.columns.begin() + opposite.row_start[f * n],
                                   opposite.columns.begin() + opposite.row_start[(f + 1) * n]);
    list.insert(list.end(), nodes_of(f), nodes_of(f + 1));
    std::sort(list.begin(), list.end());
    list.erase(std::unique(list.begin(), list.end()), list.end());
    return list;
  }
} // namespace ensheat
