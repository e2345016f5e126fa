#include <ensheat/base/bounds.h>
#include <ensheat/base/geometry.h>
#include <ensheat/base/packing.h>
#include <ensheat/measure/cell_samples.h>
#include <ensheat/measure/functionals.h>
#include <ensheat/measure/heat_across.h>
#include <ensheat/measure/measures.h>
#include <ensheat/measure/molten_volume.h>
#include <ensheat/model/curved_surface.h>
#include <ensheat/space/cell_map.h>
#include <ensheat/space/findings.h>
#include <ensheat/space/locate.h>
#include <ensheat/space/node_list.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <numeric>
#include <set>

namespace ensheat
{
  using Extent = Assignment::Extent;

  namespace
  {
    /// Cells or faces, with a list for each shape.
    using Lists = std::vector<ElementList>;

    ElementList &list_for(const ElementList &elements, Lists &lists)
    {
      for (ElementList &list : lists)
        if (list.element->shape == elements.element->shape)
          return list;
      return lists.emplace_back(ElementList{elements.element, {}});
    }

    void append_cells(const CellGroup &cells, const Extent &extent, ElementList &list)
    {
      // Consecutive cells are copied at once; usually there is just one.
      std::size_t first = 0;
      for (std::size_t c = 0, n_cells = cells.size(); c <= n_cells; ++c)
        if (c == n_cells || !extent.covers(cells.material, cells.zones[c]))
        {
          list.nodes.insert(list.nodes.end(), cells.nodes_of(first), cells.nodes_of(c));
          first = c + 1;
        }
    }

    /// The cells or faces that a measure covers on this rank.
    Lists elements_of(const Discretization &space, const Extent &extent)
    {
      Lists lists;
      for (const unsigned int patch : extent.patches)
      {
        const PatchFaces &faces = space.patches[patch];
        std::vector<unsigned int> &nodes = list_for(faces, lists).nodes;
        nodes.insert(nodes.end(), faces.nodes.begin(), faces.nodes.end());
      }
      if (extent.patches.empty())
        for (const CellGroup &cells : space.groups)
          append_cells(cells, extent, list_for(cells, lists));
      return lists;
    }

    /// A node between two shapes comes twice.
    std::vector<unsigned int> nodes_in(const Discretization &space, const Lists &lists)
    {
      std::vector<unsigned int> nodes;
      for (const ElementList &list : lists)
        for (const unsigned int node : distinct_nodes(space, list))
          nodes.push_back(node);
      return nodes;
    }
  } // namespace

  /// Makes the rule for each measure. All ranks find the same faults.
  class Measures::Builder
  {
  public:
    Builder(const Discretization &space, const Case &input, const MeshDescription &mesh,
            const Assignment &assignment, const DataClamps &clamps, const DisplacedMesh *displaced,
            const Communicator &ranks)
        : space(space)
        , input(input)
        , mesh(mesh)
        , assignment(assignment)
        , clamps(clamps)
        , displaced(displaced)
        , ranks(ranks)
        , body(box_around(space.positions, ranks))
    {
      std::vector<Coordinates> points;
      for (const Measure &measure : input.measures)
        if (measure.kind == Measure::Kind::point || measure.kind == Measure::Kind::gradient)
          points.push_back(measure.point);
      // Enough for coordinates typed to six digits, or stored in single precision.
      tolerance = 5e-6 * std::max({body.longest_side(), geometry::length(body.low),
                                   geometry::length(body.high)});
      probes = locate(space, points, tolerance);
    }

