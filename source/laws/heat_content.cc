#include <ensheat/laws/capacity_integrator.h>
#include <ensheat/laws/heat_content.h>

#include <algorithm>

namespace ensheat
{
  HeatContent::HeatContent(const Expression &capacity, const Members &members,
                           const double reference_temperature)
  {
    constexpr std::size_t most_bytes = std::size_t(1) << 31;
    const std::size_t n_curves = capacity.depends_on(on_member) ? members.n_runs : 1;
    CapacityIntegrator integrator(capacity, reference_temperature);
    for (std::size_t run = 0; run < n_curves; ++run)
    {
      curves.push_back(integrator.integrate(
          members.parameters_of(run), capacity.depends_on(on_member) ? members.n_parameters : 0));
      if (curves.back().memory_consumption() > most_bytes / n_curves)
        throw RunError("The heat capacity has another shape for each member, and these curves need "
                       "more than 2 GB. Use fewer members or a shorter table, or write it as a "
                       "member's factor times one curve of T.");
    }

    constexpr std::size_t few_pieces = 80;
    if (n_curves == 1 ||
        std::any_of(curves.begin(), curves.end(),
                    [](const PiecewisePolynomial &curve) { return curve.size() > few_pieces; }))
      return;
    for (std::size_t first = 0; first < n_curves; first += n_lanes)
      block_curves.emplace_back(Span<const PiecewisePolynomial>(
          &curves[first], std::min<std::size_t>(n_lanes, n_curves - first)));
    curves = {};
  }

  void HeatContent::evaluate(const std::size_t first_run, const std::size_t n,
                             const Lanes *temperature, Lanes *content, Lanes *capacity) const
  {
    // Few enough points to stay in the cache and, mostly, within a few pieces.
    constexpr std::size_t batch_size = 128;
    for (std::size_t first = 0; first < n; first += batch_size)
    {
      const std::size_t n_points = std::min(batch_size, n - first);
      if (!block_curves.empty())
      {
        Lanes unwanted[batch_size];
        block_curves[first_run / n_lanes].evaluate(n_points, temperature + first,
                                                   content ? content + first : unwanted,
                                                   capacity ? capacity + first : unwanted);
        continue;
      }
      if (curves.size() == 1)
      {
        curves[0].evaluate(n_points, as_doubles(temperature + first),
                           content ? as_doubles(content + first) : nullptr,
                           capacity ? as_doubles(capacity + first) : nullptr);
        continue;
      }

      // Each run has its own curve, which it reads with its points in the lanes.
      alignas(Lanes) double values[batch_size];
      alignas(Lanes) double slopes[batch_size];
      const std::size_t n_blocks = n_blocks_for(n_points);
      for (unsigned int l = 0; l < n_lanes; ++l)
      {
        for (std::size_t i = 0; i < n_points; ++i)
          values[i] = lane(temperature[first + i], l);
        std::fill(values + n_points, values + n_blocks * n_lanes, values[0]);
        curves[std::min(first_run + l, curves.size() - 1)].evaluate(n_blocks, values, values,
                                                                    slopes);
        for (std::size_t i = 0; content && i < n_points; ++i)
          lane(content[first + i], l) = values[i];
        for (std::size_t i = 0; capacity && i < n_points; ++i)
          lane(capacity[first + i], l) = slopes[i];
      }
    }
  }
} // namespace ensheat
