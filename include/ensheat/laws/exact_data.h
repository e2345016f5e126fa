#pragma once

#include <ensheat/model/case.h>

namespace ensheat
{
  /// Fills in every datum marked `exact`, so that the study's exact solution solves the problem.
  /// Throws InputError for an exact flux on a boundary that spans regions of different
  /// conductivity.
  void derive_exact_data(Case &input);
} // namespace ensheat
