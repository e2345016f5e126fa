#pragma once

#include <limits>

namespace ensheat
{
  constexpr double pi = 3.141592653589793238462643383279502884;
  constexpr double infinity = std::numeric_limits<double>::infinity();
} // namespace ensheat
