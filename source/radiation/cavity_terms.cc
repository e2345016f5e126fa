#include <ensheat/formula/calculus.h>
#include <ensheat/radiation/cavity_terms.h>
#include <ensheat/space/findings.h>
#include <ensheat/terms/boundary_terms.h>

#include <fmt/format.h>

namespace ensheat
{
  namespace
  {
    Expression formula_of(const std::optional<Datum> &datum)
    {
      return datum ? datum->formula : Expression();
    }

    /// It keeps its sign, so that the law is monotone for trials below absolute zero.
    Expression emissive_power(const Expression &temperature, const TemperatureUnit unit)
    {
      const Expression kelvin = in_kelvin(temperature, unit);
      return stefan_boltzmann * (kelvin * kelvin) * (kelvin * abs(kelvin));
    }

    Expression own_inflow(const BoundaryCondition &condition, const TemperatureUnit unit)
    {
      return condition.emissivity->formula *
             ((condition.ambient_temperature
                   ? emissive_power(condition.ambient_temperature->formula, unit)
                   : 0.) -
              emissive_power(Variable::T, unit));
    }

    Expression own_transfer(const BoundaryCondition &condition, const TemperatureUnit unit)
    {
      const Expression kelvin = abs(in_kelvin(Variable::T, unit));
      return 4 * stefan_boltzmann * condition.emissivity->formula * kelvin * kelvin * kelvin +
             (condition.ambient_temperature ? 0. : formula_of(condition.transfer_coefficient));
    }
  } // namespace

  CavityWall::CavityWall(const TermContext &context, const unsigned int patch,
                         const unsigned int condition)
      : Exchange(InflowSite::of_boundary(context, patch, condition),
                 own_inflow(context.input.boundaries[condition], context.input.unit),
                 own_transfer(context.input.boundaries[condition], context.input.unit),
                 boundary_validity(context.input, context.input.boundaries[condition]))
      , is_open(context.input.boundaries[condition].ambient_temperature)
  {
  }

  // What one face loses, another gains.
  void CavityWall::add_stiffness_bound(const Stage &stage, const Block block,
                                       const ConstLaneSpan temperature,
                                       const LaneSpan diagonal) const
  {
    for (unsigned int side = 0; side < 2; ++side)
      Exchange::add_stiffness_bound(stage, block, temperature, diagonal);
  }

  LaneBits CavityWall::has_inflow_of_sign(const Stage &stage, const Block block,
                                          const Lanes &temperature, const double sign,
                                          const LaneBits lanes) const
  {
    return is_open ? Exchange::has_inflow_of_sign(stage, block, temperature, sign, lanes) : 0;
  }

  Lanes CavityWall::total_inflow(const Block block, const Lanes &temperature) const
  {
    return is_open ? Exchange::total_inflow(block, temperature) : Lanes(0.);
  }

  CavityExchange::CavityExchange(const TermContext &context, const Assignment &assignment,
                                 const unsigned int cavity,
                                 std::shared_ptr<const ViewFactors> view_factors)
      : PassiveTerm(context)
      , views(std::move(view_factors))
      , is_open(context.input.cavities[cavity].is_open)
      , workspaces(n_threads())
      , radiosities(context.blocks.size())
  {
    const Discretization &space = context.space;
    std::size_t n_points = 0;
    for (unsigned int patch = 0; patch < space.patches.size(); ++patch)
      if (const std::optional<unsigned int> index = assignment.patch_conditions[patch];
          index && context.input.boundaries[*index].cavity == cavity)
      {
        const BoundaryCondition &condition = context.input.boundaries[*index];
        Wall &wall = walls.emplace_back(
            Wall{patch,
                 context.clamps.boundaries[*index],
                 {space, space.patches[patch], space.face_rule_degree(),
                  ElementQuadrature::with_positions},
                 ThreadEvaluators(condition.emissivity->formula),
                 ThreadEvaluators(is_open ? 0. : formula_of(condition.transfer_coefficient)),
                 ThreadEvaluators(is_open ? emissive_power(condition.ambient_temperature->formula,
                                                           context.input.unit)
                                          : 0.),
                 {},
                 n_points});
        n_points += wall.points.weights.size();
        wall.facets.resize(space.patches[patch].size());
        for (unsigned int i = 0; i < views->size(); ++i)
          if (const Facet &facet = views->facets[i];
              facet.rank == context.ranks.mesh.rank() && facet.patch == patch)
            wall.facets[facet.face] = i;
      }
    for (Samples &samples : workspaces)
      for (LaneVector *values : {&samples.temperature, &samples.peak, &samples.power,
                                 &samples.radiating, &samples.convecting, &samples.ambient})
        values->resize(n_points);
    if (views->blind_face)
      context.warn(
          {context.input.cavities[cavity].where, "blind faces",
           fmt::format("Some faces of the cavity {} see nothing and exchange no radiation, such as "
                       "that at {}. They lie against "
                       "another part, or across a gap below a millionth of the body's size. Use a "
                       "Contact there.",
                       context.input.cavities[cavity].name,
                       describe_place(views->facets[*views->blind_face].centre, space.dim))});
    if (context.displaced)
      require_rigid(context.input.cavities[cavity]);
  }