    /// Call in the order of the measures.
    Rule rule(const std::size_t m)
    {
      using Kind = Measure::Kind;
      const Measure &measure = input.measures[m];
      const Extent &extent = assignment.measure_extents[m];
      is_of_exposed_faces = !extent.patches.empty() && mesh.is_exposed(extent.patches.back());
      if (measure.kind == Kind::point || measure.kind == Kind::gradient)
        return probe(measure, probes[n_probes_used++]);
      if (measure.kind == Kind::extent || measure.kind == Kind::volume)
        return zone(measure, extent);
      if (measure.kind == Kind::heat_across)
        return heat_across(measure, extent, assignment.far_sides[m]);
      if (measure.kind == Kind::molten_volume)
        return molten_volume(measure, extent);

      if (!mesh.active_from.empty() &&
          (measure.kind == Kind::heat_flow || measure.kind == Kind::heat_supplied))
        return heat_flow(measure, extent.patches);
      const Lists lists = elements_of(space, extent);
      if (ranks.max<double>(std::any_of(lists.begin(), lists.end(),
                                        [](const ElementList &list) { return list.size() > 0; })) ==
          0)
        return refuse(measure, "covers no cell or face. Name a part of the mesh that has some.");
      const bool is_of_faces = !extent.patches.empty();
      switch (measure.kind)
      {
        case Kind::average:
          return on_surface(is_of_faces, average(lists));
        case Kind::integral:
          return on_surface(is_of_faces, weighted_sum(make_integral(space, lists, displaced)));
        case Kind::minimum:
          return on_surface(true, extreme(lists, -1));
        case Kind::maximum:
          return on_surface(true, extreme(lists, 1));
        case Kind::norm:
          return on_surface(is_of_faces, norm(lists));
        default:
          return heat_flow(measure, extent.patches);
      }
    }

    FaultList faults;
    Warnings warnings;
    decltype(Measures::zones_with_history) zones_with_history;

  private:
    Rule refuse(const Measure &measure, const std::string &reason)
    {
      // The whole body has been checked, so what it misses has yet to join.
      using Kind = Measure::Kind;
      const bool has_no_value = measure.kind == Kind::point || measure.kind == Kind::gradient ||
                                measure.kind == Kind::average || measure.kind == Kind::minimum ||
                                measure.kind == Kind::maximum;
      if (space.is_partial || is_of_exposed_faces)
        return [value = has_no_value ? std::nan("") : 0.](const MeasuredBlock &)
        { return Lanes(value); };
      faults.add(measure.where,
                 fmt::format("Quantity {} = {} {}", measure.name, measure.definition, reason));
      return nullptr;
    }

    /// If it @p sees_jumps of fixed temperatures at once, the rule reads MeasuredBlock::surface.
    static Rule on_surface(const bool sees_jumps, Rule rule)
    {
      if (!sees_jumps)
        return rule;
      return [rule = std::move(rule)](MeasuredBlock state)
      {
        if (!state.surface.empty())
          state.temperature = state.surface;
        return rule(state);
      };
    }

    Rule weighted_sum(LinearFunctional functional) const
    {
      return [&ranks = ranks, functional = std::move(functional)](const MeasuredBlock &state)
      { return ranks.sum(functional(state.temperature, state.index)); };
    }

    std::optional<CellPoint> move_onto_surface(const Measure &measure)
    {
      // Parabolas miss the true surface by a little, and no warning is worth that.
      if (!mesh.bulges.empty())
        return locate(space, {measure.point}, 1e-2 * body.longest_side())[0];
      const std::optional<Coordinates> moved = onto_curved_surface(mesh, measure.point);
      if (!moved)
        return std::nullopt;
      // A point of a cell that has yet to join the body is not moved at all.
      if (geometry::length(geometry::difference(*moved, measure.point)) >
          1e-9 * body.longest_side())
        warnings.push_back(
            {measure.where, "moved probe",
             fmt::format("Quantity {} = {} lies {:.2g} m outside the mesh, whose faces are flat "
                         "where the part is curved. It takes the nearest point, {}.",
                         measure.name, measure.definition,
                         geometry::length(geometry::difference(*moved, measure.point)),
                         describe_place(*moved, space.dim, 6))});
      return locate(space, {*moved}, tolerance)[0];
    }

