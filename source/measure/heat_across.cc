#include <ensheat/backend/split_rows.h>
#include <ensheat/laws/boundary_law.h>
#include <ensheat/measure/heat_across.h>
#include <ensheat/space/cell_map.h>

namespace ensheat
{
  namespace
  {
    bool covers(const Assignment::Extent &extent, const CellGroup &cells, const std::size_t c)
    {
      return extent.covers(cells.material, cells.zones[c]);
    }

    /// dH/dT; in a steady run, the sides share by their volumes.
    Expression capacity_of(const Material &material, const Case &input)
    {
      if (input.time.scheme == Scheme::steady)
        return 1.;
      Expression specific_heat = material.specific_heat.formula;
      if (const std::optional<PhaseChange> &change = material.phase_change)
      {
        const Expression &solidus = change->solidus.formula, &liquidus = change->liquidus.formula;
        specific_heat = specific_heat + less(solidus, Variable::T) * less(Variable::T, liquidus) *
                                            change->latent_heat.formula / (liquidus - solidus);
      }
      return material.density.formula * specific_heat;
    }
  } // namespace

  HeatAcross::HeatAcross(const Discretization &space, const Case &input,
                         const Assignment &assignment, const DataClamps &clamps,
                         const Assignment::Extent &from, const Assignment::Extent &to,
                         const Communicator &mesh_ranks, const DisplacedMesh *const displaced)
      : space(space)
      , ranks(mesh_ranks)
  {
    const std::array<const Assignment::Extent *, 2> sides = {&from, &to};
    find_joint(sides);
    for (const ContactFaces &faces : space.contacts)
    {
      std::vector<double> signs;
      signs.reserve(faces.parts.size());
      for (const auto &[own, far] : faces.parts)
        signs.push_back(
            int(from.covers(own.material, own.zone) && to.covers(far.material, far.zone)) -
            int(to.covers(own.material, own.zone) && from.covers(far.material, far.zone)));
      if (ranks.max<double>(signs.size() - std::count(signs.begin(), signs.end(), 0.)) > 0)
        crossings.push_back({{space, faces, input.contacts[faces.contact], displaced}, signs});
    }
    has_joint |= !crossings.empty();
    std::vector<LaneVector> per_volume;
    per_volume.reserve(input.materials.size());
    for (unsigned int m = 0; m < input.materials.size(); ++m)
      per_volume.push_back(input.materials[m].power.formula.is_zero()
                               ? LaneVector(1, Lanes(0.))
                               : inverse_volumes(space, m, displaced, ranks));
    for (unsigned int side = 0; side < 2; ++side)
    {
      for (const CellGroup &cells : space.groups)
      {
        std::vector<unsigned int> nodes;
        for (std::size_t c = 0, n_cells = cells.size(); c < n_cells; ++c)
          if (covers(*sides[side], cells, c) &&
              touches_joint(cells.nodes_of(c), cells.element->n_nodes()))
            nodes.insert(nodes.end(), cells.nodes_of(c), cells.nodes_of(c + 1));
        if (nodes.empty())
          continue;

        const unsigned int m = cells.material;
        const Material &material = input.materials[m];
        const QuadratureRule rule = cells.element->quadrature(space.cell_rule_degree());
        layers.push_back({side,
                          {cells.element, rule.points},
                          {},
                          {material, clamps.conduction[m]},
                          {material.heat_source.formula, clamps.sources[m]},
                          {capacity_of(material, input), clamps.storage[m]},
                          ThreadEvaluators(material.power.formula),
                          per_volume[m]});
        CellSamples &points = layers.back().points;
        points.set_cells(space, nodes.data(), nodes.data() + nodes.size());
        for (std::size_t p = 0; p < points.size(); ++p)
          layers.back().weights.push_back(rule.weights[p % points.n_points] * points.measures[p] *
                                          revolution_factor(space, {points.positions[0][p]}));
      }

      for (std::size_t patch = 0; patch < space.patches.size(); ++patch)
      {
        const PatchFaces &all = space.patches[patch];
        const std::optional<unsigned int> &condition = assignment.patch_conditions[patch];
        if (!condition || input.boundaries[*condition].temperature || all.interior)
          continue;
        PatchFaces faces;
        faces.element = all.element;
        for (std::size_t f = 0; f < all.owners.size(); ++f)
          if (covers(*sides[side], space.groups[all.owners[f].group], all.owners[f].cell) &&
              touches_joint(all.nodes_of(f), all.element->n_nodes()))
          {
            faces.nodes.insert(faces.nodes.end(), all.nodes_of(f), all.nodes_of(f + 1));
            faces.owners.push_back(all.owners[f]);
          }
        const BoundaryLaw law(input.boundaries[*condition], input.unit);
        if (!faces.owners.empty())
          rims.push_back({side,
                          faces,
                          {space, faces, space.face_rule_degree(),
                           ElementQuadrature::with_positions | ElementQuadrature::with_normals},
                          {law.load + law.inflow, clamps.boundaries[*condition]}});
      }
    }
  }

