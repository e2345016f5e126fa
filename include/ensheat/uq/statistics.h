#pragma once

#include <ensheat/base/constants.h>
#include <ensheat/formula/table.h>
#include <ensheat/model/case.h>
#include <ensheat/model/run_record.h>

#include <array>
#include <limits>

namespace ensheat
{

  /// How one number is spread over the members that did not fail. If some have no value, there is
  /// no mean and no deviation. In the other statistics, an event that has not come is infinitely
  /// late, and other members without a value are left out.
  struct Spread
  {
    double mean = undefined;
    /// The standard error of the mean, for the sampling used; 0 where nothing is random.
    /// A single draw has none.
    double mean_error = undefined;

    /// A 95% interval for the mean, which reaches further on the side of a heavy tail.
    double mean_low = undefined;
    double mean_high = undefined;
    /// The sample standard deviation (n - 1); 0 for one member.
    double deviation = undefined;
    double minimum = undefined;
    double maximum = undefined;
    double q05 = undefined;
    double q50 = undefined;
    double q95 = undefined;

    std::size_t n_missing = 0;
  };

  /// The probability that a quantity exceeds its limit, with a 95% interval. A member that failed
  /// before it did, or that has no value, is undecided: the probability leaves it out, and the
  /// interval allows for either outcome.
  struct Exceedance
  {
    double probability = undefined;
    double low = undefined;
    double high = undefined;
    /// The members beyond the limit, and those of them that went below it.
    std::size_t count = 0;
    std::size_t n_below = 0;
    std::size_t n_decided = 0;

    /// Whether the probability comes from runs that were steered towards the limit, and then how
    /// each parameter is spread over those beyond it.
    bool is_from_rare_events = false;
    std::vector<Spread> parameters_beyond;
  };

  /// The Sobol indices of an outcome for one uncertain input, with 95% intervals.
  /// They are estimates, and so can lie a little outside [0, 1].
  struct Sensitivity
  {
    /// The index of its first parameter; see InputSpace::input_with().
    std::size_t parameter = 0;
    double first = undefined;
    double first_low = undefined;
    double first_high = undefined;
    double total = undefined;
    double total_low = undefined;
    double total_high = undefined;
  };

  /// The numbers that sum up a member's history.
  enum class Outcome
  {
    final,
    peak,
    least
  };
  constexpr std::array<Outcome, 3> outcomes = {Outcome::final, Outcome::peak, Outcome::least};

  constexpr const char *name_of(const Outcome outcome)
  {
    return outcome == Outcome::final ? "final" : outcome == Outcome::peak ? "peak" : "least";
  }

  struct OutcomeStatistics : Spread
  {
    /// One for each member; NaN for one that failed.
    std::vector<double> values;

    /// One for each uncertain input, under `Sensitivity`.
    std::vector<Sensitivity> sensitivity;

    /// That of the polynomial fitted to the members, over the deviation, and whether the indices
    /// come from extra runs instead.
    double fit_error = undefined;
    bool is_from_runs = false;
  };

  /// Indices without intervals, which are undefined if the fit's error is too large.
  struct SensitivityAtTime
  {
    double time = 0;
    double fit_error = undefined;
    std::vector<Sensitivity> indices;
  };

  struct QuantityStatistics
  {
    OutcomeStatistics &of(const Outcome outcome)
    {
      return outcome == Outcome::final ? final : outcome == Outcome::peak ? peak : least;
    }
    const OutcomeStatistics &of(const Outcome outcome) const
    {
      return outcome == Outcome::final ? final : outcome == Outcome::peak ? peak : least;
    }

    OutcomeStatistics final;
    OutcomeStatistics peak;
    OutcomeStatistics least;
    std::optional<Exceedance> exceedance;

    /// One for each of RunRecord::times, without a mean_error.
    std::vector<Spread> history;
    std::vector<SensitivityAtTime> sensitivity_history;
  };

  /// What the members of a calibration say.
  struct Calibration
  {
    /// The parameters that are random or derived, but for the modes of fields.
    std::vector<std::size_t> parameters;

    /// By entry of those.
    std::vector<Spread> posterior;
    std::vector<std::vector<double>> correlations;

    /// The root mean square of residual over error, for the best member.
    double misfit = undefined;

    /// For each measurement, the spread of the members' values at each of its readings.
    std::vector<std::vector<Spread>> predictions;
  };

  /// The final values of the first members alone.
  struct MemberLevel
  {
    std::size_t n_members = 0;
    std::vector<Spread> quantities;
  };

  /// The runs that a study has taken in rounds of their own.
  struct ExtraRuns
  {
    struct Failure
    {
      std::size_t number = 0;
      double time = 0;
      std::string cause;
      std::vector<double> parameters;
    };

    std::size_t count = 0;
    std::size_t n_failed = 0;

    /// The first few.
    std::vector<Failure> failures;
  };

  struct Statistics
  {
    /// Without a sweep, these statistics are themselves the only point.
    std::size_t n_points() const { return std::max<std::size_t>(1, points.size()); }
    const Statistics &at_point(const std::size_t point) const
    {
      return points.empty() ? *this : points[point];
    }
    /// Members, by their run, rising. Neither list has the extra runs for sensitivity.
    std::vector<std::size_t> survivors;
    std::vector<std::size_t> failed;
    /// One for each of Case::quantities.
    std::vector<QuantityStatistics> quantities;

    /// Under a sweep, those of each point. The quantities above then hold nothing but each member's
    /// values.
    std::vector<Statistics> points;
    std::vector<MemberLevel> member_levels;
    std::optional<Calibration> calibration;
    ExtraRuns extra_runs;
  };

  /// The entries with these indices, from an array or a pointer.
  template <typename Values>
  std::vector<double> values_at(const Values &values, const std::vector<std::size_t> &indices)
  {
    std::vector<double> result(indices.size());
    for (std::size_t i = 0; i < indices.size(); ++i)
      result[i] = values[indices[i]];
    return result;
  }

  /// Everything but the error of the mean. Reorders the values.
  Spread spread_of(std::vector<double> &values);

  /// For each outcome, its value in every run.
  using Outcomes = std::array<std::vector<double>, outcomes.size()>;
  Outcomes outcomes_of(std::size_t q, std::size_t n_runs, const RunRecord &record);

  std::vector<bool> failed_runs(const Members &members, const RunRecord &record);

  /// How far a run has gone below and above the limit of a quantity: negative where it has stayed
  /// within.
  struct LimitMargins
  {
    /// They count in the @p unit at each time, if there is one.
    LimitMargins(const Case &problem, std::size_t q, const Members &members,
                 const RunRecord &record, std::size_t run, const Table *unit = nullptr);

    bool exceeds() const { return below > 0 || above > 0; }

    double below = -infinity;
    double above = below;

    /// False if it has no value, or no valid limit.
    bool can_be_judged = false;
  };

  /// Also takes the record of a run that stopped early: `final` is then of its last time.
  Statistics compute_statistics(const Case &problem, const Members &members,
                                const RunRecord &record);
} // namespace ensheat
