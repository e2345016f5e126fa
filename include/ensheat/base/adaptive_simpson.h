#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

namespace ensheat
{
  /// The integral of a smooth function, to about 1e-6 of that of its size. The worst panel is
  /// halved a limited number of times, so rounding noise costs little. The function is taken a
  /// little inside the ends, where it may jump or have no value.
  template <typename Function>
  double adaptive_simpson(const Function &f, const double from, const double to, const double inset)
  {
    struct Panel
    {
      double from, width;
      std::array<double, 5> y;
      bool is_final = false;

      double coarse() const { return width / 6 * (y[0] + 4 * y[2] + y[4]); }
      double fine() const { return width / 12 * (y[0] + 4 * (y[1] + y[3]) + 2 * y[2] + y[4]); }
      double error() const { return is_final ? 0 : std::abs(fine() - coarse()); }
      double integral() const { return fine() + (fine() - coarse()) / 15; }
    };
    const auto panel = [&](const double start, const double width, const double *three)
    {
      return Panel{start,
                   width,
                   {three[0], f(start + width / 4), three[1], f(start + 3 * width / 4), three[2]}};
    };

    constexpr double tolerance = 1e-6;
    constexpr std::size_t most_panels = 100;
    const double middle = f((from + to) / 2), first = f(from + inset), last = f(to - inset);
    const double three[] = {std::isnan(first) ? middle : first, middle,
                            std::isnan(last) ? middle : last};
    const Panel whole = panel(from, to - from, three);
    if (!(whole.error() > tolerance * std::abs(whole.fine())))
      return whole.integral();

    std::vector<Panel> panels = {whole};
    for (;;)
    {
      double sum = 0, size = 0, error = 0;
      for (const Panel &next : panels)
      {
        sum += next.integral();
        size += std::abs(next.fine());
        error += next.error();
      }
      if (!(error > tolerance * size) || panels.size() == most_panels)
        return sum;
      Panel &worst =
          *std::max_element(panels.begin(), panels.end(),
                            [](const Panel &a, const Panel &b) { return a.error() < b.error(); });
      const Panel left = panel(worst.from, worst.width / 2, worst.y.data()),
                  right = panel(worst.from + worst.width / 2, worst.width / 2, &worst.y[2]);
      worst.is_final = worst.width < 16 * inset || std::isnan(left.fine() + right.fine());
      if (worst.is_final)
        continue;
      worst = left;
      panels.push_back(right);
    }
  }
} // namespace ensheat
