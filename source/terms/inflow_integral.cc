#include <ensheat/base/threads.h>
#include <ensheat/formula/calculus.h>
#include <ensheat/space/adaptive_quadrature.h>
#include <ensheat/space/assembly.h>
#include <ensheat/terms/inflow_integral.h>

#include <numeric>

namespace ensheat
{
  InflowIntegral::InflowIntegral(const InflowSite &site, const Expression &inflow,
                                 const Expression &transfer, const Expression &validity)
      : blocks(site.context.blocks)
      , peaks(site.context.peaks)
      , inflow(inflow)
      , transfer(transfer)
      , validity(validity)
      , clamp(site.clamp)
      , channel(site.channel)
      , stretch(site.stretch)
  {
    // The whole elements belong to the mesh, so this pointer owns nothing.
    parts.push_back(
        {{std::shared_ptr<void>(), &site.elements}, site.quadrature_for(inflow, validity)});
    if (!site.has_exact_data() && inflow.depends_on(on_space))
      add_pieces(site);
    for (Part &part : parts)
      for (std::size_t b = 0; stretch.varies && b < blocks.size(); ++b)
        part.stretches.push_back(stretch.at_points(b, *part.elements, part.quadrature));
    const std::size_t most_points =
        std::max<std::size_t>(Evaluator::batch_size, parts.back().quadrature.n_points);
    workspaces.assign(n_threads(), LaneVector(3 * most_points));
  }

  // These points cost every residual, so they are fewer than those of a load that is integrated
  // once.
  void InflowIntegral::add_pieces(const InflowSite &site)
  {
    ElementQuadrature &usual = parts[0].quadrature;
    AdaptiveQuadrature adaptive(site.context.space, site.elements, usual, site.context.ranks.mesh);
    const double most_points =
        std::max(4 * site.context.ranks.mesh.sum<double>(usual.weights.size()), 5e4);
    const AdaptiveQuadrature::Goal goal = {2e-4, 0, 3e-3, 1e7,
                                           most_points / adaptive.points_per_piece()};

    // Members are looked at until the work is large, and several in a row have needed nothing new.
    constexpr double large_work = 2e6;
    constexpr unsigned int enough_in_a_row = 8;
    const Members &members = blocks.members;
    double worst = 0;
    for (const Expression &shape : parts_of(inflow.expression, on_space, on_temperature | on_time))
    {
      std::vector<std::size_t> runs = representative_runs(members, shape);
      for (std::size_t run = 1; run < members.n_runs && shape.depends_on(on_member); ++run)
        runs.push_back(run);
      double work = 0;
      unsigned int n_unchanged = 0;
      for (std::size_t i = 0;
           i < runs.size() && (work < large_work || n_unchanged < enough_in_a_row); ++i)
      {
        const auto outcome =
            adaptive.refine(substitute_parameters(shape, members.parameters_of(runs[i])), goal);
        constexpr double work_to_compile = 1e4;
        work += outcome.work + work_to_compile;
        n_unchanged = outcome.has_changed ? 0 : n_unchanged + 1;
        worst = std::max(worst, outcome.error);
      }
    }
    site.report_error(worst);
    if (adaptive.n_pieces() == 0)
      return;
    ElementPieces pieces = adaptive.list_pieces(0, adaptive.n_pieces());
    adaptive.leave_out_cut_elements(usual.weights);
    const std::size_t first_point = usual.weights.size();
    parts.push_back({std::make_shared<ElementList>(std::move(pieces.elements)),
                     std::move(pieces.quadrature), first_point});
  }