  void HeatAcross::find_joint(const std::array<const Assignment::Extent *, 2> &sides)
  {
    // Bits 0 and 1 stand for the sides, and bit 2 for the rest of the body.
    std::vector<unsigned int> parts(space.first_hanging(), 0);
    for (const CellGroup &cells : space.groups)
      for (std::size_t c = 0, n_cells = cells.size(); c < n_cells; ++c)
      {
        const unsigned int own = covers(*sides[0], cells, c) + 2 * covers(*sides[1], cells, c);
        overlaps |= own == 3;
        for (const unsigned int *node = cells.nodes_of(c); node != cells.nodes_of(c + 1); ++node)
          space.for_parents(*node, [&](const unsigned int parent, double)
                            { parts[parent] |= own == 0 ? 4 : own; });
      }
    link_equal_keys(ranks, space.dof_indices.data(), parts.size())
        .combine(parts.data(), std::bit_or<>());

    std::vector<std::size_t> keys;
    places.assign(parts.size(), off_joint);
    for (std::size_t node = 0; node < parts.size(); ++node)
      if (parts[node] % 4 == 3)
      {
        places[node] = keys.size();
        keys.push_back(space.dof_indices[node]);
        is_junction.push_back(parts[node] > 3 || node >= space.n_free);
      }
    halo = link_equal_keys(ranks, keys.data(), keys.size());
    has_joint = ranks.max<double>(keys.size()) > 0;
    overlaps = ranks.max<double>(overlaps) > 0;
  }

  bool HeatAcross::touches_joint(const unsigned int *nodes, const unsigned int n) const
  {
    bool touches = false;
    for (unsigned int i = 0; i < n; ++i)
      space.for_parents(nodes[i], [&](const unsigned int parent, double)
                        { touches |= places[parent] != off_joint; });
    return touches;
  }

