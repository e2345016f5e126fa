#pragma once

#include <ensheat/model/case.h>

#include <vector>

namespace ensheat
{
  /// Where fixed steps end. As long as the step stays the same, they end on its multiples, counted
  /// from the last time at which its formula switched.
  class StepLaw
  {
  public:
    /// @p time has a step. Throws std::length_error if its formula switches too often.
    explicit StepLaw(const TimeSettings &time);

    /// The length of a step that starts at @p time, and its end.
    double length_at(double time) const;
    double end_of_step(double time) const;

    /// What marching through a run finds.
    struct Survey
    {
      double n_steps = 0;
      double longest = 0;

      /// The first time at which the step is not positive.
      std::optional<double> fault = {};
    };

    /// It stops counting beyond @p most steps.
    Survey survey(double most) const;

  private:
    Expression formula, slope;
    double end;
    std::vector<double> switches;
  };
} // namespace ensheat