  template <typename Visit>
  LaneBits InflowIntegral::for_batches(const ThreadEvaluators &formula, const Block block,
                                       const double time, const ConstLaneSpan field,
                                       const Lanes &uniform, const Visit &visit) const
  {
    const auto [b, slot] = block;
    Evaluator &evaluator = formula.bind(time, blocks.parameters(b), slot);
    const TemperatureClamp::Ends ends = clamp.of_block(blocks.first_run(b));
    Lanes *temperature = workspaces[slot].data();
    Lanes *values = temperature + workspaces[slot].size() / 3,
          *peak = values + (values - temperature);
    const ConstLaneSpan nodal_peak =
        formula.expression.has_second_temperature() ? peaks->of(b) : ConstLaneSpan();
    if (field.empty())
      std::fill(temperature, values, uniform);

    LaneBits faults = 0;
    for (const Part &part : parts)
    {
      const unsigned int n_points = part.quadrature.n_points;
      const std::size_t n_elements = part.elements->size(), batch_length = part.batch_length();
      for (std::size_t first = 0; first < n_elements; first += batch_length)
      {
        const std::size_t count = std::min(batch_length, n_elements - first);
        for (std::size_t e = 0; !field.empty() && e < count; ++e)
          for (unsigned int q = 0; q < n_points; ++q)
            temperature[e * n_points + q] = part.interpolate(field, first + e, q);
        ends.apply(count * n_points, temperature);
        for (std::size_t p = 0; !nodal_peak.empty() && p < count * n_points; ++p)
          peak[p] = part.interpolate(nodal_peak, first + p / n_points, p % n_points);
        ends.apply(nodal_peak.empty() ? 0 : count * n_points, peak);
        const LaneBits left_table =
            evaluator.evaluate(count * n_points,
                               with_second_temperature(part.quadrature.batch(first * n_points),
                                                       nodal_peak.empty() ? nullptr : peak),
                               temperature, values);
        // The usual points decide whether the data are sound, as they do on any mesh.
        if (&part == &parts[0])
          faults |= left_table;
        else
          for (std::size_t q = 0; q < count * n_points; ++q)
            values[q] =
                xsimd::select(xsimd::abs(values[q]) < Lanes(infinity), values[q], Lanes(0.));
        for (std::size_t q = 0; stretch.acts() && &formula != &validity && q < count * n_points;
             ++q)
          values[q] *=
              stretch.varies ? part.stretches[b][first * n_points + q] : stretch.uniform(b);
        if (!visit(part, first, count, values))
          return faults;
      }
    }
    return faults;
  }

  LaneBits InflowIntegral::add(const Block block, const double time,
                               const ConstLaneSpan temperature, const Residual residual) const
  {
    Lanes net(0.), gross(0.);
    const auto integrate_batch =
        [&](const Part &part, const std::size_t first, const std::size_t count, Lanes *values)
    {
      const ElementQuadrature &quadrature = part.quadrature;
      const unsigned int n = quadrature.shapes.n_functions, n_points = quadrature.n_points;
      for (std::size_t e = first; e < first + count; ++e, values += n_points)
      {
        for (unsigned int q = 0; q < n_points; ++q)
        {
          values[q] *= quadrature.weights[e * n_points + q];
          net += values[q];
          gross += xsimd::abs(values[q]);
        }
        const double *shapes = quadrature.shape_values(e);
        for (unsigned int i = 0; i < n; ++i)
        {
          Lanes sum(0.);
          for (unsigned int q = 0; q < n_points; ++q)
            sum += shapes[q * n + i] * values[q];
          residual.values[part.elements->nodes[e * n + i]] -= sum;
        }
      }
      return true;
    };
    const LaneBits faults =
        for_batches(inflow, block, time, temperature, Lanes(0.), integrate_batch);
    residual.book(channel, net, gross);
    return faults;
  }

  LaneBits InflowIntegral::check(const Block block, const double time,
                                 const ConstLaneSpan temperature) const
  {
    if (validity.expression.constant() == 1.)
      return 0;
    LaneMask sound(true);
    const auto check_batch =
        [&](const Part &part, std::size_t, const std::size_t count, const Lanes *values)
    {
      if (&part != &parts[0])
        return false;
      for (std::size_t q = 0; q < count * part.quadrature.n_points; ++q)
        sound = sound & (values[q] == Lanes(1.));
      return validity.expression.depends_on(on_temperature | on_space);
    };
    const LaneBits faults = for_batches(validity, block, time, temperature, Lanes(0.), check_batch);
    return faults | to_bits(~sound);
  }

  LaneBits InflowIntegral::has_sign(const Block block, const double time, const Lanes &temperature,
                                    const double sign, const LaneBits lanes) const
  {
    LaneMask found(false);
    const auto search_batch =
        [&](const Part &part, std::size_t, const std::size_t count, const Lanes *values)
    {
      for (std::size_t q = 0; q < count * part.quadrature.n_points; ++q)
        found = found | (sign * values[q] > Lanes(0.));
      return (lanes & ~to_bits(found)) != 0 &&
             (inflow.expression.depends_on(on_space) || inflow.expression.has_second_temperature());
    };
    for_batches(inflow, block, time, {}, temperature, search_batch);
    return lanes & to_bits(found);
  }

