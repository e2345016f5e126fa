#pragma once

#include <ensheat/base/lane_math.h>
#include <ensheat/measure/cell_lattice.h>
#include <ensheat/shape/stretch.h>
#include <ensheat/space/discretization.h>

// Tools to find where a nodal field passes a level within the cells.
namespace ensheat
{
  /// Cells in chunks of neighbours, so that those far from a level are passed over together.
  class CutCells
  {
  public:
    static constexpr std::size_t chunk_size = 32;

    /// Keeps a reference to @p space. It is collective if the mesh is @p displaced.
    CutCells(const Discretization &space, ElementList cells, const DisplacedMesh *displaced);

    /// In the shapes of block @p b.
    Lanes volume_of_cell(const std::size_t b, const std::size_t c) const
    {
      return stretch.varies ? moved_volumes[b][c] : volumes[c] * stretch.uniform(b);
    }
    Lanes volume_of_chunk(std::size_t b, std::size_t k) const;

    std::size_t n_chunks() const { return chunk_volumes.size(); }
    std::size_t end_of_chunk(const std::size_t k) const
    {
      return std::min((k + 1) * chunk_size, volumes.size());
    }

    /// Bounds on a field, between the nodes too.
    LaneRange range_in_chunk(std::size_t k, const Lanes *field) const;
    LaneRange range_in_cell(std::size_t c, const Lanes *field) const;

    /// The mean over a cell of the ramp from 0 at @p low to 1 at @p high, of a field with these
    /// values at the cell's nodes. It is exact for a linear field, and continuous however narrow
    /// the ramp is.
    Lanes mean_ramp(std::size_t c, const Lanes *at_nodes, const Lanes &low, const Lanes &high,
                    unsigned int slot) const;

    /// The cell's measure for each unit of reference measure, up to a factor.
    void find_densities(std::size_t c, const CellLattice &at, std::vector<double> &densities) const;

    const Discretization &space;
    const ElementList cells;
    const std::vector<double> volumes;
    std::vector<double> chunk_volumes;
    const CellLattice lattice;

  private:
    LaneRange range_at(const unsigned int *first, const unsigned int *end,
                       const Lanes *field) const;
    bool is_uniform(std::size_t c) const;

    Stretch stretch;
    std::vector<LaneVector> moved_volumes;

    /// The nodes of each chunk, once each.
    std::vector<unsigned int> chunk_nodes;
    std::vector<std::size_t> chunk_starts = {0};

    /// How far a field can pass a cell's nodal extremes, as a part of their difference.
    double overshoot = 0;

    struct Samples
    {
      LaneVector values;
      std::vector<double> densities;
    };
    mutable std::vector<Samples> samples;
  };
} // namespace ensheat
