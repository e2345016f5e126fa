#include <ensheat/formula/lane_functions.h>

#include <gtest/gtest.h>

#include <cmath>
#include <random>

namespace
{
  using namespace ensheat;

  /// In units of the last place, against the C library's long double.
  double rounding_error(const Lanes &value, const long double exact)
  {
    return std::abs(lane(value, 0) - exact) / std::ldexp(1., std::ilogb(double(exact)) - 52);
  }

  TEST(LaneFunctions, AreRightToTheLastPlaces)
  {
    EXPECT_EQ(lane(lane_functions::logarithm(Lanes(1.)), 0), 0);
    EXPECT_EQ(lane(lane_functions::exponential(Lanes(0.)), 0), 1);
    std::mt19937 random(1);
    std::uniform_real_distribution<double> uniform(-1, 1);
    for (const double reach : {1e-9, 1e-3, 0.4, 2., 660.})
      for (unsigned int i = 0; i < 20000; ++i)
      {
        const double x = reach * uniform(random), y = std::exp(x);
        ASSERT_LT(rounding_error(lane_functions::exponential(Lanes(x)), expl(x)), 3) << x;
        if (y != 1)
        {
          ASSERT_LT(rounding_error(lane_functions::logarithm(Lanes(y)), logl(y)), 2) << y;
        }
      }
  }
} // namespace
