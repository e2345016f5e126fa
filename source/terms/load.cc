#include <ensheat/formula/calculus.h>
#include <ensheat/space/node_list.h>
#include <ensheat/terms/load.h>

#include <cmath>
#include <map>
#include <numeric>

namespace ensheat
{
  Load::Load(const InflowSite &site, const Expression &inflow, LaneVector scales)
      : Term(site.context)
      , site(site)
      , scales(std::move(scales))
      , nodes(distinct_nodes(context.space, site.elements))
      , quadrature(site.quadrature_for(inflow))
  {
    for (std::size_t b = 0; site.stretch.varies && b < context.blocks.size(); ++b)
      stretches.push_back(site.stretch.at_points(b, site.elements, *quadrature));
    const Separation still = separate(inflow, on_space);
    const Separation moving =
        still.remainder.is_zero() ? Separation() : separate(still.remainder, on_space | on_time);
    for (const Separation *separation : {&still, &moving})
      for (const Separation::Term &term : separation->terms)
        shapes.push_back({ThreadEvaluators(term.inner), ThreadEvaluators(term.outer)});

    bool any_moves = false;
    for (Shape &shape : shapes)
      if (shape.formula.expression.depends_on(on_time))
        any_moves = true;
      else if (shape.formula.expression.depends_on(on_space) && !site.has_exact_data())
        integrate_finely(shape);
      else
        integrate(shape);
    if (!moving.remainder.is_zero())
      remainder.emplace(site, moving.remainder);
    if (!any_moves)
    {
      quadrature.reset();
      stretches.clear();
    }

    std::vector<Expression> factors;
    factors.reserve(shapes.size());
    for (const Shape &shape : shapes)
      factors.push_back(shape.factor.expression);
    if (!site.has_exact_data())
      load_times = LoadTimes(factors, context.blocks, context.input.time);
  }

  void Load::integrate_finely(Shape &shape) const
  {
    // A smooth shape soon reaches the accuracy of a laser. A curved jump never would.
    constexpr AdaptiveQuadrature::Goal goal = {1e-6, 1e6, 1e-3, 1e8, infinity};
    AdaptiveQuadrature adaptive(context.space, site.elements, *quadrature, context.ranks.mesh);
    site.report_error(adaptive.refine(shape.formula.expression, goal).error);
    integrate(shape, &adaptive);
  }

  /// The integrals of f phi_i phi_j, and of |f| phi_j, over the elements that were cut. They serve
  /// all members, whose stretches are sums of the phi_j.
  struct Load::Moments
  {
    void add(const ElementPieces &pieces, const std::vector<double> &values)
    {
      const ElementQuadrature &points = pieces.quadrature;
      const unsigned int n = points.shapes.n_functions;
      for (std::size_t p = 0, point = 0; p < pieces.elements.size(); ++p)
      {
        const std::vector<unsigned int> own(pieces.elements.nodes_of(p),
                                            pieces.elements.nodes_of(p + 1));
        const auto [entry, is_new] = numbers.emplace(own, numbers.size());
        if (is_new)
        {
          elements.nodes.insert(elements.nodes.end(), own.begin(), own.end());
          products.resize(numbers.size() * n * n, 0.);
          sizes.resize(numbers.size() * n, 0.);
        }
        const std::size_t first = entry->second * n;
        for (unsigned int q = 0; q < points.n_points; ++q, ++point)
        {
          const double heat = values[point] * points.weights[point];
          const double *const phi = points.shape_values(p) + q * n;
          for (unsigned int i = 0; heat != 0 && i < n; ++i)
          {
            sizes[first + i] += std::abs(heat) * phi[i];
            for (unsigned int j = 0; j < n; ++j)
              products[(first + i) * n + j] += heat * phi[i] * phi[j];
          }
        }
      }
    }

    ElementList elements;
    std::map<std::vector<unsigned int>, std::size_t> numbers = {};
    std::vector<double> products = {};
    std::vector<double> sizes = {};
  };

  std::vector<unsigned int> Load::places_of(const ElementList &list) const
  {
    std::vector<unsigned int> places(list.nodes.size());
    for (std::size_t k = 0; k < places.size(); ++k)
      places[k] = std::lower_bound(nodes.begin(), nodes.end(), list.nodes[k]) - nodes.begin();
    return places;
  }

