#pragma once

#include <limits>

namespace ensheat
{
  constexpr double pi = 3.141592653589793238462643383279502884;
  constexpr double infinity = std::numeric_limits<double>::infinity();

  /// Stands for a value that does not exist, such as a statistic when every member has failed.
  constexpr double undefined = std::numeric_limits<double>::quiet_NaN();
} // namespace ensheat
