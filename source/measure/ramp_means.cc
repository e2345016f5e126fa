#include <ensheat/base/lane_math.h>
#include <ensheat/measure/ramp_means.h>

#include <array>

namespace ensheat
{
  namespace
  {
    template <std::size_t n>
    void sort_lanes(std::array<Lanes, n> &values)
    {
      const auto order = [&](const unsigned int i, const unsigned int j)
      {
        const Lanes lower = xsimd::min(values[i], values[j]);
        values[j] = xsimd::max(values[i], values[j]);
        values[i] = lower;
      };
      order(0, 1);
      if constexpr (n == 4)
        order(2, 3);
      order(0, 2);
      if constexpr (n == 4)
        order(1, 3);
      order(1, 2);
    }

    /// The mean over a triangle of max(u - level, 0), for a linear u with these rising values.
    Lanes mean_excess(const std::array<Lanes, 3> &u, const Lanes &level)
    {
      const Lanes zero(0.);
      const Lanes a = u[0] - level;
      const Lanes b = u[1] - level;
      const Lanes c = u[2] - level;
      // The level cuts off one corner: the highest, or else the lowest.
      const LaneMask high = b <= zero;
      const Lanes height = xsimd::select(high, c, -a);
      const Lanes corner = height * height * height / ((c - a) * xsimd::select(high, c - b, b - a));
      return (xsimd::select(high, zero, a + b + c) + xsimd::select(height > zero, corner, zero)) *
             (1. / 3);
    }

    /// The same over a tetrahedron: a divided difference of max(u - level, 0)^4 / 4, written
    /// without the differences that vanish for equal values.
    Lanes mean_excess(const std::array<Lanes, 4> &u, const Lanes &level)
    {
      const Lanes zero(0.);
      const Lanes a = u[0] - level;
      const Lanes b = u[1] - level;
      const Lanes c = u[2] - level;
      const Lanes d = u[3] - level;
      const LaneMask high = c <= zero;
      const LaneMask low = b > zero;
      const LaneMask cuts_corner = high || low;
      const Lanes height = xsimd::select(high, d, -a);
      const Lanes wedge = c * c * d * d * (c + d) - (a + b) * c * d * (c * c + c * d + d * d) +
                          a * b * (c + d) * (c * c + d * d);
      const Lanes numerator = xsimd::select(cuts_corner, height * height * height * height, wedge);
      const Lanes denominator =
          (d - a) * xsimd::select(cuts_corner,
                                  xsimd::select(high, (d - b) * (d - c), (b - a) * (c - a)),
                                  (d - b) * (c - a) * (c - b));
      const LaneMask is_cut = a < zero && d > zero;
      return (xsimd::select(low || a >= zero, a + b + c + d, zero) +
              xsimd::select(is_cut, numerator / denominator, zero)) *
             0.25;
    }

    /// The mean of the ramp over a simplex with these values at its vertices.
    template <std::size_t n>
    Lanes simplex_fraction(std::array<Lanes, n> u, const Lanes &start, const Lanes &end)
    {
      sort_lanes(u);
      const LaneMask below = u[n - 1] <= start;
      const LaneMask above = u[0] >= end;
      const Lanes outside = xsimd::select(below, Lanes(0.), Lanes(1.));
      if (xsimd::all(below || above))
        return outside;

      for (Lanes &value : u)
        value -= start;
      // A narrower range would lose the difference below to rounding.
      const Lanes width = xsimd::max(end - start, 1e-8 * (u[n - 1] - u[0]));
      const Lanes fraction = (mean_excess(u, Lanes(0.)) - mean_excess(u, width)) / width;
      return xsimd::select(below || above, outside, fraction);
    }

    template <unsigned int dim>
    Lanes mean_over_simplices(const std::vector<unsigned int> &simplices, const Lanes *values,
                              const double *densities, const Lanes &low, const Lanes &high)
    {
      Lanes sum(0.);
      double total_weight = 0;
      for (std::size_t first = 0; first < simplices.size(); first += dim + 1)
      {
        std::array<Lanes, dim + 1> corners;
        double weight = 0;
#pragma GCC unroll 4
        for (unsigned int v = 0; v <= dim; ++v)
        {
          corners[v] = values[simplices[first + v]];
          weight += densities[simplices[first + v]];
        }
        sum += weight * simplex_fraction(corners, low, high);
        total_weight += weight;
      }
      return sum / total_weight;
    }

