#include <ensheat/base/threads.h>
#include <ensheat/formula/calculus.h>
#include <ensheat/measure/zone_shape.h>

namespace ensheat
{
  namespace
  {
    unsigned int cuts_for(const ReferenceElement &element, const unsigned int for_degree_one)
    {
      return element.degree == 1 ? for_degree_one : CellLattice::fine_cuts(element);
    }

    Lanes ones_in(const LaneBits lanes)
    {
      return lanes == 0           ? Lanes(0.)
             : lanes == all_lanes ? Lanes(1.)
                                  : xsimd::select(to_mask(lanes), Lanes(1.), Lanes(0.));
    }

    void widen(LaneRange &span, const LaneMask &lanes, const Lanes &low, const Lanes &high)
    {
      span.lowest = xsimd::select(lanes, xsimd::min(span.lowest, low), span.lowest);
      span.highest = xsimd::select(lanes, xsimd::max(span.highest, high), span.highest);
    }
  } // namespace

  ZoneShape::ZoneShape(std::shared_ptr<const CutCells> cells, const Condition &condition)
      : cut(std::move(cells))
      , condition(condition)
      , for_edges(*cut->cells.element, cuts_for(*cut->cells.element, 1))
      , for_clipping(*cut->cells.element,
                     cuts_for(*cut->cells.element, cut->space.dim == 2 ? 4 : 2))
      , scratch(n_threads())
  {
    using Basis = LevelFormula::Basis;
    for (const Expression &level : condition.levels)
    {
      const bool has_history = level.depends_on_variable(Variable::first_field);
      const bool has_both = has_history && level.depends_on(on_temperature);
      const Expression of_T =
          has_both ? level : substitute(level, Variable::first_field, Variable::T);
      if (!has_both && !of_T.depends_on(on_space) && is_affine_in(of_T, Variable::T))
        formulas.push_back({has_history ? Basis::peak : Basis::temperature, has_history,
                            ThreadEvaluators(substitute(of_T, Variable::T, 0.)),
                            ThreadEvaluators(differentiate(of_T, Variable::T))});
      else
        formulas.push_back({Basis::own, has_history, ThreadEvaluators(level), ThreadEvaluators()});

      if (formulas.back().basis == Basis::own && all_nodes.size() == 0)
        all_nodes = NodeList::of_all_nodes(cut->space);
    }
  }

  ZoneShape::Scratch &ZoneShape::start(const MeasuredBlock &block) const
  {
    Scratch &work = scratch[block.slot];
    work.displacement = block.displacement;
    work.fields.clear();
    work.own_fields.resize(formulas.size());
    work.at_points.resize(formulas.size());
    for (std::size_t k = 0; k < formulas.size(); ++k)
    {
      const LevelFormula &formula = formulas[k];
      if (LaneBits ignored = 0; formula.basis != LevelFormula::Basis::own)
      {
        work.fields.push_back(
            {(formula.has_history ? block.peak : block.temperature).data(),
             formula.offset.uniform_value(block.time, block.parameters, block.slot, ignored),
             formula.factor.uniform_value(block.time, block.parameters, block.slot, ignored)});
        continue;
      }
      LaneVector &field = work.own_fields[k];
      field.resize(all_nodes.size());
      PointBatch nodes = all_nodes.batch(0);
      nodes.fields[0] = block.peak.data();
      formula.offset.bind(block.time, block.parameters, block.slot)
          .evaluate(field.size(), nodes, block.temperature.data(), field.data());
      work.fields.push_back({field.data(), Lanes(0.), Lanes(1.)});
    }
    return work;
  }

  template <typename RangeOf>
  ZoneShape::Cuts ZoneShape::classify(const Scratch &work, const RangeOf &range_of) const
  {
    Cuts cuts;
    for (std::size_t k = 0; k < work.fields.size(); ++k)
    {
      const LevelField &level = work.fields[k];
      const LaneRange range = range_of(level.field);
      const Lanes a = level.offset + level.factor * range.lowest,
                  b = level.offset + level.factor * range.highest;
      const LaneBits somewhere = to_bits(xsimd::max(a, b) > Lanes(0.));
      cuts.cut[k] = somewhere == 0 ? 0 : somewhere & to_bits(xsimd::min(a, b) < Lanes(0.));
      cuts.positive[k] = somewhere & ~cuts.cut[k];
    }

    // A level counts only where the others leave the outcome to it, as in the false half of a && b.
    for (unsigned int k = 0; k < work.fields.size(); ++k)
    {
      cuts.repeatedly |= cuts.once & cuts.cut[k];
      cuts.once |= cuts.cut[k];
    }
    cuts.once &= ~cuts.repeatedly;
    for (unsigned int k = 0; cuts.once != 0 && k < work.fields.size(); ++k)
    {
      const auto [above, below] = sides_of(cuts, k);
      cuts.once &= ~cuts.cut[k] | (above ^ below);
    }
    return cuts;
  }

