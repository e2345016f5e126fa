#include <ensheat/base/lanes.h>
#include <ensheat/space/sparsity.h>

#include <algorithm>
#include <array>
#include <iterator>
#include <numeric>

namespace ensheat
{
  namespace
  {
    /// Sorts distinct numbers by counting the smaller ones, which has no branch to mispredict.
    void sort_into(const unsigned int *numbers, const unsigned int n, unsigned int *sorted)
    {
      using Batch = xsimd::batch<unsigned int>;
      constexpr unsigned int longest_counted = 128;
      if (n > longest_counted)
      {
        std::copy_n(numbers, n, sorted);
        std::sort(sorted, sorted + n);
        return;
      }
      for (unsigned int first = 0; first < n; first += Batch::size)
      {
        const Batch own = Batch::load_unaligned(numbers + first);
        Batch rank(0U);
        for (unsigned int j = 0; j < n; ++j)
          rank = xsimd::select(Batch(numbers[j]) < own, rank + Batch(1U), rank);
        std::array<unsigned int, Batch::size> ranks;
        rank.store_unaligned(ranks.data());
        for (unsigned int i = 0; i < Batch::size && first + i < n; ++i)
          sorted[ranks[i]] = numbers[first + i];
      }
    }
  } // namespace

  Incidence::Incidence(const std::size_t n_nodes, const std::vector<const ElementList *> &lists)
      : start(n_nodes + 2, 0)
  {
    for (const ElementList *list : lists)
      for (const unsigned int node : list->nodes)
        ++start[node + 2];
    std::partial_sum(start.begin(), start.end(), start.begin());
    entries.resize(start.back());
    for (unsigned int l = 0; l < lists.size(); ++l)
    {
      const unsigned int n = lists[l]->element->n_nodes();
      const unsigned int n_elements = lists[l]->size();
      const unsigned int *node = lists[l]->nodes.data();
      for (unsigned int e = 0; e < n_elements; ++e)
        for (unsigned int i = 0; i < n; ++i)
          entries[start[*node++ + 1]++] = {l, e};
    }
    start.pop_back();
  }

  SparseMatrix pattern_of(const Incidence &incidence, const std::vector<const ElementList *> &lists,
                          const bool whole_diagonal)
  {
    const std::size_t n_rows = incidence.start.size() - 1;
    SparseMatrix matrix;
    matrix.row_start.resize(n_rows + 1);
    std::vector<unsigned int> last_row(n_rows, -1U);
    std::vector<unsigned int> found(n_rows + xsimd::batch<unsigned int>::size);
    // An upper bound. Its unused end is given up below, or it would hold on to freed pages.
    std::size_t capacity = n_rows;
    for (const ElementList *list : lists)
      capacity += list->nodes.size() * list->element->n_nodes();
    matrix.columns.reserve(capacity);

    for (unsigned int row = 0; row < n_rows; ++row)
    {
      unsigned int n_found = 0;
      for (std::size_t k = incidence.start[row]; k < incidence.start[row + 1]; ++k)
      {
        const ElementList &list = *lists[incidence.entries[k].list];
        const unsigned int *nodes = list.nodes_of(incidence.entries[k].element);
        for (unsigned int j = 0, n = list.element->n_nodes(); j < n; ++j)
        {
          found[n_found] = nodes[j];
          n_found += last_row[nodes[j]] != row;
          last_row[nodes[j]] = row;
        }
      }
      if (n_found == 0 && whole_diagonal)
        found[n_found++] = row;
      matrix.row_start[row + 1] = matrix.row_start[row] + n_found;
      matrix.columns.resize(matrix.row_start[row + 1]);
      sort_into(found.data(), n_found, matrix.columns.data() + matrix.row_start[row]);
    }
    matrix.columns.shrink_to_fit();
    matrix.values.assign(matrix.columns.size(), 0.);
    return matrix;
  }

  SparseMatrix make_pattern(const std::size_t n_nodes,
                            const std::vector<const ElementList *> &lists)
  {
    return pattern_of(Incidence(n_nodes, lists), lists, true);
  }

  SparseMatrix make_pattern(const Discretization &space)
  {
    std::vector<const ElementList *> lists;
    lists.reserve(space.groups.size());
    for (const CellGroup &cells : space.groups)
      lists.push_back(&cells);
    SparseMatrix pattern = make_pattern(space.n_nodes(), lists);
    if (space.contacts.empty())
      return pattern;

    std::vector<std::vector<unsigned int>> further(space.n_nodes());
    for (const ContactFaces &faces : space.contacts)
      for (std::size_t f = 0; f < faces.size(); ++f)
      {
        const std::vector<unsigned int> nodes = faces.coupled_nodes(f);
        for (const unsigned int node : nodes)
          further[node].insert(further[node].end(), nodes.begin(), nodes.end());
      }
    SparseMatrix joined;
    for (std::size_t row = 0; row < further.size(); ++row)
    {
      std::vector<unsigned int> columns = std::move(further[row]);
      std::sort(columns.begin(), columns.end());
      std::set_union(columns.begin(), std::unique(columns.begin(), columns.end()),
                     pattern.columns.begin() + pattern.row_start[row],
                     pattern.columns.begin() + pattern.row_start[row + 1],
                     std::back_inserter(joined.columns));
      joined.row_start.push_back(joined.columns.size());
    }
    joined.values.assign(joined.columns.size(), 0.);
    return joined;
  }

  SparseMatrix without_zeros(SparseMatrix matrix)
  {
    std::size_t n_kept = 0;
    for (std::size_t row = 0, k = 0; row < matrix.n_rows(); ++row)
    {
      for (; k < matrix.row_start[row + 1]; ++k)
        if (matrix.values[k] != 0)
        {
          matrix.columns[n_kept] = matrix.columns[k];
          matrix.values[n_kept++] = matrix.values[k];
        }
      matrix.row_start[row + 1] = n_kept;
    }
    matrix.columns.resize(n_kept);
    matrix.values.resize(n_kept);
    matrix.columns.shrink_to_fit();
    matrix.values.shrink_to_fit();
    return matrix;
  }
} // namespace ensheat
