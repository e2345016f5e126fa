#include <ensheat/adapt/curve_partition.h>
#include <ensheat/backend/messages.h>

#include <algorithm>

namespace ensheat
{
  CurvePartition::CurvePartition(const std::optional<CellKey> &first_cell,
                                 const Communicator &mesh_ranks)
      : mesh_ranks(&mesh_ranks)
  {
    const std::vector<std::string> messages =
        mesh_ranks.all_gather(first_cell ? to_bytes<CellKey>({first_cell->front()}) : "");
    for (unsigned int rank = 0; rank < messages.size(); ++rank)
      for (const CellKey &front : from_bytes<CellKey>(messages[rank]))
      {
        fronts.push_back(front);
        front_ranks.push_back(rank);
      }
  }

  std::vector<unsigned int> CurvePartition::owners(const CellKey &cell) const
  {
    const auto behind = [&](const CellKey &place)
    {
      return front_ranks.begin() +
             (std::upper_bound(fronts.begin(), fronts.end(), place) - fronts.begin());
    };
    return {behind(cell.front()) - 1, behind(cell.back())};
  }

  std::vector<CellKey> CurvePartition::deliver(std::vector<CellKey> cells) const
  {
    sort_and_drop_repeats(cells);
    if (ranks().size() == 1)
      return cells;
    std::vector<std::vector<CellKey>> lists(ranks().size());
    for (const CellKey &cell : cells)
      for (const unsigned int rank : owners(cell))
        lists[rank].push_back(cell);
    cells.clear();
    for (const std::vector<CellKey> &list : all_to_all(ranks(), std::move(lists)))
      cells.insert(cells.end(), list.begin(), list.end());
    sort_and_drop_repeats(cells);
    return cells;
  }

  void sort_and_drop_repeats(std::vector<CellKey> &cells)
  {
    std::sort(cells.begin(), cells.end());
    cells.erase(std::unique(cells.begin(), cells.end()), cells.end());
  }
} // namespace ensheat
