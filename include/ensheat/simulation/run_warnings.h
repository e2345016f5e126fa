#pragma once

#include <ensheat/simulation/run.h>

namespace ensheat
{
  /// Warning::kind for temperatures that the maximum principle rules out.
  constexpr char undershoot_kind[] = "undershoot";
  constexpr char overshoot_kind[] = "overshoot";

  /// What happened, and the remedies that are left for this case.
  Warnings range_warnings(const Case &input, const Members &members,
                          const std::vector<RangeMonitor::Violation> &violations);

  /// If the errors of the steps have added up to more than the tolerance. @p span is the range of
  /// temperatures.
  Warnings time_error_warning(double tolerance, double final_error, double peak, double peak_time,
                              double span);

  /// If the balance is far from closing.
  Warnings imbalance_warning(const EnergyBalance &energy);

  /// If the paper's scheme has fallen far behind for some member.
  Warnings lag_warning(const LagError &lag, std::optional<double> tolerance);

  /// Judges a whole run by its record: by those three, by absolute zero and by the lasers' energy.
  /// It also gives the advice on speed.
  class FinalChecks : public Observer
  {
  public:
    void finish(const Run &run, RunRecord &record) override;
  };
} // namespace ensheat
