#include <ensheat/space/hanging_nodes.h>

#include <algorithm>
#include <cstring>
#include <map>
#include <utility>

namespace ensheat
{
  namespace
  {
    /// Adds a row, times a weight, with its hanging columns expanded.
    void expand_row(const Discretization &space, const SparseMatrix &matrix, const unsigned int row,
                    const double weight, RowEntries &entries)
    {
      const SparseMatrix &hanging = space.hanging;
      for (std::size_t k = matrix.row_start[row]; k < matrix.row_start[row + 1]; ++k)
      {
        const unsigned int column = matrix.columns[k];
        if (column < space.first_hanging())
        {
          entries.emplace_back(column, weight * matrix.values[k]);
          continue;
        }
        const std::size_t h = column - space.first_hanging();
        for (std::size_t j = hanging.row_start[h]; j < hanging.row_start[h + 1]; ++j)
          entries.emplace_back(hanging.columns[j], weight * matrix.values[k] * hanging.values[j]);
      }
    }

    /// The free rows and columns if nothing hangs, in the memory of the matrix's values.
    SparseMatrix take_free_part(const std::size_t n_free, SparseMatrix &matrix)
    {
      SparseMatrix free;
      free.row_start.reserve(n_free + 1);
      free.columns.reserve(matrix.row_start[n_free]);
      free.values = std::move(matrix.values);
      for (std::size_t row = 0; row < n_free; ++row)
      {
        const auto first = matrix.columns.begin() + matrix.row_start[row];
        auto end = matrix.columns.begin() + matrix.row_start[row + 1];
        while (end != first && *(end - 1) >= n_free)
          --end;
        std::memmove(free.values.data() + free.columns.size(),
                     free.values.data() + matrix.row_start[row], (end - first) * sizeof(double));
        free.columns.insert(free.columns.end(), first, end);
        free.row_start.push_back(free.columns.size());
      }
      free.values.resize(free.columns.size());
      return free;
    }
  } // namespace

  CondensedMatrix condense(const Discretization &space, SparseMatrix &matrix)
  {
    const SparseMatrix &hanging = space.hanging;
    std::map<unsigned int, RowEntries> dependents;
    for (std::size_t h = 0; h < hanging.n_rows(); ++h)
      for (std::size_t j = hanging.row_start[h]; j < hanging.row_start[h + 1]; ++j)
        dependents[hanging.columns[j]].emplace_back(space.first_hanging() + h, hanging.values[j]);

    CondensedMatrix result;
    const bool in_place = hanging.n_rows() == 0;
    if (!in_place)
    {
      result.free.columns.reserve(matrix.row_start[space.n_free]);
      result.free.values.reserve(matrix.row_start[space.n_free]);
    }
    const auto by_column = [](const auto &a, const auto &b) { return a.first < b.first; };
    RowEntries entries;
    for (unsigned int row = in_place ? space.n_free : 0; row < space.first_hanging(); ++row)
    {
      entries.clear();
      expand_row(space, matrix, row, 1, entries);
      if (const auto found = dependents.find(row); found != dependents.end())
        for (const auto &[node, weight] : found->second)
          expand_row(space, matrix, node, weight, entries);
      if (!std::is_sorted(entries.begin(), entries.end(), by_column))
        std::stable_sort(entries.begin(), entries.end(), by_column);
      if (row < space.n_free)
        append_sorted_row(entries, space.n_free, result.free);
      else
        append_sorted_row(entries, space.first_hanging(), result.fixed_rows);
    }
    if (in_place)
      result.free = take_free_part(space.n_free, matrix);
    matrix.values = std::vector<double>();
    return result;
  }

  void distribute_to_hanging(const Discretization &space, const LaneSpan field)
  {
    ENSHEAT_ASSERT(field.size() == space.n_nodes(), "The field is of this mesh.");
    const SparseMatrix &hanging = space.hanging;
    for (std::size_t h = 0; h < hanging.n_rows(); ++h)
    {
      Lanes sum(0.);
      for (std::size_t j = hanging.row_start[h]; j < hanging.row_start[h + 1]; ++j)
        sum += hanging.values[j] * field[hanging.columns[j]];
      field[space.first_hanging() + h] = sum;
    }
  }

  void collect_from_hanging(const Discretization &space, const LaneSpan residual)
  {
    ENSHEAT_ASSERT(residual.size() == space.n_nodes(), "The residual is of this mesh.");
    const SparseMatrix &hanging = space.hanging;
    for (std::size_t h = 0; h < hanging.n_rows(); ++h)
    {
      const Lanes value = std::exchange(residual[space.first_hanging() + h], Lanes(0.));
      for (std::size_t j = hanging.row_start[h]; j < hanging.row_start[h + 1]; ++j)
        residual[hanging.columns[j]] += hanging.values[j] * value;
    }
  }

  void add_constraining_nodes(const Discretization &space, std::vector<unsigned int> &nodes)
  {
    for (std::size_t i = 0, n = nodes.size(); i < n; ++i)
      if (nodes[i] >= space.first_hanging())
        space.for_parents(nodes[i],
                          [&](const unsigned int parent, double) { nodes.push_back(parent); });
    std::sort(nodes.begin(), nodes.end());
    nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());
  }
} // namespace ensheat
