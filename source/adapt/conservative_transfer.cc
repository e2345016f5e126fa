#include <ensheat/adapt/conservative_transfer.h>
#include <ensheat/space/hanging_nodes.h>

namespace ensheat
{
  namespace
  {
    /// The interpolated temperature of one block, on its way to the right heat.
    class Correction
    {
    public:
      Correction(const FieldTransfer &transfer, const CellHeat &heat, const Block block,
                 const double time, const LaneRange &old_range, LaneVector &temperature)
          : transfer(transfer)
          , space(transfer.to)
          , ranks(transfer.new_forest.partition.ranks())
          , heat(heat)
          , block(block)
          , time(time)
          , bounds(old_range)
          , temperature(temperature)
          , capacities(space.n_nodes(), Lanes(0.))
          , shifts(space.n_nodes(), Lanes(0.))
      {
      }

      void restore_cells(const FieldTransfer::SourceValues &old_field, const LaneVector &old_heats);

      /// Makes the heat in the whole body @p target, to rounding.
      void restore_total(const Lanes &target, LaneBits lanes);

    private:
      /// Calls visit(node, its distance below the old maximum, and above the old minimum) for the
      /// free nodes of each new cell.
      template <typename Visit>
      void for_free_nodes(const FieldTransfer::Overlap &overlap,
                          const FieldTransfer::SourceValues &old_field, const Visit &visit) const
      {
        const unsigned int n = hypercube_of(space).n_nodes();
        LaneRange range;
        const unsigned int *old_nodes = transfer.nodes_of_source(overlap.first_source);
        for (std::size_t i = 0; i < std::size_t(n) * (overlap.end_source - overlap.first_source);
             ++i)
          range.include(old_field[old_nodes[i]]);
        for (unsigned int k = overlap.first_leaf; k < overlap.end_leaf; ++k)
        {
          const unsigned int *nodes = nodes_of(space, transfer.new_forest.leaves[k]);
          for (unsigned int i = 0; i < n; ++i)
            if (nodes[i] < space.n_free)
              visit(nodes[i], xsimd::max(range.highest - temperature[nodes[i]], Lanes(0.)),
                    xsimd::max(temperature[nodes[i]] - range.lowest, Lanes(0.)));
        }
      }

      Lanes missing_heat(const Lanes &target, const LaneVector &field) const
      {
        return target - ranks.sum(heat.total(block, time, field));
      }

      /// Moves the free nodes of @p lanes towards @p limit. Returns the heat that is still missing.
      Lanes approach(const Lanes &limit, const Lanes &target, Lanes missing, const Lanes &tolerance,
                     LaneMask lanes);

      const FieldTransfer &transfer;
      const Discretization &space;
      const Communicator &ranks;
      const CellHeat &heat;
      const Block block;
      const double time;
      const LaneRange bounds;
      LaneVector &temperature;
      /// For each free node: the heat that a kelvin more would store, and the local correction.
      LaneVector capacities, shifts;
      /// This rank's part of the body's capacity.
      Lanes own_capacity = Lanes(0.);
    };

    void Correction::restore_cells(const FieldTransfer::SourceValues &old_field,
                                   const LaneVector &old_heats)
    {
      const LaneVector new_heats = heat.of_cells(block, time, temperature, capacities);
      for (const Lanes &capacity : capacities)
        own_capacity += capacity;
      collect_from_hanging(space, capacities);
      transfer.new_forest.shared_nodes.combine(capacities.data());

      // For each overlap: its new heat, and how much more and less it can hold.
      const std::vector<FieldTransfer::Overlap> &overlaps = transfer.overlaps;
      LaneVector sums(3 * overlaps.size(), Lanes(0.));
      std::vector<bool> is_unchanged(overlaps.size());
      for (std::size_t o = 0; o < overlaps.size(); ++o)
      {
        const FieldTransfer::Overlap &overlap = overlaps[o];
        for (unsigned int k = overlap.first_leaf; k < overlap.end_leaf; ++k)
          sums[3 * o] += new_heats[k];
        is_unchanged[o] = overlap.end_source == overlap.first_source + 1 && o > 0 &&
                          o + 1 < overlaps.size() &&
                          !xsimd::any(xsimd::abs(sums[3 * o] - old_heats[overlap.first_source]) >
                                      1e-14 * xsimd::abs(sums[3 * o]));
        if (!is_unchanged[o])
          for_free_nodes(overlap, old_field,
                         [&](const unsigned int node, const Lanes &up, const Lanes &down)
                         {
                           sums[3 * o + 1] += capacities[node] * up;
                           sums[3 * o + 2] += capacities[node] * down;
                         });
      }
      transfer.complete_overlaps(sums, 3);

      for (std::size_t o = 0; o < overlaps.size(); ++o)
      {
        if (is_unchanged[o])
          continue;
        Lanes lost = -sums[3 * o];
        for (unsigned int s = overlaps[o].first_source; s < overlaps[o].end_source; ++s)
          lost += old_heats[s];
        const LaneMask rises = lost > Lanes(0.);
        const Lanes room = xsimd::select(rises, sums[3 * o + 1], sums[3 * o + 2]);
        // Other cells have a claim on the same nodes.
        const Lanes share = xsimd::select(
            room > Lanes(0.), xsimd::clip(lost / room, Lanes(-0.5), Lanes(0.5)), Lanes(0.));
        for_free_nodes(overlaps[o], old_field,
                       [&](const unsigned int node, const Lanes &up, const Lanes &down)
                       { shifts[node] += share * xsimd::select(rises, up, down); });
      }
      transfer.new_forest.shared_nodes.combine(shifts.data());

      for (std::size_t i = 0; i < space.n_free; ++i)
        temperature[i] =
            xsimd::min(xsimd::max(temperature[i] + shifts[i], bounds.lowest), bounds.highest);
      distribute_to_hanging(space, temperature);
    }

