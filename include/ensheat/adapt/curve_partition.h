#pragma once

#include <ensheat/adapt/cell_key.h>
#include <ensheat/base/communicator.h>

#include <optional>
#include <vector>

namespace ensheat
{
  /// Which rank owns which stretch of the space-filling curve.
  class CurvePartition
  {
  public:
    /// Collective. A rank without cells has no @p first_cell.
    CurvePartition(const std::optional<CellKey> &first_cell, const Communicator &mesh_ranks);

    /// The ranks that own a part of this cell, rising.
    std::vector<unsigned int> owners(const CellKey &cell) const;

    /// Collective: sends each cell to its owners. Returns what arrived, sorted and each once.
    std::vector<CellKey> deliver(std::vector<CellKey> cells) const;

    const Communicator &ranks() const { return *mesh_ranks; }

  private:
    const Communicator *mesh_ranks;
    std::vector<CellKey> fronts;
    std::vector<unsigned int> front_ranks;
  };

  void sort_and_drop_repeats(std::vector<CellKey> &cells);
} // namespace ensheat
