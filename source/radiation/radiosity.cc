#include <ensheat/radiation/radiosity.h>

namespace ensheat
{
  void Radiosity::solve(const ViewFactors &views, const ConstLaneSpan emissivities,
                        const ConstLaneSpan powers, const ConstLaneSpan ambient_powers,
                        const double accuracy, const LaneSpan losses)
  {
    const std::size_t n = views.size();
    const Lanes zero(0.);
    if (reflected.empty())
      reflected_losses = reflected = LaneVector(n, zero);
    LaneVector work(5 * n);
    const LaneSpan weights(&work[0], n), inverses(&work[n], n), residual(&work[2 * n], n),
        direction(&work[3 * n], n), product(&work[4 * n], n);

    // From differences, so that an even cavity exchanges nothing.
    for (std::size_t i = 0; i < n; ++i)
      direction[i] = powers[i] - powers[0];
    views.apply(direction, losses);
    Lanes size = zero, norm = zero;
    for (std::size_t i = 0; i < n; ++i)
    {
      losses[i] += views.openings[i] * (powers[0] - ambient_powers[i]);
      const Lanes emissivity = xsimd::clip(emissivities[i], Lanes(1e-9), Lanes(1 - 1e-12));
      weights[i] = views.facets[i].area * emissivity / (1. - emissivity);
      inverses[i] = 1. / (weights[i] + views.totals[i]);
      residual[i] = losses[i] - weights[i] * reflected[i] - reflected_losses[i];
      direction[i] = inverses[i] * residual[i];
      norm += direction[i] * residual[i];
      // Bright faces exchange far less than black ones would.
      size += inverses[i] * (emissivity * losses[i]) * (emissivity * losses[i]);
    }

    // After an iterate that has strayed far, the last solution is worse than none.
    if (xsimd::any(~(norm <= 1e20 * size)))
    {
      const LaneMask is_lost = ~(norm <= 1e20 * size);
      norm = zero;
      for (std::size_t i = 0; i < n; ++i)
      {
        reflected[i] = xsimd::select(is_lost, zero, reflected[i]);
        reflected_losses[i] = xsimd::select(is_lost, zero, reflected_losses[i]);
        residual[i] = xsimd::select(is_lost, losses[i], residual[i]);
        direction[i] = inverses[i] * residual[i];
        norm += direction[i] * residual[i];
      }
    }

    constexpr unsigned int most_iterations = 500;
    for (unsigned int iteration = 0; iteration < most_iterations; ++iteration)
    {
      const LaneMask is_open = norm > accuracy * accuracy * size;
      if (!xsimd::any(is_open))
        break;
      views.apply(direction, product);
      Lanes curvature = zero, next_norm = zero;
      for (std::size_t i = 0; i < n; ++i)
        curvature += direction[i] * (product[i] + weights[i] * direction[i]);
      const Lanes step = xsimd::select(is_open & (curvature > zero), norm / curvature, zero);
      for (std::size_t i = 0; i < n; ++i)
      {
        reflected[i] += step * direction[i];
        reflected_losses[i] += step * product[i];
        residual[i] -= step * (product[i] + weights[i] * direction[i]);
        next_norm += inverses[i] * residual[i] * residual[i];
      }
      const Lanes beta = xsimd::select(is_open, next_norm / norm, zero);
      for (std::size_t i = 0; i < n; ++i)
        direction[i] = inverses[i] * residual[i] + beta * direction[i];
      norm = next_norm;
    }
    for (std::size_t i = 0; i < n; ++i)
      losses[i] -= reflected_losses[i];
  }
} // namespace ensheat
