#include <ensheat/base/constants.h>
#include <ensheat/report/view.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    /// A round factor that makes @p extent a fair part of @p longest, or 1 if it is already.
    double stretch_factor(const double extent, const double longest)
    {
      constexpr double worst_true_aspect = 12.5, stretched_aspect = 8;
      if (extent <= 0 || longest <= worst_true_aspect * extent)
        return 1;
      const double needed = longest / (stretched_aspect * extent);
      const double decade = std::pow(10., std::floor(std::log10(needed)));
      return decade * (needed <= 2 * decade ? 2 : needed <= 5 * decade ? 5 : 10);
    }

    /// Sizes the view so that the bounds fill it, given the directions of its axes.
    void fit(View &view, const Bounds &bounds, const unsigned int max_width,
             const unsigned int max_height)
    {
      double span[2] = {};
      for (unsigned int axis = 0; axis < 3; ++axis)
        for (unsigned int i = 0; i < 2; ++i)
          span[i] += std::abs(view.axes[axis][i]) * view.stretch[axis] * bounds.extent(axis);
      const double scale = std::min(max_width / span[0], max_height / span[1]);
      view.width = std::lround(scale * span[0]);
      view.height = std::lround(scale * span[1]);

      const Coordinates scales = {view.width / span[0], view.height / span[1], scale};
      for (unsigned int axis = 0; axis < 3; ++axis)
        for (unsigned int i = 0; i < 3; ++i)
          view.axes[axis][i] *= view.stretch[axis] * scales[i];
    }
  } // namespace

  View View::of_plane(const Bounds &bounds, const unsigned int normal, const double position,
                      const unsigned int max_width, const unsigned int max_height)
  {
    const unsigned int right = normal == 0 ? 1 : 0, up = normal == 2 ? 1 : 2;
    View view;
    view.centre = {bounds.centre(0), bounds.centre(1), bounds.centre(2)};
    view.centre[normal] = position;
    view.axes[right] = {1, 0, 0};
    view.axes[up] = {0, -1, 0};
    view.axes[normal] = {0, 0, 1};
    view.stretch[right] = stretch_factor(bounds.extent(right), bounds.extent(up));
    view.stretch[up] = stretch_factor(bounds.extent(up), bounds.extent(right));
    fit(view, bounds, max_width, max_height);
    return view;
  }

  View View::from_corner(const Bounds &bounds, const unsigned int corner,
                         const unsigned int max_width, const unsigned int max_height)
  {
    constexpr double degree = pi / 180;
    constexpr double azimuths[4] = {-58 * degree, -122 * degree, 58 * degree, 122 * degree};
    const double azimuth = azimuths[corner % 4], elevation = (corner < 4 ? 32 : -32) * degree;
    const double ca = std::cos(azimuth), sa = std::sin(azimuth);
    const double ce = std::cos(elevation), se = std::sin(elevation);

    View view;
    view.axes = {{{-sa, ca * se, -ca * ce}, {ca, sa * se, -sa * ce}, {0, -ce, -se}}};
    const double longest = bounds.longest_side();
    for (unsigned int axis = 0; axis < 3; ++axis)
    {
      view.centre[axis] = bounds.centre(axis);
      view.stretch[axis] = stretch_factor(bounds.extent(axis), longest);
    }
    fit(view, bounds, max_width, max_height);
    return view;
  }
} // namespace ensheat