    Rule probe(const Measure &measure, std::optional<CellPoint> place)
    {
      if (ranks.max<double>(place.has_value()) == 0)
        place = move_onto_surface(measure);
      const double distance = ranks.min(place ? place->distance : Bounds::far);
      if (distance == Bounds::far)
      {
        std::vector<std::string> spans;
        spans.reserve(space.dim);
        for (unsigned int d = 0; d < space.dim; ++d)
          spans.push_back(fmt::format("{} from {:g} to {:g}", "xyz"[d], body.low[d], body.high[d]));
        return refuse(measure,
                      fmt::format("lies outside the body, which spans {}. Move it into a cell.",
                                  fmt::join(spans, ", ")));
      }

      const bool is_nearest = place && place->distance == distance;
      const double owner = ranks.min<double>(is_nearest ? ranks.rank() : ranks.size());
      if (measure.kind == Measure::Kind::gradient)
        return gradient(owner == ranks.rank() ? place : std::nullopt);
      if (!input.contacts.empty())
        warn_if_on_contact(measure);
      if (!place || owner != ranks.rank())
        return weighted_sum({});
      const std::set<unsigned int> nodes = bearers_of(*place);
      return on_surface(!nodes.empty() && *nodes.begin() >= space.n_free,
                        weighted_sum({{place->nodes, place->nodes + place->element->n_nodes()},
                                      place->element->shapes({place->reference}).values}));
    }

    /// The nodes that make up the temperature there. None of them hangs.
    std::set<unsigned int> bearers_of(const CellPoint &place) const
    {
      const std::vector<double> weights = place.element->shapes({place.reference}).values;
      std::set<unsigned int> nodes;
      for (std::size_t i = 0; i < weights.size(); ++i)
        if (std::abs(weights[i]) > 1e-2)
          space.for_parents(place.nodes[i],
                            [&](const unsigned int parent, double) { nodes.insert(parent); });
      return nodes;
    }

    /// The cells around such a point have no node in common.
    void warn_if_on_contact(const Measure &measure)
    {
      std::vector<std::vector<std::size_t>> cells;
      for (const CellPoint &near : cells_around(measure.point, 1e-8 * body.longest_side()))
      {
        std::vector<std::size_t> &keys = cells.emplace_back();
        for (const unsigned int node : bearers_of(near))
          keys.push_back(space.dof_indices[node]);
      }
      std::vector<std::size_t> first;
      bool is_apart = false;
      for (const std::string &bytes : ranks.all_gather(pack(cells)))
      {
        Unpacker{bytes}(cells);
        for (const std::vector<std::size_t> &keys : cells)
          if (first.empty())
            first = keys;
          else
            is_apart |= std::find_first_of(keys.begin(), keys.end(), first.begin(), first.end()) ==
                        keys.end();
      }
      if (is_apart)
        warnings.push_back({measure.where, "probe on contact",
                            fmt::format("Quantity {} = {} lies on a contact, which has two "
                                        "temperatures, and may take either. "
                                        "Move it a little to one side.",
                                        measure.name, measure.definition)});
    }

    /// Looks once in each direction, slanted to miss the diagonals of a regular mesh.
    std::vector<CellPoint> cells_around(const Coordinates &centre, const double distance) const
    {
      constexpr Coordinates slant = {1, 0.83, 0.71};
      std::vector<Coordinates> around(1U << space.dim);
      for (unsigned int corner = 0; corner < around.size(); ++corner)
        for (unsigned int d = 0; d < space.dim; ++d)
          around[corner][d] = centre[d] + (corner >> d & 1U ? 1 : -1) * slant[d] * distance;
      std::vector<CellPoint> found;
      for (const std::optional<CellPoint> &near : locate(space, around, 0.01 * distance))
        if (near && near->distance < 0.1 * distance)
          found.push_back(*near);
      return found;
    }

    /// On a face or at a node, it takes the mean of the cells that meet there. Only the rank
    /// that holds the point has its @p place.
    Rule gradient(const std::optional<CellPoint> &place) const
    {
      const auto sample = [this](const CellPoint &at)
      {
        const std::shared_ptr<const ReferenceElement> element(std::shared_ptr<void>(), at.element);
        CellSamples point(element, {at.reference});
        point.set_cells(space, at.nodes, at.nodes + at.element->n_nodes());
        return point;
      };

      // The position, and a distance that is small beside the cell.
      std::array<double, 4> centre = {};
      if (place)
      {
        const CellSamples point = sample(*place);
        centre = {point.positions[0][0], point.positions[1][0], point.positions[2][0],
                  1e-6 * std::pow(point.measures[0], 1. / space.dim)};
      }
      ranks.sum(centre.data(), centre.size());

      std::vector<CellSamples> points;
      for (const CellPoint &near : cells_around({centre[0], centre[1], centre[2]}, centre[3]))
        points.push_back(sample(near));
      if (ranks.sum<double>(points.size()) == 0 && place)
        points.push_back(sample(*place));
      const double n_points = ranks.sum<double>(points.size());
      return [&ranks = ranks, points = std::move(points), n_points](const MeasuredBlock &state)
      {
        LanePoint sum = {Lanes(0.), Lanes(0.), Lanes(0.)};
        for (const CellSamples &point : points)
        {
          const LanePoint own = point.gradient(0, state.temperature, state.displacement);
          for (unsigned int d = 0; d < 3; ++d)
            sum[d] += own[d];
        }
        ranks.sum(sum.data(), sum.size());
        return xsimd::sqrt(sum[0] * sum[0] + sum[1] * sum[1] + sum[2] * sum[2]) / n_points;
      };
    }

