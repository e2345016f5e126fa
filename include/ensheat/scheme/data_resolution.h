#pragma once

#include <ensheat/formula/time_signal.h>
#include <ensheat/model/case.h>

#include <functional>

namespace ensheat
{
  /// Keeps step control from striding over waves and pulses in the data. Its error estimate sees
  /// the data only at the ends of the steps.
  class DataResolution
  {
  public:
    /// Lets every step pass.
    DataResolution() = default;
    DataResolution(const Case &input, const Members &members, const TimeSettings &time,
                   double reference_temperature);

    /// The end of a step from @p from, up to @p to, that resolves all data that matter.
    double limit(double from, double to) const;

  private:
    struct Watched
    {
      std::vector<TimeSignal> signals;
      std::vector<const double *> parameters;
      /// Of the datum and of its rate of change.
      mutable Enclosure enclosure;
      unsigned int slope = 0;
      /// Whether a deviation of the datum (its size, the datum's size, how long it lasts) matters.
      std::function<bool(double, double, double)> matters;
    };

    bool matters(const Watched &datum, double from, double to, double duration) const;

    Bounds box;
    std::vector<Watched> data;
  };

  /// Whether it is a source or a flux of shapes times factors of time, which Load integrates over
  /// any step.
  bool is_integrated_load(const Case &input, const Datum &datum);
} // namespace ensheat