  void Load::add_moved(Shape &shape, const std::vector<double> &values) const
  {
    const std::vector<unsigned int> places = places_of(site.elements);
    const ElementQuadrature &points = *quadrature;
    const auto add_block = [&](const std::size_t b, unsigned int)
    {
      Shape::Moved &moved = shape.moved[b];
      const unsigned int n = points.shapes.n_functions;
      for (std::size_t point = 0; point < values.size(); ++point)
      {
        if (values[point] == 0)
          continue;
        const std::size_t e = point / points.n_points;
        const Lanes heat = (values[point] * points.weights[point]) * stretches[b][point];
        moved.total += heat;
        moved.gross += xsimd::abs(heat);
        for (unsigned int i = 0; i < n; ++i)
          moved.integrals[places[e * n + i]] +=
              heat * points.shape_values(e)[point % points.n_points * n + i];
      }
    };
    parallel_for(shape.moved.size(), add_block);
  }

  void Load::add_moved(Shape &shape, const Moments &cut) const
  {
    const std::vector<unsigned int> places = places_of(cut.elements);
    const std::size_t n = cut.elements.element->n_nodes();
    const auto add_block = [&](const std::size_t b, unsigned int)
    {
      Shape::Moved &moved = shape.moved[b];
      const LaneVector stretch = site.stretch.at_nodes(b, cut.elements);
      for (std::size_t k = 0; k < places.size(); ++k)
      {
        const Lanes *const own = &stretch[k / n * n];
        const Lanes heat = std::inner_product(own, own + n, &cut.products[k * n], Lanes(0.));
        moved.integrals[places[k]] += heat;
        moved.total += heat;
        moved.gross += cut.sizes[k] * stretch[k];
      }
    };
    parallel_for(shape.moved.size(), add_block);
  }

  void Load::subtract(const Shape &shape, const std::size_t b, const Lanes &factor,
                      const Residual residual) const
  {
    const Lanes stretched = factor * site.stretch.uniform(b) * scales[scales.size() == 1 ? 0 : b];
    const Shape::Moved *const moved = shape.moved.empty() ? nullptr : &shape.moved[b];
    for (std::size_t i = 0; i < nodes.size(); ++i)
      residual.values[nodes[i]] -=
          (moved ? moved->integrals[i] : Lanes(shape.integrals[i])) * stretched;
    if (!residual.flows.empty())
      residual.book(site.channel, (moved ? moved->total : Lanes(shape.total)) * stretched,
                    (moved ? moved->gross : Lanes(shape.gross)) * xsimd::abs(stretched));
  }

  void Load::integrate(Shape &shape, const AdaptiveQuadrature *adaptive) const
  {
    Evaluator &evaluator = shape.formula.bind(time, nullptr, 0);
    std::vector<double> values(quadrature->weights.size()), integrals(context.space.n_nodes(), 0.);
    double total = 0, gross = 0, lowest = 0, highest = 0;
    shape.moved.assign(stretches.size(),
                       {LaneVector(stretches.empty() ? 0 : nodes.size(), Lanes(0.))});
    const auto add_values = [&](const ElementList &list, const ElementQuadrature &points)
    {
      const unsigned int n = points.shapes.n_functions;
      for (std::size_t e = 0, point = 0, n_elements = list.size(); e < n_elements; ++e)
        for (unsigned int q = 0; q < points.n_points; ++q, ++point)
        {
          const double heat = values[point] * points.weights[point];
          if (heat == 0)
            continue;
          total += heat;
          gross += std::abs(heat);
          lowest = std::min(lowest, heat);
          highest = std::max(highest, heat);
          const double *shapes = points.shape_values(e) + q * n;
          for (unsigned int i = 0; i < n; ++i)
            integrals[list.nodes[e * n + i]] += heat * shapes[i];
        }
    };

    shape.usable = !evaluator.evaluate(values.size(), quadrature->batch(0), values.data());
    if (adaptive)
      adaptive->leave_out_cut_elements(values);
    add_values(site.elements, *quadrature);
    if (!shape.moved.empty())
      add_moved(shape, values);
    Moments cut = {{site.elements.element, {}}};

    // The usual points decide whether the shape is usable, as they do on any mesh.
    constexpr std::size_t chunk = 256;
    for (std::size_t first = 0; adaptive && first < adaptive->n_pieces(); first += chunk)
    {
      const ElementPieces pieces =
          adaptive->list_pieces(first, std::min(chunk, adaptive->n_pieces() - first));
      values.resize(pieces.quadrature.weights.size());
      evaluator.evaluate(values.size(), pieces.quadrature.batch(0), values.data());
      for (double &value : values)
        value = std::isfinite(value) ? value : 0;
      add_values(pieces.elements, pieces.quadrature);
      if (!shape.moved.empty())
        cut.add(pieces, values);
    }
    if (!cut.numbers.empty())
      add_moved(shape, cut);
    shape.usable = shape.usable && std::isfinite(gross);
    shape.total = total;
    shape.gross = gross;
    shape.lowest = lowest;
    shape.highest = highest;
    shape.integrals.resize(nodes.size());
    for (std::size_t i = 0; i < nodes.size(); ++i)
      shape.integrals[i] = integrals[nodes[i]];
  }