  ZoneShape::Cuts ZoneShape::classify_chunk(const Scratch &work, const std::size_t k) const
  {
    return classify(work, [&](const Lanes *field) { return cut->range_in_chunk(k, field); });
  }

  ZoneShape::Cuts ZoneShape::classify_cell(const Scratch &work, const std::size_t c) const
  {
    return classify(work, [&](const Lanes *field) { return cut->range_in_cell(c, field); });
  }

  std::pair<LaneBits, LaneBits> ZoneShape::sides_of(const Cuts &cuts, const unsigned int k) const
  {
    Condition::Signs signs = cuts.positive;
    signs[k] = all_lanes;
    const LaneBits above = condition.holds(signs);
    signs[k] = 0;
    return {above, condition.holds(signs)};
  }

  void ZoneShape::gather(Scratch &work, const std::size_t c, const unsigned int k) const
  {
    work.at_nodes.resize(cut->cells.element->n_nodes());
    for (std::size_t i = 0; i < work.at_nodes.size(); ++i)
      work.at_nodes[i] = work.fields[k][cut->cells.nodes_of(c)[i]];
  }

  void ZoneShape::sample(Scratch &work, const std::size_t c, const CellLattice &lattice,
                         const unsigned int axis) const
  {
    for (unsigned int k = 0; k < work.fields.size(); ++k)
    {
      gather(work, c, k);
      work.at_points[k].resize(lattice.n_points());
      lattice.interpolate(work.at_nodes.data(), work.at_points[k].data());
    }
    work.at_nodes.resize(cut->cells.element->n_nodes());
    for (std::size_t i = 0; i < work.at_nodes.size(); ++i)
      work.at_nodes[i] = coordinate_of(work, cut->cells.nodes_of(c)[i], axis);
    work.coordinates.resize(lattice.n_points());
    lattice.interpolate(work.at_nodes.data(), work.coordinates.data());
  }

  template <typename Visit>
  void ZoneShape::clip_cell(const Scratch &work, const unsigned int l, const Visit &visit) const
  {
    const unsigned int n = cut->space.dim + 1, n_levels = work.fields.size();
    Condition::Simplex simplex = {};
    for (std::size_t first = 0; first < for_clipping.simplices.size(); first += n)
    {
      for (unsigned int v = 0; v < n; ++v)
      {
        const unsigned int p = for_clipping.simplices[first + v];
        for (unsigned int k = 0; k < n_levels; ++k)
          simplex[v][k] = lane(work.at_points[k][p], l);
        simplex[v][n_levels] = lane(work.coordinates[p], l);
        simplex[v][n_levels + 1] = work.densities[p];
      }
      condition.clip(simplex, n, visit);
    }
  }

  Lanes ZoneShape::share_of_cell(Scratch &work, const std::size_t c, const unsigned int slot) const
  {
    const Cuts cuts = classify_cell(work, c);
    Lanes share = ones_in(condition.holds(cuts.positive));
    for (unsigned int k = 0; k < work.fields.size(); ++k)
      if (const LaneBits lanes = cuts.once & cuts.cut[k]; lanes != 0)
      {
        gather(work, c, k);
        const Lanes above = cut->mean_ramp(c, work.at_nodes.data(), Lanes(0.), Lanes(0.), slot);
        share = xsimd::select(to_mask(lanes),
                              xsimd::select(to_mask(sides_of(cuts, k).first), above, 1. - above),
                              share);
      }
    if (cuts.repeatedly == 0)
      return share;

    sample(work, c, for_clipping, 0);
    cut->find_densities(c, for_clipping, work.densities);
    double whole = 0;
    for (const unsigned int p : for_clipping.simplices)
      whole += work.densities[p];
    for (unsigned int l = 0; l < n_lanes; ++l)
      if (has_lane(cuts.repeatedly, l))
      {
        lane(share, l) = 0;
        clip_cell(work, l,
                  [&](const Condition::Simplex &piece, const double part)
                  {
                    for (unsigned int v = 0; v <= cut->space.dim; ++v)
                      lane(share, l) += part * piece[v][work.fields.size() + 1] / whole;
                  });
      }
    return share;
  }

  Lanes ZoneShape::volume(const MeasuredBlock &block) const
  {
    Scratch &work = start(block);
    Lanes sum(0.);
    for (std::size_t k = 0; k < cut->n_chunks(); ++k)
      if (const Cuts cuts = classify_chunk(work, k); (cuts.once | cuts.repeatedly) == 0)
        sum += cut->volume_of_chunk(block.index, k) * ones_in(condition.holds(cuts.positive));
      else
        for (std::size_t c = k * CutCells::chunk_size; c < cut->end_of_chunk(k); ++c)
          sum += cut->volume_of_cell(block.index, c) * share_of_cell(work, c, block.slot);
    return sum;
  }

  Lanes ZoneShape::coordinate_of(const Scratch &work, const std::size_t node,
                                 const unsigned int axis) const
  {
    const Lanes in_mesh(cut->space.positions[node][axis]);
    return work.displacement.empty() ? in_mesh
                                     : in_mesh + work.displacement[node * cut->space.dim + axis];
  }