    Rule zone(const Measure &measure, const Extent &body_extent)
    {
      const Condition condition(measure.condition);
      if (condition.levels.size() > Condition::most_levels)
        return refuse(measure,
                      fmt::format("has more than {} comparisons. Join some with min or max.",
                                  Condition::most_levels));
      if (all_cells.empty())
        for (ElementList &cells : elements_of(space, body_extent))
          all_cells.push_back(std::make_shared<const CutCells>(space, std::move(cells), displaced));
      const auto parts = std::make_shared<std::vector<ZoneShape>>();
      for (const auto &cells : all_cells)
        parts->emplace_back(cells, condition);
      if (measure.needs_peak_temperature())
        zones_with_history.push_back(parts);

      if (measure.kind == Measure::Kind::volume)
        return [&ranks = ranks, parts](const MeasuredBlock &state)
        {
          Lanes sum(0.);
          for (const ZoneShape &part : *parts)
            sum += part.volume(state);
          return ranks.sum(sum);
        };
      return [&ranks = ranks, parts, axis = measure.axis](const MeasuredBlock &state)
      {
        LaneRange span;
        for (const ZoneShape &part : *parts)
          part.span(state, axis, span);
        const Lanes highest = ranks.max(span.highest);
        return xsimd::max(highest - ranks.min(span.lowest), Lanes(0.));
      };
    }

    Rule heat_across(const Measure &measure, const Extent &from, const Extent &to)
    {
      const auto joint = std::make_shared<const HeatAcross>(space, input, assignment, clamps, from,
                                                            to, ranks, displaced);
      if (joint->overlaps)
        return refuse(measure, "names parts that share cells. Name two that only touch.");
      if (!joint->has_joint)
        return refuse(measure,
                      "names parts that do not touch. Name two that share faces of the mesh.");
      return [joint](const MeasuredBlock &state) { return joint->evaluate(state); };
    }

    bool lies_on_axis(const Lists &lists) const
    {
      return ranks.max(box_around(space.positions, nodes_in(space, lists)).high[0]) <=
             1e-12 * body.longest_side();
    }

    Rule norm(const Lists &lists) const
    {
      std::vector<SquareIntegral> squares;
      for (const ElementList &list : lists)
        squares.emplace_back(space, list, displaced);
      return [&ranks = ranks, squares = std::move(squares)](const MeasuredBlock &state)
      {
        Lanes sum(0.);
        for (const SquareIntegral &square : squares)
          sum += square(state.temperature, state.index);
        return xsimd::sqrt(ranks.sum(sum));
      };
    }

    Rule average(const Lists &lists) const
    {
      // The axis has no area; its average is the limit of that over a thin tube.
      std::optional<Discretization> planar;
      if (space.axisymmetric && lies_on_axis(lists))
        planar.emplace(space).axisymmetric = false;
      LinearFunctional integral = make_integral(planar ? *planar : space, lists, displaced);
      integral.normalize(ranks);
      return weighted_sum(std::move(integral));
    }

    Rule extreme(const Lists &lists, const double sign) const
    {
      return [&ranks = ranks, nodes = nodes_in(space, lists), sign](const MeasuredBlock &state)
      {
        Lanes highest(-Bounds::far);
        for (const unsigned int node : nodes)
          highest = xsimd::max(highest, sign * state.temperature[node]);
        return sign * ranks.max(highest);
      };
    }

