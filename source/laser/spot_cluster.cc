#include <ensheat/base/constants.h>
#include <ensheat/laser/spot_cluster.h>
#include <ensheat/space/discretization.h>
#include <ensheat/space/line_rules.h>

namespace ensheat
{

  unsigned int n_gauss_points(const double radii, const double depths, const double exponent,
                              const unsigned int degree)
  {
    // The flux's Chebyshev coefficient m is about (radii / 2)^m / sqrt(m!) across the beam, and
    // (depths / 4)^m / m! down it. Far from the centre, all are smaller by exp(-exponent / 2).
    const float across = radii / 2, down = depths / 4;
    const float tolerance = 1e-6F * std::exp(0.45F * float(exponent));
    unsigned int m = 0;
    for (float coefficient = 1; coefficient > tolerance && m + degree < 2 * most_gauss_points;)
    {
      ++m;
      coefficient *= (across * std::sqrt(float(m)) + down) / m;
    }
    return std::max(1U, (m + degree + 1) / 2);
  }

  SpotCluster::SpotCluster(const Discretization &space, const Spot *first, const Spot *last)
      : n_across(first->depth > 0 ? space.dim - 1 : space.dim)
      , depth(first->depth)
      , inverse_depth(depth > 0 ? 1 / depth : 0)
      , smallest_radius(first->narrowest_radius())
      , is_ellipsoid(first->front > 0)
      , heading(first->heading)
  {
    if (is_ellipsoid)
    {
      front_decay = 2 / (first->front * first->front);
      rear_decay = 2 / (first->rear * first->rear);
      slowest_decay = std::min(front_decay, rear_decay);
    }
    for (const Spot *spot = first; spot != last && size < capacity; ++spot, ++size)
    {
      const double w = spot->radius;
      bool fits =
          spot->depth == depth && std::abs(w - first->radius) <= 0.25 * first->radius &&
          spot->front == first->front && spot->rear == first->rear &&
          std::abs(spot->heading[0] - heading[0]) + std::abs(spot->heading[1] - heading[1]) < 1e-12;
      for (unsigned int d = 0; d < space.dim; ++d)
        fits = fits && std::abs(spot->position[d] - first->position[d]) <=
                           (d < n_across ? 3 * first->radius : 0);
      if (!fits)
        break;

      const bool per_metre = space.dim == 2 && !space.axisymmetric;
      peaks[size] = spot->power * (per_metre ? std::sqrt(2 / pi) / w : 2 / (pi * w * w)) /
                    (depth > 0 ? depth : 1);
      if (is_ellipsoid)
        peaks[size] *= 2 * w / (spot->front + spot->rear) * 2 / std::sqrt(pi * negligible_exponent);
      decays[size] = 2 / (w * w);
      for (unsigned int d = 0; d < 3; ++d)
        positions[d][size] = spot->position[d];
      smallest_radius = std::min(smallest_radius, w);
      slowest_decay = std::min(slowest_decay, decays[size]);
      centres.include(spot->position);
    }
  }

  Bounds SpotCluster::reach() const
  {
    Bounds box = centres.widened_by(std::sqrt(negligible_exponent / slowest_decay));
    if (depth > 0)
    {
      box.low[n_across] = centres.low[n_across] - negligible_exponent * depth;
      box.high[n_across] = centres.low[n_across];
    }
    return box;
  }
} // namespace ensheat
