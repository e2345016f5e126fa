#pragma once

#include <ensheat/base/lanes.h>
#include <ensheat/formula/lane_curves.h>
#include <ensheat/formula/piecewise_polynomial.h>
#include <ensheat/model/members.h>

namespace ensheat
{
  /// The integral over T of a heat capacity that depends on T and the member alone. It starts
  /// near a reference temperature, and is exact to about 1e-8 across jumps, kinks and narrow peaks.
  /// Where the capacity is not finite or leaves a table, the nearest usable one is held, so that
  /// a solver's trials stay finite. The capacity may be one term of a sum, and so of either sign.
  class HeatContent
  {
  public:
    HeatContent(const Expression &capacity, const Members &members, double reference_temperature);

    /// For the block whose lanes hold the runs from @p first_run on (the last run fills spare
    /// lanes). Either result may be null. Calls may overlap.
    void evaluate(std::size_t first_run, std::size_t n, const Lanes *temperature, Lanes *content,
                  Lanes *capacity) const;

  private:
    /// One for all runs, or one for each.
    std::vector<PiecewisePolynomial> curves;

    /// In their place for each block, if the runs have their own and those are short.
    std::vector<LaneCurves> block_curves;
  };
} // namespace ensheat