  Lanes Load::factor_of(const Shape &shape, const std::vector<LoadTimes::Sample> &times,
                        const Block block, LaneBits &faults) const
  {
    if (!shape.factor.expression.depends_on(on_time))
      return shape.factor.uniform_value(time, parameters(block), block.slot, faults);
    Lanes factor(0.);
    for (const LoadTimes::Sample &sample : times)
      factor += sample.weight *
                shape.factor.uniform_value(sample.time, parameters(block), block.slot, faults);
    return factor;
  }

  void Load::begin_stage(const Stage &stage)
  {
    time = stage.load_time;
    samples = load_times.of(stage);
    error_samples = load_times.integrate(stage.error_intervals);
    error_intervals = stage.error_intervals;
    for (Shape &shape : shapes)
      if (shape.formula.expression.depends_on(on_time))
        integrate(shape);
  }

  LaneBits Load::add_known(const Stage &stage, const Block block, const Residual residual) const
  {
    LaneBits faults = 0;
    std::vector<LoadTimes::Sample> own;
    if (load_times.has_own_switch(block.index, stage.load_intervals))
      own = load_times.of(stage, block.index);
    for (const Shape &shape : shapes)
    {
      // Either factor may come from a branch of `if` that the other rules out.
      if (shape.usable && shape.gross == 0)
        continue;
      const Lanes factor = factor_of(shape, own.empty() ? samples : own, block, faults);
      const LaneBits switched_on = to_bits(~(factor == Lanes(0.)));
      faults |= shape.usable ? non_finite(factor) : switched_on;
      if (switched_on == 0 || !std::isfinite(shape.gross))
        continue;
      subtract(shape, block.index, factor, residual);
    }
    if (remainder)
      faults |= remainder->add(block, time, {}, residual);
    return faults;
  }

  void Load::subtract_exact_load(const Block block, const LaneSpan residual) const
  {
    LaneBits ignored = 0;
    std::vector<LoadTimes::Sample> own;
    if (load_times.has_own_switch(block.index, error_intervals))
      own = load_times.integrate(error_intervals, block.index);
    for (const Shape &shape : shapes)
      if (!error_samples.empty() && shape.usable && shape.factor.expression.depends_on(on_time))
      {
        const Lanes factor = factor_of(shape, own.empty() ? error_samples : own, block, ignored);
        subtract(shape, block.index, factor, {residual, {}});
      }
  }

  LaneBits Load::has_inflow_of_sign(const Stage & /*stage*/, const Block block,
                                    const Lanes & /*temperature*/, const double sign,
                                    const LaneBits lanes) const
  {
    LaneBits found = 0, ignored = 0;
    for (const Shape &shape : shapes)
      for (const LoadTimes::Sample &sample : samples)
      {
        const Lanes factor =
            sign * shape.factor.uniform_value(sample.time, parameters(block), block.slot, ignored);
        found |=
            to_bits((factor * shape.highest > Lanes(0.)) | (factor * shape.lowest > Lanes(0.)));
      }
    if (remainder && (lanes & ~found) != 0)
      found |= remainder->has_sign(block, time, Lanes(0.), sign, lanes & ~found);
    return found & lanes;
  }
} // namespace ensheat