  void CavityExchange::require_rigid(const Cavity &cavity) const
  {
    const Discretization &space = context.space;
    double largest = 0;
    for (std::size_t b = 0; b < context.blocks.size(); ++b)
      for (unsigned int d = 0; d < space.dim; ++d)
      {
        // A ring that moves away from the axis grows.
        LaneRange shifts;
        if (d == 0 && space.axisymmetric)
          shifts.include(Lanes(0.));
        for (const Wall &wall : walls)
          for (const unsigned int node : space.patches[wall.patch].nodes)
            shifts.include(context.displaced->of_block(b)[node * space.dim + d]);
        const Lanes highest = context.ranks.mesh.max(shifts.highest);
        largest = std::max(largest, largest_of(highest - context.ranks.mesh.min(shifts.lowest),
                                               context.blocks.active(b)));
      }
    if (context.ranks.all.max(largest) >
        1e-9 * box_around(space.positions, context.ranks.mesh).longest_side())
      throw InputError(cavity.where,
                       fmt::format("The Displacement ({}) moves the faces of the cavity {} against "
                                   "each other, and all members share its view factors. Let the "
                                   "Displacement be the same all over the cavity{}.",
                                   to_string(context.input.mesh.displacement[0].where), cavity.name,
                                   space.axisymmetric ? ", and along the axis only" : ""));
  }

  // A stage must not depend on those before it, or a run would not resume bit for bit.
  void CavityExchange::begin_stage(const Stage & /*stage*/)
  {
    for (Radiosity &radiosity : radiosities)
      radiosity.forget();
  }

  LaneBits CavityExchange::sample(const Wall &wall, const double time, const Block block,
                                  const ConstLaneSpan temperature, Samples &samples) const
  {
    const PatchFaces &faces = context.space.patches[wall.patch];
    const ElementQuadrature &points = wall.points;
    const std::size_t n_points = points.weights.size(), first = wall.first_point;
    const unsigned int n = points.shapes.n_functions;
    if (n_points == 0)
      return 0;
    const auto interpolate = [&](const ConstLaneSpan field, Lanes *values)
    {
      for (std::size_t f = 0; f < wall.facets.size(); ++f)
        for (unsigned int q = 0; q < points.n_points; ++q)
          *values++ = points.interpolate(field, &faces.nodes[f * n], f, q);
    };
    interpolate(temperature, &samples.temperature[first]);

    // The data take a clamped temperature, which `power` holds for now.
    const TemperatureClamp::Ends ends = wall.clamp.of_block(context.blocks.first_run(block.index));
    std::copy_n(&samples.temperature[first], n_points, &samples.power[first]);
    ends.apply(n_points, &samples.power[first]);
    PointBatch batch = points.batch(0);
    if (const ConstLaneSpan peak = context.peaks->of(block.index);
        context.input.has_memory && !peak.empty())
    {
      interpolate(peak, &samples.peak[first]);
      ends.apply(n_points, &samples.peak[first]);
      batch = with_second_temperature(batch, &samples.peak[first]);
    }
    LaneBits faults = 0;
    for (const auto &[formula, values] : {std::pair(&wall.emissivity, &samples.radiating),
                                          {&wall.transfer, &samples.convecting},
                                          {&wall.ambient, &samples.ambient}})
      faults |= formula->bind(time, parameters(block), block.slot)
                    .evaluate(n_points, batch, &samples.power[first], &(*values)[first]);

    const double zero = absolute_zero(context.input.unit);
    for (std::size_t p = first; p < first + n_points; ++p)
    {
      const Lanes kelvin = samples.temperature[p] - zero;
      samples.power[p] = stefan_boltzmann * (kelvin * kelvin) * (kelvin * xsimd::abs(kelvin));
      samples.radiating[p] =
          points.weights[p - first] * xsimd::clip(samples.radiating[p], Lanes(1e-9), Lanes(1.));
      samples.convecting[p] *= points.weights[p - first];
    }
    return faults;
  }

