#pragma once

#include <ensheat/measure/measured_history.h>
#include <ensheat/measure/step_pieces.h>
#include <ensheat/model/case.h>
#include <ensheat/model/members.h>

namespace ensheat
{
  /// Turns one run's measures over time into its totals and quantities. Between two times,
  /// measures and totals change linearly, which has the order of the best scheme. The instant after
  /// a break has a row of its own here, and nothing lies between it and the row before.
  ///
  /// Where there is no value, there is NaN; but a first_time that has not come is infinite, and so
  /// is a formula that grows without bound with it.
  class RunHistory
  {
  public:
    /// Keeps references to all but the times.
    RunHistory(const Case &input, const Members &members, const std::vector<double> &level_times,
               const MeasuredHistory &measured);

    /// Finds a run's totals for the first @p n_levels times. Each measure may be given one of the
    /// @p drifts, which it gains by the end.
    void solve(std::size_t run, std::size_t n_levels, const std::vector<double> &drifts = {});

    /// After that, at one of those times.
    double quantity(std::size_t q, std::size_t level);

    /// Whether the condition of this last_time holds to the end.
    bool still_holds(const Total &total);

    /// Whether this time_integral has a heat_across whose decay after a jump the steps miss.
    bool misses_decay(const Total &total) const;

    /// The lowest and the highest value within the steps of a quantity that has a limit and is no
    /// total. They are NaN if it passes straight from each time to the next.
    std::pair<double, double> range_within_steps(std::size_t q);

    /// The first table that a formula has left, in words.
    std::optional<std::string> table_fault;

    /// The first total whose formula switches too often to be followed.
    const Total *too_fine = nullptr;

  private:
    /// A formula, with what is needed to follow it.
    struct Followed
    {
      Followed(const Expression &formula, const Case &input, bool within_steps = false);

      Expression formula;

      /// Those of measures and totals.
      std::vector<unsigned int> symbols;

      std::optional<StepPieces> cutter;
      bool has_tables = false;
    };

    /// The share @p s of the step that ends at a row.
    struct Instant
    {
      std::size_t row;
      double s = 1;
    };

    void fill_measures(std::size_t run, std::size_t n_levels, const std::vector<double> &drifts);

    double time_at(Instant instant) const;
    /// The share of a step that is sure to lead past a jump.
    double hair_of(std::size_t row) const;
    /// That of a row, but at a break the one before it, in which t has not jumped either.
    Instant end_of(std::size_t row) const;
    Instant instant_at(double time) const;
    void load(const Followed &f, Instant instant, bool books_heat = false);
    double flow_to_integrate(const Measure &flow, Instant instant) const;
    double value(const Followed &f, Instant instant, bool books_heat = false);
    double value_with_missing_events(const Followed &f, double time);

    /// From 0 to 1: the shares of a step between which the formula is smooth.
    const std::vector<double> &pieces(Followed &f, std::size_t row);

    /// The lowest and the highest value on either side of the cuts, from an instant to the end of
    /// its step.
    std::pair<double, double> range_at_cuts(Followed &f, Instant first);

    void follow_event(const Total &total, Followed &condition);
    void follow_extreme(const Total &total, Followed &f, const Followed &from);
    void follow_integral(const Total &total, Followed &f);
    void follow_earlier_value(const Total &total, const Followed &f, const Followed &time);
    void follow_rate(const Total &total, const Followed &f);

    const Case &input;
    const Members &members;
    const MeasuredHistory &measured;

    /// For each row; and the row of each time level.
    std::vector<double> times;
    std::vector<bool> is_after_break;
    std::vector<std::size_t> level_rows;
    std::size_t n_rows = 0;

    std::vector<Followed> quantities;
    std::vector<std::pair<Followed, Followed>> totals;

    /// For each symbol: its history, and its value at the instant that was last loaded.
    std::vector<std::vector<double>> columns;
    std::vector<double> loaded;

    std::vector<double> shares;
  };
} // namespace ensheat