  Lanes InflowIntegral::total(const ThreadEvaluators &formula, const Block block,
                              const Lanes &temperature) const
  {
    Lanes sum(0.);
    const auto add_batch =
        [&](const Part &part, const std::size_t first, const std::size_t count, const Lanes *values)
    {
      const ElementQuadrature &quadrature = part.quadrature;
      for (std::size_t q = 0; q < count * quadrature.n_points; ++q)
        sum += quadrature.weights[first * quadrature.n_points + q] * values[q];
      return true;
    };
    for_batches(formula, block, 0, {}, temperature, add_batch);
    return sum;
  }

  std::vector<double> InflowIntegral::largest_transfer(const TimeLevel &state,
                                                       const double time) const
  {
    std::vector<double> largest(parts.back().first_point + parts.back().quadrature.weights.size(),
                                0.);
    if (!transfer_depends_on(on_temperature | on_space))
    {
      double uniform = 0;
      for (std::size_t b = 0; b < blocks.size(); ++b)
        uniform = std::max(uniform, largest_of(uniform_transfer({b, 0}, time), blocks.active(b)));
      std::fill(largest.begin(), largest.end(), uniform);
      return largest;
    }
    for (std::size_t b = 0; b < blocks.size(); ++b)
    {
      const auto probe_batch = [&](const Part &part, const std::size_t first,
                                   const std::size_t count, const Lanes *values)
      {
        const unsigned int n_points = part.quadrature.n_points;
        for (std::size_t q = 0; q < count * n_points; ++q)
        {
          double &entry = largest[part.first_point + first * n_points + q];
          const LaneMask larger = (values[q] > Lanes(entry)) & (values[q] < Lanes(infinity));
          if (xsimd::any(larger))
            entry = std::max(entry, largest_of(values[q], blocks.active(b) & to_bits(larger)));
        }
        return true;
      };
      for_batches(transfer, {b, 0}, time, state.blocks[b].temperature, Lanes(0.), probe_batch);
    }
    return largest;
  }

  void InflowIntegral::assemble(const std::vector<double> &coefficient, SparseMatrix &matrix) const
  {
    for (const auto &[elements, quadrature, first_point, places, stretches] : parts)
    {
      const unsigned int n = quadrature.shapes.n_functions;
      std::vector<double> local(n * n);
      for (std::size_t e = 0; e < elements->size(); ++e)
      {
        std::fill(local.begin(), local.end(), 0.);
        for (unsigned int q = 0; q < quadrature.n_points; ++q)
        {
          const std::size_t point = e * quadrature.n_points + q;
          const double *shape = quadrature.shape_values(e) + q * n;
          const double weight = coefficient[first_point + point] * quadrature.weights[point];
          for (unsigned int i = 0; i < n; ++i)
            for (unsigned int j = 0; j < n; ++j)
              local[i * n + j] += weight * (shape[i] * shape[j]);
        }
        add_element_matrix(elements->nodes_of(e), n, local.data(), matrix);
      }
    }
  }

  template <typename Visit>
  void InflowIntegral::for_weighted_transfer(const Block block, const double time,
                                             const ConstLaneSpan temperature,
                                             const Visit &visit) const
  {
    const auto serve =
        [&](const Part &part, const std::size_t first, const std::size_t count, Lanes *values)
    {
      const unsigned int n_points = part.quadrature.n_points;
      for (std::size_t e = first; e < first + count; ++e, values += n_points)
      {
        for (unsigned int q = 0; q < n_points; ++q)
          values[q] =
              xsimd::select((values[q] > Lanes(0.)) & (values[q] < Lanes(infinity)),
                            part.quadrature.weights[e * n_points + q] * values[q], Lanes(0.));
        visit(part, e, values);
      }
      return true;
    };
    for_batches(transfer, block, time,
                transfer_depends_on(on_temperature) ? temperature : ConstLaneSpan(), Lanes(0.),
                serve);
  }

  void InflowIntegral::prepare_own_matrix(const EntryPlaces &places)
  {
    for (Part &part : parts)
      part.places = places.of(*part.elements);
  }