  std::pair<Lanes, Lanes> ZoneShape::ends_of_cell(const Scratch &work, const std::size_t c,
                                                  const unsigned int axis) const
  {
    const ReferenceElement &element = *cut->cells.element;
    const bool is_straight = work.displacement.empty() && !element.is_curved;
    LaneRange range;
    for (std::size_t i = 0; i < (is_straight ? element.vertex_nodes.size() : element.n_nodes());
         ++i)
      range.include(coordinate_of(
          work, cut->cells.nodes_of(c)[is_straight ? element.vertex_nodes[i] : i], axis));
    return {range.lowest, range.highest};
  }

  void ZoneShape::span_cut_cell(Scratch &work, const std::size_t c, const unsigned int axis,
                                LaneRange &span) const
  {
    const auto [low, high] = ends_of_cell(work, c, axis);
    const LaneBits may_widen = to_bits(span.lowest > low || span.highest < high);
    if (may_widen == 0)
      return;

    const Cuts cuts = classify_cell(work, c);
    if ((cuts.once & may_widen) != 0)
      sample(work, c, for_edges, axis);
    for (unsigned int k = 0; k < work.fields.size(); ++k)
      if (const LaneBits bits = cuts.once & cuts.cut[k] & may_widen; bits != 0)
      {
        const LaneMask lanes = to_mask(bits);
        const Lanes sign = 2. * ones_in(sides_of(cuts, k).first) - 1.;
        for (const auto &[p, q] : for_edges.edges)
        {
          const Lanes a = sign * work.at_points[k][p], b = sign * work.at_points[k][q];
          const LaneMask has_a = a > Lanes(0.), has_b = b > Lanes(0.);
          const Lanes from(work.coordinates[p]), to(work.coordinates[q]);
          const Lanes crossing = from + a / (a - b) * (to - from);
          const Lanes first = xsimd::select(has_a, from, crossing),
                      last = xsimd::select(has_b, to, crossing);
          widen(span, lanes && (has_a || has_b), xsimd::min(first, last), xsimd::max(first, last));
        }
      }
    if ((cuts.repeatedly & may_widen) == 0)
      return;

    sample(work, c, for_clipping, axis);
    work.densities.resize(for_clipping.n_points());
    for (unsigned int l = 0; l < n_lanes; ++l)
      if (has_lane(cuts.repeatedly & may_widen, l))
        clip_cell(work, l,
                  [&](const Condition::Simplex &piece, const double part)
                  {
                    // Levels that coincide leave slivers of rounding between them.
                    for (unsigned int v = 0; part > 1e-12 && v <= cut->space.dim; ++v)
                    {
                      lane(span.lowest, l) =
                          std::min(lane(span.lowest, l), piece[v][work.fields.size()]);
                      lane(span.highest, l) =
                          std::max(lane(span.highest, l), piece[v][work.fields.size()]);
                    }
                  });
  }

  // Whole cells come first, so that few of the cut ones can still widen the span.
  void ZoneShape::span(const MeasuredBlock &block, const unsigned int axis, LaneRange &span) const
  {
    Scratch &work = start(block);
    std::vector<std::size_t> cut_cells;
    for (std::size_t k = 0; k < cut->n_chunks(); ++k)
    {
      const Cuts whole = classify_chunk(work, k);
      const bool is_cut = (whole.once | whole.repeatedly) != 0;
      if (!is_cut && condition.holds(whole.positive) == 0)
        continue;
      for (std::size_t c = k * CutCells::chunk_size; c < cut->end_of_chunk(k); ++c)
      {
        const auto [low, high] = ends_of_cell(work, c, axis);
        if (!xsimd::any(span.lowest > low || span.highest < high))
          continue;
        const Cuts cuts = is_cut ? classify_cell(work, c) : whole;
        if (const LaneBits inside = condition.holds(cuts.positive) & ~cuts.once & ~cuts.repeatedly;
            inside != 0)
          widen(span, to_mask(inside), low, high);
        if ((cuts.once | cuts.repeatedly) != 0)
          cut_cells.push_back(c);
      }
    }
    for (const std::size_t c : cut_cells)
      span_cut_cell(work, c, axis, span);
  }

  void ZoneShape::mark_history(const MeasuredBlock &block, const LaneBits lanes,
                               std::vector<double> &at_nodes) const
  {
    const Scratch &work = start(block);
    for (std::size_t c = 0; c < cut->volumes.size(); ++c)
    {
      const Cuts cuts = classify_cell(work, c);
      for (std::size_t k = 0; k < formulas.size(); ++k)
        if (formulas[k].has_history && (cuts.cut[k] & lanes) != 0)
          for (const unsigned int *node = cut->cells.nodes_of(c);
               node != cut->cells.nodes_of(c + 1); ++node)
            at_nodes[*node] = 1;
    }
  }
} // namespace ensheat