  void HeatAcross::add_layer(const MeasuredBlock &block, const Layer &layer, SideSums &sums) const
  {
    const CellSamples &points = layer.points;
    LaneVector source = layer.source.evaluate(block, points),
               capacity = layer.capacity.evaluate(block, points);
    LaneBits ignored = 0;
    const Lanes spread =
        layer.power.uniform_value(block.time, block.parameters, block.slot, ignored) *
        layer.per_volume[layer.per_volume.size() == 1 ? 0 : block.index];
    for (Lanes &value : source)
      value += spread;
    LaneVector conductivity;
    std::vector<LanePoint> flux = layer.conductivity.heat_flux(block, points, &conductivity);
    // From here on, all are per volume of the mesh, and the flux is along the reference axes.
    for (std::size_t p = 0; p < points.size(); ++p)
    {
      const Lanes stretch = points.stretch(p, block.displacement);
      const LaneAxes axes = points.axes(p, block.displacement);
      flux[p] = {stretch * dot(axes[0], flux[p]), stretch * dot(axes[1], flux[p]),
                 stretch * dot(axes[2], flux[p])};
      for (LaneVector *values : {&source, &capacity, &conductivity})
        (*values)[p] *= stretch;
    }

    for (std::size_t first = 0; first < points.size(); first += points.n_points)
      for (unsigned int i = 0; i < points.shapes.n_functions; ++i)
        space.for_parents(
            points.nodes_at(first)[i],
            [&](const unsigned int parent, const double share)
            {
              const unsigned int place = places[parent];
              for (std::size_t p = first; place != off_joint && p < first + points.n_points; ++p)
              {
                const double shape = points.shapes_at(p)[i], weight = share * layer.weights[p];
                const Coordinates &slope =
                    points.shapes.gradients[(p - first) * points.shapes.n_functions + i];
                sums.out[place] += weight * (shape * source[p] + slope[0] * flux[p][0] +
                                             slope[1] * flux[p][1] + slope[2] * flux[p][2]);
                // Squares, as some shape functions have no positive integral.
                sums.weight[place] += std::abs(weight) * shape * shape *
                                      (is_junction[place] ? conductivity[p] : capacity[p]);
              }
            });
  }

  void HeatAcross::add_rim(const MeasuredBlock &block, const Rim &rim, SideSums &sums) const
  {
    const ElementQuadrature &points = rim.points;
    const unsigned int n = points.shapes.n_functions;
    const auto shape = [&](const std::size_t p, const unsigned int i)
    { return points.shapes.values[p % points.n_points * n + i]; };
    const auto at_points = [&](const ConstLaneSpan field)
    {
      LaneVector values(field.empty() ? 0 : points.weights.size(), Lanes(0.));
      for (std::size_t p = 0; p < values.size(); ++p)
        for (unsigned int i = 0; i < n; ++i)
          values[p] += shape(p, i) * field[rim.faces.nodes_of(p / points.n_points)[i]];
      return values;
    };
    LaneVector inflow = rim.inflow.evaluate(block, points.batch(0), at_points(block.temperature),
                                            at_points(block.peak));
    for (std::size_t p = 0; !block.displacement.empty() && p < inflow.size(); ++p)
      inflow[p] *= MovedElement(space, *rim.faces.element, rim.faces.nodes_of(p / points.n_points),
                                block.displacement)
                       .stretch(points.shapes, p % points.n_points);
    for (std::size_t p = 0; p < inflow.size(); ++p)
      for (unsigned int i = 0; i < n; ++i)
        space.for_parents(rim.faces.nodes_of(p / points.n_points)[i],
                          [&](const unsigned int parent, const double share)
                          {
                            if (places[parent] != off_joint)
                              sums.out[places[parent]] +=
                                  share * shape(p, i) * points.weights[p] * inflow[p];
                          });
  }

  Lanes HeatAcross::evaluate(const MeasuredBlock &block) const
  {
    const LaneVector zeros(is_junction.size(), Lanes(0.));
    std::array<SideSums, 2> sums = {{{zeros, zeros}, {zeros, zeros}}};
    for (const Layer &layer : layers)
      add_layer(block, layer, sums[layer.side]);
    for (const Rim &rim : rims)
      add_rim(block, rim, sums[rim.side]);
    for (SideSums &side : sums)
      halo.combine(side.weight.data());

    const auto &[from, to] = sums;
    Lanes flow(0.);
    for (std::size_t j = 0; j < zeros.size(); ++j)
      flow += (to.weight[j] * from.out[j] - from.weight[j] * to.out[j]) /
              (from.weight[j] + to.weight[j]);
    for (const Crossing &crossing : crossings)
      crossing.exchange.for_faces(
          {block.index, block.slot}, block.parameters, block.time, block.temperature,
          [&](const ContactExchange::Face &face)
          {
            for (unsigned int q = 0; q < crossing.exchange.points.n_points; ++q)
              flow += crossing.signs[face.index] * face.conductance[q] * face.jump[q];
          });
    return ranks.sum(flow);
  }
} // namespace ensheat
