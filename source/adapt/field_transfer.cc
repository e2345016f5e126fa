#include <ensheat/adapt/field_transfer.h>
#include <ensheat/backend/messages.h>
#include <ensheat/space/hanging_nodes.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    constexpr unsigned int most_nodes_per_axis = 5;
    using AxisWeights = std::array<double, most_nodes_per_axis>;

    /// The shape functions along one axis.
    AxisWeights lagrange_values(const ReferenceElement &element, const double x)
    {
      AxisWeights values = {};
      for (unsigned int i = 0; i <= element.degree; ++i)
      {
        values[i] = 1;
        for (unsigned int j = 0; j <= element.degree; ++j)
          if (j != i)
            values[i] *= (x - element.nodes[j][0]) / (element.nodes[i][0] - element.nodes[j][0]);
      }
      return values;
    }

    /// Turns a reference coordinate of one cell into that of another, which contains it or lies in
    /// it.
    double convert(const double x, const CellKey &cell, const CellKey &other,
                   const unsigned int axis)
    {
      if (cell.level >= other.level)
        return (x + cell.offset_in(other.level, axis)) / (1U << (cell.level - other.level));
      return x * (1U << (other.level - cell.level)) - other.offset_in(cell.level, axis);
    }

    /// Sends lists of lanes to the other ranks, and returns theirs; this rank's own list stays.
    std::vector<LaneVector> swap_lists(const Communicator &ranks, std::vector<LaneVector> lists)
    {
      if (ranks.size() == 1)
        return lists;
      std::vector<std::string> messages(lists.size());
      for (std::size_t r = 0; r < lists.size(); ++r)
        if (r != ranks.rank())
          messages[r].assign(reinterpret_cast<const char *>(lists[r].data()),
                             lists[r].size() * sizeof(Lanes));
      messages = all_to_all(ranks, std::move(messages));
      for (std::size_t r = 0; r < lists.size(); ++r)
        if (r != ranks.rank())
        {
          lists[r].resize(messages[r].size() / sizeof(Lanes));
          messages[r].copy(reinterpret_cast<char *>(lists[r].data()), messages[r].size());
        }
      return lists;
    }

    LaneVector joined(const std::vector<LaneVector> &lists)
    {
      LaneVector all;
      for (const LaneVector &list : lists)
        all.insert(all.end(), list.begin(), list.end());
      return all;
    }
  } // namespace

  FieldTransfer::FieldTransfer(const Discretization &from, const Forest &old_forest,
                               const Discretization &to, const Forest &new_forest)
      : from(from)
      , to(to)
      , new_forest(new_forest)
      , old_forest(old_forest)
      , ranks(new_forest.partition.ranks())
      , outgoing(ranks.size())
  {
    find_sources();
    find_overlaps();
    find_weights();
  }

  void FieldTransfer::find_sources()
  {
    std::vector<std::vector<CellKey>> keys(ranks.size());
    for (unsigned int k = 0; k < old_forest.leaves.size(); ++k)
      for (const unsigned int rank : new_forest.partition.owners(old_forest.leaves[k].key))
      {
        outgoing[rank].push_back(k);
        keys[rank].push_back(old_forest.leaves[k].key);
      }
    if (ranks.size() > 1)
      keys = all_to_all(ranks, std::move(keys));

    // Ranks follow each other along the curve, so the sources arrive sorted.
    const unsigned int n = hypercube_of(from).n_nodes();
    unsigned int next_received = from.n_nodes();
    for (unsigned int rank = 0; rank < ranks.size(); ++rank)
      for (std::size_t s = 0; s < keys[rank].size(); ++s)
      {
        sources.push_back(keys[rank][s]);
        for (unsigned int i = 0; i < n; ++i)
          source_nodes.push_back(rank == ranks.rank()
                                     ? nodes_of(from, old_forest.leaves[outgoing[rank][s]])[i]
                                     : next_received++);
      }
  }

  void FieldTransfer::find_overlaps()
  {
    const std::vector<Forest::Leaf> &leaves = new_forest.leaves;
    for (unsigned int s = 0, k = 0; k < leaves.size();)
    {
      const CellKey &larger = sources[s].level < leaves[k].key.level ? sources[s] : leaves[k].key;
      Overlap overlap = {s, s, k, k};
      while (s < sources.size() && larger.contains(sources[s]))
        overlap.end_source = ++s;
      while (k < leaves.size() && larger.contains(leaves[k].key))
        overlap.end_leaf = ++k;
      overlaps.push_back(overlap);
    }
  }

  void FieldTransfer::find_weights()
  {
    std::vector<bool> has_row(to.first_hanging(), false);
    has_row.resize(to.n_nodes(), true);
    for (const Overlap &overlap : overlaps)
      for (unsigned int s = overlap.first_source; s < overlap.end_source; ++s)
        for (unsigned int k = overlap.first_leaf; k < overlap.end_leaf; ++k)
          add_rows(sources[s], nodes_of_source(s), new_forest.leaves[k], has_row);
    if (ranks.size() == 1)
      return;

    n_givers.resize(to.n_nodes(), 0.);
    for (const unsigned int node : targets)
      n_givers[node] = 1;
    new_forest.shared_nodes.combine(n_givers.data());
  }

  void FieldTransfer::add_rows(const CellKey &source, const unsigned int *source_nodes,
                               const Forest::Leaf &leaf, std::vector<bool> &has_row)
  {
    const ReferenceElement &element = hypercube_of(to);
    const unsigned int *nodes = nodes_of(to, leaf);
    const auto add_entry = [&](const unsigned int j, const double weight)
    {
      weights.columns.push_back(source_nodes[j]);
      weights.values.push_back(weight);
    };
    const auto add_interpolation = [&](const Coordinates &unit)
    {
      std::array<AxisWeights, 3> factors = {{{1}, {1}, {1}}};
      for (unsigned int d = 0; d < to.dim; ++d)
      {
        const double x = convert(unit[d], leaf.key, source, d);
        if (std::abs(x - 0.5) > 0.5 + 1e-9)
          return false;
        factors[d] = lagrange_values(element, x);
      }
      for (unsigned int j = 0, n = element.degree + 1; j < element.n_nodes(); ++j)
        if (const double weight = factors[0][j % n] * factors[1][j / n % n] * factors[2][j / n / n];
            weight != 0)
          add_entry(j, weight);
      return true;
    };

    for (unsigned int i = 0; i < element.n_nodes(); ++i)
    {
      if (has_row[nodes[i]])
        continue;
      if (source == leaf.key)
        add_entry(i, 1);
      else if (!add_interpolation(element.nodes[i]))
        continue;
      has_row[nodes[i]] = true;
      targets.push_back(nodes[i]);
      weights.row_start.push_back(weights.columns.size());
    }
  }

  FieldTransfer::SourceValues FieldTransfer::fetch(const LaneVector &field) const
  {
    std::vector<LaneVector> lists(ranks.size());
    for (unsigned int rank = 0; rank < ranks.size(); ++rank)
      if (rank != ranks.rank())
        for (const unsigned int k : outgoing[rank])
          for (unsigned int i = 0; i < hypercube_of(from).n_nodes(); ++i)
            lists[rank].push_back(field[nodes_of(from, old_forest.leaves[k])[i]]);
    return {&field, joined(swap_lists(ranks, std::move(lists)))};
  }

  LaneVector FieldTransfer::fetch_cells(const LaneVector &values) const
  {
    std::vector<LaneVector> lists(ranks.size());
    for (unsigned int rank = 0; rank < ranks.size(); ++rank)
      for (const unsigned int k : outgoing[rank])
        lists[rank].push_back(values[k]);
    return joined(swap_lists(ranks, std::move(lists)));
  }

  LaneVector FieldTransfer::interpolate(const SourceValues &values) const
  {
    LaneVector field(to.n_nodes(), Lanes(0.));
    for (std::size_t row = 0; row < targets.size(); ++row)
    {
      // The weights add up to one, and with differences a uniform field stays exactly so.
      const Lanes &first = values[weights.columns[weights.row_start[row]]];
      Lanes change(0.);
      for (std::size_t k = weights.row_start[row] + 1; k < weights.row_start[row + 1]; ++k)
        change += weights.values[k] * (values[weights.columns[k]] - first);
      field[targets[row]] = first + change;
    }
    if (ranks.size() > 1)
    {
      new_forest.shared_nodes.combine(field.data());
      for (std::size_t i = 0; i < to.first_hanging(); ++i)
        field[i] /= Lanes(n_givers[i]);
    }
    distribute_to_hanging(to, field);
    return field;
  }

  void FieldTransfer::carry(LaneVector &field) const
  {
    distribute_to_hanging(from, field);
    field = interpolate(field);
  }

  void FieldTransfer::complete_overlaps(LaneVector &values, const unsigned int n) const
  {
    if (ranks.size() == 1)
      return;
    // Only a rank's first and last overlap can be shared. They meet in the slot of their first
    // rank.
    std::vector<std::pair<Lanes *, unsigned int>> shared;
    for (std::size_t o = 0; o < overlaps.size(); o += std::max<std::size_t>(overlaps.size() - 1, 1))
      if (const auto owners = new_forest.partition.owners(sources[overlaps[o].first_source]);
          owners.size() > 1)
        shared.emplace_back(&values[o * n], owners[0] * n);
    LaneVector slots(ranks.size() * n, Lanes(0.));
    for (const auto &[own, slot] : shared)
      std::copy_n(own, n, &slots[slot]);
    ranks.sum(slots.data(), slots.size());
    for (const auto &[own, slot] : shared)
      std::copy_n(&slots[slot], n, own);
  }
} // namespace ensheat
