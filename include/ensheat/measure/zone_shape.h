#pragma once

#include <ensheat/measure/condition.h>
#include <ensheat/measure/cut_cells.h>
#include <ensheat/measure/measured_block.h>
#include <ensheat/space/node_list.h>
#include <ensheat/space/thread_evaluators.h>

namespace ensheat
{
  /// The part of some cells in which a condition holds. Its levels are interpolated from the
  /// nodes as the temperature is.
  class ZoneShape
  {
  public:
    ZoneShape(std::shared_ptr<const CutCells> cells, const Condition &condition);

    Lanes volume(const MeasuredBlock &block) const;

    /// Widens @p span to its least and greatest coordinate.
    void span(const MeasuredBlock &block, unsigned int axis, LaneRange &span) const;

    /// Sets 1 at the nodes of the cells that a level of T_peak cuts in one of these lanes.
    void mark_history(const MeasuredBlock &block, LaneBits lanes,
                      std::vector<double> &at_nodes) const;

  private:
    /// A level as offset + factor * field. Most are affine in T or T_peak, and need no field of
    /// their own.
    struct LevelField
    {
      Lanes operator[](const std::size_t node) const { return offset + factor * field[node]; }

      const Lanes *field;
      Lanes offset;
      Lanes factor;
    };

    struct LevelFormula
    {
      enum class Basis
      {
        temperature,
        peak,
        own
      };
      Basis basis;
      bool has_history;

      /// For a field of its own, `offset` is the whole level.
      ThreadEvaluators offset;
      ThreadEvaluators factor;
    };

    /// What the levels do in a chunk or a cell, lane by lane.
    struct Cuts
    {
      /// Where a level is positive throughout, and where it changes its sign.
      Condition::Signs positive = {};
      Condition::Signs cut = {};
      LaneBits once = 0;
      LaneBits repeatedly = 0;
    };

    struct Scratch
    {
      std::vector<LevelField> fields;
      std::vector<LaneVector> own_fields;
      LaneVector at_nodes;
      std::vector<LaneVector> at_points;
      LaneVector coordinates;
      ConstLaneSpan displacement;
      std::vector<double> densities;
    };

    Scratch &start(const MeasuredBlock &block) const;

    template <typename RangeOf>
    Cuts classify(const Scratch &work, const RangeOf &range_of) const;
    Cuts classify_chunk(const Scratch &work, std::size_t k) const;
    Cuts classify_cell(const Scratch &work, std::size_t c) const;

    /// Whether it holds where level @p k is positive, and where it is not.
    std::pair<LaneBits, LaneBits> sides_of(const Cuts &cuts, unsigned int k) const;

    void gather(Scratch &work, std::size_t c, unsigned int k) const;
    void sample(Scratch &work, std::size_t c, const CellLattice &lattice, unsigned int axis) const;

    /// For the cells that several levels cut: see Condition::clip(). After the levels, a vertex
    /// has its coordinate and its density.
    template <typename Visit>
    void clip_cell(const Scratch &work, unsigned int l, const Visit &visit) const;

    Lanes share_of_cell(Scratch &work, std::size_t c, unsigned int slot) const;
    void span_cut_cell(Scratch &work, std::size_t c, unsigned int axis, LaneRange &span) const;
    Lanes coordinate_of(const Scratch &work, std::size_t node, unsigned int axis) const;
    std::pair<Lanes, Lanes> ends_of_cell(const Scratch &work, std::size_t c,
                                         unsigned int axis) const;

    std::shared_ptr<const CutCells> cut;
    Condition condition;
    std::vector<LevelFormula> formulas;
    NodeList all_nodes;

    /// A field of degree 1 is linear along the cell's own edges, so they need no finer lattice.
    CellLattice for_edges;
    CellLattice for_clipping;

    mutable std::vector<Scratch> scratch;
  };
} // namespace ensheat