    Rule heat_flow(const Measure &measure, const std::vector<unsigned int> &patches)
    {
      const auto is_bare = [&](const unsigned int patch)
      { return mesh.patch_is_interior[patch] && !assignment.patch_conditions[patch]; };
      const bool is_flow = measure.kind == Measure::Kind::heat_flow;
      if (is_flow && !measure.targets.empty() &&
          std::any_of(patches.begin(), patches.end(), is_bare))
        warnings.push_back(
            {measure.where, "interior heat flow",
             fmt::format("In quantity {}, {} is the heat that enters the body, and none does at "
                         "interior faces without a Boundary. For the heat that crosses them, write "
                         "heat_across(A, B) with the regions or materials on either side.",
                         measure.name, measure.definition)});
      const auto is_held_wall = [&](const unsigned int patch)
      {
        const std::optional<unsigned int> &index = assignment.patch_conditions[patch];
        return index && input.boundaries[*index].cavity && input.boundaries[*index].temperature;
      };
      if (is_flow && !measure.targets.empty() &&
          std::any_of(patches.begin(), patches.end(), is_held_wall))
        warnings.push_back({measure.where, "flow of a held wall",
                            fmt::format("In quantity {}, {} is the heat that passes from this wall "
                                        "into the body, and not what it exchanges with its "
                                        "cavity. For the load on it, fix the Temperature on its "
                                        "far side and take the flow there.",
                                        measure.name, measure.definition)});
      return [&ranks = ranks, patches, is_flow](const MeasuredBlock &state)
      {
        Lanes sum(0.);
        for (const unsigned int patch : patches)
          sum += (is_flow ? state.flows : state.supplied)[patch];
        return ranks.sum(sum);
      };
    }

    Rule molten_volume(const Measure &measure, const Extent &extent)
    {
      std::vector<MoltenVolume> parts;
      for (const CellGroup &group : space.groups)
        if (const std::optional<PhaseChange> &phase_change =
                input.materials[group.material].phase_change)
        {
          ElementList cells = {group.element, {}};
          append_cells(group, extent, cells);
          if (ranks.max<double>(cells.size()) > 0)
            parts.emplace_back(CutCells(space, std::move(cells), displaced), *phase_change);
        }
      if (ranks.sum<double>(parts.size()) == 0)
        return refuse(measure, "covers no material that melts. Give one its Latent heat, Solidus "
                               "and Liquidus.");
      return [&ranks = ranks, parts = std::move(parts)](const MeasuredBlock &state)
      {
        Lanes sum(0.);
        for (const MoltenVolume &part : parts)
          sum += part.evaluate(state);
        return ranks.sum(sum);
      };
    }

    const Discretization &space;
    const Case &input;
    const MeshDescription &mesh;
    const Assignment &assignment;
    const DataClamps &clamps;
    const DisplacedMesh *displaced;
    const Communicator &ranks;
    std::vector<std::shared_ptr<const CutCells>> all_cells;
    Bounds body;
    double tolerance = 0;
    std::vector<std::optional<CellPoint>> probes;
    std::size_t n_probes_used = 0;
    bool is_of_exposed_faces = false;
  };

  Measures::Measures(const Discretization &space, const Case &input, const MeshDescription &mesh,
                     const Assignment &assignment, const Communicator &mesh_ranks,
                     const DataClamps *const clamps, const DisplacedMesh *const displaced)
  {
    const DataClamps no_clamps(input);
    Builder builder(space, input, mesh, assignment, clamps ? *clamps : no_clamps, displaced,
                    mesh_ranks);
    for (std::size_t m = 0; m < input.measures.size(); ++m)
      rules.push_back(builder.rule(m));
    builder.faults.throw_if_any();
    warnings = std::move(builder.warnings);
    zones_with_history = std::move(builder.zones_with_history);
  }

  void Measures::evaluate(const MeasuredBlock &block, const LaneSpan values) const
  {
    ENSHEAT_ASSERT(values.size() == rules.size(), "There is room for each measure.");
    for (std::size_t m = 0; m < rules.size(); ++m)
      values[m] = rules[m](block);
  }

  void Measures::mark_history(const MeasuredBlock &block, const LaneBits lanes,
                              std::vector<double> &at_nodes) const
  {
    for (const auto &parts : zones_with_history)
      for (const ZoneShape &part : *parts)
        part.mark_history(block, lanes, at_nodes);
  }
} // namespace ensheat
