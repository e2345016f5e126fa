#pragma once

#include <ensheat/kernels/cell_metrics.h>
#include <ensheat/shape/displaced_mesh.h>
#include <ensheat/terms/term.h>

namespace ensheat
{
  /// The metrics of the strained batches of a CellMetrics, for each member's own shape and axes.
  /// They are a field: kept for each block as far as there is room, and else computed when they are
  /// needed.
  class MemberMetrics
  {
  public:
    /// The bytes that those of all groups may take on one rank. See PointFields::most_memory.
    static constexpr double most_memory = 512e6;

    /// Collective over the members. It replaces the values of those batches in @p metrics with
    /// an upper bound on all members' own, so that the shared matrix bounds theirs.
    MemberMetrics(const TermContext &context, CellMetrics &metrics, double memory);

    /// Laid out like a strained batch's values. They are valid until the slot's next call.
    const Lanes *of(Block block, const CellMetrics::Batch &batch) const;

    /// About the largest factor by which the bound exceeds each member's metric.
    Lanes excess(const std::size_t b) const { return excesses[b]; }

    /// Adds the lower triangle of each cell's stiffness at its @p places. Unless it goes
    /// @p by_points, an affine cell takes its mean conductivity.
    void add_stiffness(Block block, const CellMetrics::Batch &batch, const Lanes *conductivity,
                       bool by_points, const unsigned int *places, LaneSpan entries) const;

  private:
    void compute(Block block, const CellMetrics::Batch &batch, Lanes *values) const;
    void bound_metrics(CellMetrics &shared) const;
    Lanes find_excess(Block block) const;
    void add_edges(const Lanes *conductances, const Lanes &conductivity, const unsigned int *places,
                   LaneSpan entries) const;
    void add_point(unsigned int q, const Lanes *metric, const unsigned int *places,
                   LaneSpan entries) const;

    const TermContext &context;

    /// Stands in for the displacement of a mesh that has none.
    const LaneVector at_rest;
    const CellMetrics &metrics;
    /// Where each batch that is kept starts in a block's values.
    std::vector<std::optional<std::size_t>> starts;
    std::vector<LaneVector> kept;
    LaneVector excesses;
    mutable std::vector<LaneVector> workspaces;
  };
} // namespace ensheat
