#pragma once

#include <ensheat/measure/measured_history.h>
#include <ensheat/model/case.h>
#include <ensheat/model/run_record.h>

namespace ensheat
{
  /// Fills in the values and the solver noise of a @p record that has its times and failures.
  /// @p noise says for each measure
  /// how much of it the solver may have left unconverged.
  Warnings derive_quantities(const Case &input, const Members &members, MeasuredHistory measured,
                             const std::vector<double> &noise, RunRecord &record);
} // namespace ensheat