  void InflowIntegral::add_own_matrix(const Block block, const double time,
                                      const ConstLaneSpan temperature, const LaneSpan entries) const
  {
    const auto add = [&](const Part &part, const std::size_t e, const Lanes *values)
    {
      const unsigned int n = part.quadrature.shapes.n_functions;
      const double *shapes = part.quadrature.shape_values(e);
      const unsigned int *place = &part.places[e * (n * (n + 1) / 2)];
      for (unsigned int i = 0; i < n; ++i)
        for (unsigned int j = 0; j <= i; ++j)
        {
          Lanes sum(0.);
          for (unsigned int q = 0; q < part.quadrature.n_points; ++q)
            sum += (shapes[q * n + i] * shapes[q * n + j]) * values[q];
          entries[*place++] += sum;
        }
    };
    for_weighted_transfer(block, time, temperature, add);
  }

  void InflowIntegral::add_row_sums(const Block block, const double time,
                                    const ConstLaneSpan temperature, const LaneSpan diagonal) const
  {
    const auto add = [&](const Part &part, const std::size_t e, const Lanes *values)
    {
      const unsigned int n = part.quadrature.shapes.n_functions;
      const double *shapes = part.quadrature.shape_values(e);
      for (unsigned int q = 0; q < part.quadrature.n_points; ++q, shapes += n)
      {
        double size = 0;
        for (unsigned int j = 0; j < n; ++j)
          size += std::abs(shapes[j]);
        for (unsigned int i = 0; i < n; ++i)
          diagonal[part.elements->nodes[e * n + i]] += (size * std::abs(shapes[i])) * values[q];
      }
    };
    for_weighted_transfer(block, time, temperature, add);
  }

  std::vector<double> InflowIntegral::least_densities(const std::vector<double> &values) const
  {
    std::vector<double> densities;
    for (const Part &part : parts)
      for (std::size_t e = 0; e < part.elements->size(); ++e)
      {
        const ElementQuadrature &quadrature = part.quadrature;
        const double *weights = &quadrature.weights[e * quadrature.n_points];
        double least = infinity;
        for (unsigned int i = 0; i < quadrature.shapes.n_functions; ++i)
          least = std::min(least, values[part.elements->nodes_of(e)[i]]);
        densities.insert(
            densities.end(), quadrature.n_points,
            least / std::max(std::accumulate(weights, weights + quadrature.n_points, 0.), 1e-100));
      }
    return densities;
  }

  Lanes InflowIntegral::least_share_of(const std::vector<double> &coefficient,
                                       const std::vector<double> &body_transfers, const Block block,
                                       const double time, const ConstLaneSpan temperature) const
  {
    Lanes least(1.);
    const auto compare =
        [&](const Part &part, const std::size_t first, const std::size_t count, const Lanes *values)
    {
      const unsigned int n_points = part.quadrature.n_points;
      for (std::size_t q = 0, point = part.first_point + first * n_points; q < count * n_points;
           ++q, ++point)
      {
        const double body = body_transfers.empty() ? 0 : body_transfers[point];
        const Lanes own = xsimd::select(values[q] > Lanes(0.), values[q], Lanes(0.));
        if (coefficient[point] > 0)
          least = xsimd::min(least, (own + body) * (1 / (coefficient[point] + body)));
      }
      return true;
    };
    for_batches(transfer, block, time,
                transfer_depends_on(on_temperature) ? temperature : ConstLaneSpan(), Lanes(0.),
                compare);
    return least;
  }

  Lanes InflowIntegral::uniform_transfer(const Block block, const double time) const
  {
    LaneBits ignored = 0;
    const Lanes value =
        stretch.uniform(block.index) *
        transfer.uniform_value(time, blocks.parameters(block.index), block.slot, ignored);
    return xsimd::select((value > Lanes(0.)) & (value < Lanes(infinity)), value, Lanes(0.));
  }

  Lanes InflowIntegral::integrate(const std::vector<double> &coefficient,
                                  const ConstLaneSpan field) const
  {
    Lanes sum(0.);
    for (const Part &part : parts)
      for (std::size_t e = 0, point = 0; e < part.elements->size(); ++e)
        for (unsigned int q = 0; q < part.quadrature.n_points; ++q, ++point)
          sum += (coefficient[part.first_point + point] * part.quadrature.weights[point]) *
                 part.interpolate(field, e, q);
    return sum;
  }
} // namespace ensheat
