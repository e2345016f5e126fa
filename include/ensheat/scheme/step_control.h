#pragma once

#include <ensheat/laws/step_law.h>
#include <ensheat/model/case.h>

namespace ensheat
{
  /// Chooses where each step ends: on the multiples of a fixed step, or as the tolerance allows.
  class StepControl
  {
  public:
    explicit StepControl(const TimeSettings &settings);

    /// The end of the next attempt, which is at most @p stop.
    double propose(double time, double stop) const;

    /// The step that is expected to last, from this time on.
    double usual_step(const double time) const
    {
      return fixed_steps ? fixed_steps->length_at(time) : step;
    }

    /// The local error that a step may make so that the errors of a run add up to about the
    /// tolerance. @p span is the range of temperatures so far.
    double allowed_error(double length, double span) const;

    /// The same for the error's mean over the body, which conduction may never remove.
    double allowed_mean_error(double length, double span) const;

    /// After a step to @p time whose error was @p ratio times the allowed one, and grows as the
    /// length to the power @p exponent.
    void accept(double time, double length, double ratio, double exponent);
    void reject(double length, double ratio, double exponent);

    /// For a step that would not resolve the data.
    void shorten_to(double length);

    /// After a step whose sweeps did not converge.
    void cut(double length);

    /// Whether steps of this length would need too long for the rest of the run.
    bool is_crawling(double length, double time) const { return length < 1e-4 * (end - time); }

    /// Whether a step of this length that ends at @p time is too short to be cut again.
    bool is_shortest(double length, double time) const;

    const std::optional<double> tolerance;

    /// The length to try next. With a fixed step it is infinite, except after a cut.
    double step;

  private:
    double swing_share(double span) const;
    double round_down(double length) const;

    /// Shared, as adaptivity copies the control for each look ahead.
    const std::shared_ptr<const StepLaw> fixed_steps;
    const double end;
    const double order;
  };
} // namespace ensheat