    void Correction::restore_total(const Lanes &target, const LaneBits lanes)
    {
      const Lanes span = bounds.highest - bounds.lowest;
      const Lanes tolerance =
          1e-13 * (xsimd::abs(target) + ranks.sum(own_capacity) * bounds.magnitude());
      Lanes missing = missing_heat(target, temperature);
      // The old range is left only if it cannot hold the heat, as when fixed nodes have most of it.
      for (const double widening : {0., 1.})
      {
        const LaneMask open = to_mask(lanes) & (xsimd::abs(missing) > tolerance);
        if (!xsimd::any(open))
          return;
        const Lanes margin = widening * xsimd::max(span, 1e-6 * bounds.magnitude());
        const Lanes limit =
            xsimd::select(missing > Lanes(0.), bounds.highest + margin, bounds.lowest - margin);
        missing = approach(limit, target, missing, tolerance, open);
      }
    }

    // Node i goes the share min(1, s activity_i) of the way. The heat is monotone in s, which the
    // Illinois method finds once it is bracketed.
    Lanes Correction::approach(const Lanes &limit, const Lanes &target, Lanes missing,
                               const Lanes &tolerance, LaneMask lanes)
    {
      constexpr double least_activity = 1e-6;
      Lanes largest_shift(std::numeric_limits<double>::min());
      for (std::size_t i = 0; i < space.n_free; ++i)
        largest_shift = xsimd::max(largest_shift, xsimd::abs(shifts[i]));
      const Lanes inverse = 1. / ranks.max(largest_shift);

      const LaneVector start = temperature;
      const Lanes sign = xsimd::select(missing > Lanes(0.), Lanes(1.), Lanes(-1.));
      Lanes s(1e-4), low(0.), high(infinity), at_low = sign * missing, at_high(0.), last_side(0.);
      for (unsigned int iteration = 0; iteration < 60 && xsimd::any(lanes); ++iteration)
      {
        for (std::size_t i = 0; i < space.n_free; ++i)
        {
          const Lanes activity = xsimd::abs(shifts[i]) * inverse + least_activity;
          const Lanes moved = start[i] + xsimd::min(s * activity, Lanes(1.)) * (limit - start[i]);
          temperature[i] = xsimd::select(lanes, moved, temperature[i]);
        }
        distribute_to_hanging(space, temperature);
        missing = missing_heat(target, temperature);

        const Lanes rest = sign * missing;
        const LaneMask falls_short = rest > Lanes(0.);
        lanes = lanes & (xsimd::abs(rest) > tolerance) &
                ~(falls_short & (s * least_activity >= Lanes(1.)));
        const Lanes reach = xsimd::select(at_low > rest, at_low / (at_low - rest), Lanes(infinity));
        const Lanes further = low + xsimd::min(reach, Lanes(100.)) * (s - low);

        const Lanes side = xsimd::select(falls_short, Lanes(1.), Lanes(-1.));
        const Lanes damping = xsimd::select(side == last_side, Lanes(0.5), Lanes(1.));
        last_side = side;
        low = xsimd::select(falls_short, s, low);
        high = xsimd::select(falls_short, high, s);
        at_low = xsimd::select(falls_short, rest, damping * at_low);
        at_high = xsimd::select(falls_short, damping * at_high, rest);
        s = xsimd::select(high < Lanes(infinity), low + (high - low) * at_low / (at_low - at_high),
                          further);
      }
      return missing;
    }

    LaneRange whole_range(const LaneVector &field, const Communicator &ranks)
    {
      LaneRange range;
      range.include(field.data(), field.size());
      return {ranks.min(range.lowest), ranks.max(range.highest), ranks.sum(range.sum)};
    }
  } // namespace

  void transfer_with_heat(const FieldTransfer &transfer, const CellHeat &old_heat,
                          const CellHeat &new_heat, const Block which, const LaneBits lanes,
                          TimeLevel &level)
  {
    BlockState &block = level.blocks[which.index];
    const Communicator &ranks = transfer.new_forest.partition.ranks();
    const LaneVector old_field = std::move(block.temperature);
    const FieldTransfer::SourceValues values = transfer.fetch(old_field);
    block.temperature = transfer.interpolate(values);
    if (lanes == 0)
      return;

    // Between its nodes, a field of higher degree can exceed their range.
    LaneRange bounds = whole_range(block.temperature, ranks);
    bounds.include(block.range);
    Correction correction(transfer, new_heat, which, level.time, bounds, block.temperature);
    correction.restore_cells(values,
                             transfer.fetch_cells(old_heat.of_cells(which, level.time, old_field)));
    correction.restore_total(ranks.sum(old_heat.total(which, level.time, old_field)), lanes);
    block.range = whole_range(block.temperature, ranks);
  }
} // namespace ensheat