  LaneBits CavityExchange::add_unknown(const Stage &stage, const Block block, const Iterate at,
                                       const Residual residual) const
  {
    const std::size_t n_facets = views->size();
    if (n_facets == 0)
      return 0;
    Samples &samples = workspaces[block.slot];

    // The means of each face, and two sums for the gas.
    LaneVector means(3 * n_facets + 2, Lanes(0.)), losses(n_facets);
    const LaneSpan emissivities(&means[0], n_facets), powers(&means[n_facets], n_facets),
        ambient(&means[2 * n_facets], n_facets);
    Lanes &conductance = means[3 * n_facets], &weighted_temperature = means.back();
    LaneBits faults = 0;
    for (const Wall &wall : walls)
    {
      faults |= sample(wall, stage.data_time, block, at.temperature, samples);
      for (std::size_t f = 0; f < wall.facets.size(); ++f)
        if (const std::optional<unsigned int> i = wall.facets[f])
        {
          const std::size_t first = wall.first_point + f * wall.points.n_points;
          Lanes weight(0.), power(0.), far(0.);
          for (std::size_t p = first; p < first + wall.points.n_points; ++p)
          {
            weight += samples.radiating[p];
            power += samples.radiating[p] * (samples.power[p] - samples.power[first]);
            far += samples.radiating[p] * (samples.ambient[p] - samples.ambient[first]);
            conductance += samples.convecting[p];
            weighted_temperature += samples.convecting[p] * samples.temperature[p];
          }
          const Lanes inverse = 1. / weight;
          emissivities[*i] = weight * (1 / views->facets[*i].area);
          powers[*i] = samples.power[first] + power * inverse;
          ambient[*i] = samples.ambient[first] + far * inverse;
        }
    }
    context.ranks.mesh.sum(means.data(), means.size());
    const Lanes gas =
        xsimd::select(conductance > Lanes(0.), weighted_temperature / conductance, Lanes(0.));

    // Well below what the sweeps may leave.
    const Case &input = context.input;
    const bool is_exacting =
        input.study || input.solver.sweep_accuracy || (stage.shift == 0 && stage.time == 0);
    radiosities[block.index].solve(*views, emissivities, powers, ambient,
                                   is_exacting ? 1e-12 : 1e-7, losses);

    for (const Wall &wall : walls)
    {
      const PatchFaces &faces = context.space.patches[wall.patch];
      const unsigned int n = wall.points.shapes.n_functions, n_points = wall.points.n_points;
      Lanes net(0.), gross(0.);
      for (std::size_t f = 0; f < wall.facets.size(); ++f)
        if (const std::optional<unsigned int> i = wall.facets[f])
        {
          // G less the face's mean emissive power.
          const Lanes surplus = -losses[*i] / (emissivities[*i] * views->facets[*i].area);
          for (std::size_t q = 0, p = wall.first_point + f * n_points; q < n_points; ++q, ++p)
          {
            const Lanes heat = samples.radiating[p] * (surplus + (powers[*i] - samples.power[p])) +
                               samples.convecting[p] * (gas - samples.temperature[p]);
            net += heat;
            gross += xsimd::abs(heat);
            for (unsigned int k = 0; k < n; ++k)
              residual.values[faces.nodes[f * n + k]] -=
                  wall.points.shapes.values[q * n + k] * heat;
          }
        }
      residual.book(wall.patch, net, gross);
    }
    return faults;
  }
} // namespace ensheat