    /// The mean of the ramp from 0 to @p width, along a line from the value @p a to @p b.
    Lanes ramp_along_line(const Lanes &a, const Lanes &b, const Lanes &width)
    {
      const Lanes zero(0.), low = xsimd::min(a, b), high = xsimd::max(a, b);
      const Lanes from = xsimd::min(xsimd::max(low, zero), width),
                  to = xsimd::min(xsimd::max(high, zero), width);
      const Lanes on_ramp = to - from, above = xsimd::max(high - xsimd::max(low, width), zero);
      // The first term of each sum gives the limit for a level line.
      const Lanes least = 1e-12 * width, middle = 0.5 * (from + to);
      return ((least + on_ramp) * middle + above * width) / ((least + (high - low)) * width);
    }
  } // namespace

  Lanes ramp_over_simplices(const unsigned int dim, const std::vector<unsigned int> &simplices,
                            const Lanes *values, const double *densities, const Lanes &low,
                            const Lanes &high)
  {
    return (dim == 2 ? mean_over_simplices<2> : mean_over_simplices<3>)(simplices, values,
                                                                        densities, low, high);
  }

  // A trilinear field is linear along each axis, so lines along one need no cutting. Across
  // them, Gauss's rule is applied to what the field adds to its linear part, whose own mean is
  // exact. The axes count by how steep the field is along them.
  Lanes trilinear_ramp(const Lanes *at_nodes, const Lanes &low, const Lanes &high)
  {
    constexpr std::array<double, 4> points = {0.0694318442029737, 0.3300094782075719,
                                              0.6699905217924281, 0.9305681557970263};
    constexpr std::array<double, 4> weights = {0.1739274225687269, 0.3260725774312731,
                                               0.3260725774312731, 0.1739274225687269};

    std::array<Lanes, 8> u, linear;
    std::array<Lanes, 3> slopes = {Lanes(0.), Lanes(0.), Lanes(0.)};
    LaneRange range;
    for (unsigned int v = 0; v < 8; ++v)
    {
      u[v] = at_nodes[v] - low;
      range.include(u[v]);
      for (unsigned int d = 0; d < 3; ++d)
        slopes[d] += (v >> d & 1U ? 0.25 : -0.25) * (at_nodes[v] - at_nodes[0]);
    }
    for (unsigned int v = 0; v < 8; ++v)
    {
      linear[v] = 0.125 * range.sum;
      for (unsigned int d = 0; d < 3; ++d)
        linear[v] += (v >> d & 1U ? 0.5 : -0.5) * slopes[d];
    }
    const Lanes span = range.highest - range.lowest;
    const Lanes width = xsimd::max(high - low, xsimd::max(1e-8 * span, Lanes(1e-100)));

    constexpr std::array<unsigned int, 7> ring = {1, 3, 2, 6, 4, 5, 1};
    Lanes exact(0.), excess(0.), total_share(0.);
    for (unsigned int k = 0; k < 6; ++k)
      exact += (1. / 6) *
               simplex_fraction<4>({linear[0], linear[ring[k]], linear[ring[k + 1]], linear[7]},
                                   Lanes(0.), width);

    for (unsigned int d = 0; d < 3; ++d)
    {
      const unsigned int along = 1U << d, p = 1U << (d + 1) % 3, q = 1U << (d + 2) % 3;
      const auto mean_over_lines = [&](const std::array<Lanes, 8> &f)
      {
        const auto between = [](const Lanes &a, const Lanes &b, const double s)
        { return a + s * (b - a); };
        Lanes sum(0.);
        for (unsigned int i = 0; i < points.size(); ++i)
        {
          const Lanes a0 = between(f[0], f[p], points[i]), a1 = between(f[q], f[p + q], points[i]);
          const Lanes b0 = between(f[along], f[along + p], points[i]),
                      b1 = between(f[along + q], f[7], points[i]);
          for (unsigned int j = 0; j < points.size(); ++j)
            sum += weights[i] * weights[j] *
                   ramp_along_line(between(a0, a1, points[j]), between(b0, b1, points[j]), width);
        }
        return sum;
      };
      const Lanes share = slopes[d] * slopes[d] + 1e-12 * span * span + 1e-200;
      excess += share * (mean_over_lines(u) - mean_over_lines(linear));
      total_share += share;
    }
    return xsimd::clip(exact + excess / total_share, Lanes(0.), Lanes(1.));
  }
} // namespace ensheat
