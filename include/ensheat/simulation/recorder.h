#pragma once

#include <ensheat/measure/error_norms.h>
#include <ensheat/measure/measured_history.h>
#include <ensheat/measure/measures.h>
#include <ensheat/model/run_record.h>
#include <ensheat/simulation/run.h>

namespace ensheat
{
  /// Follows a run step by step, for its quantities, its energy balance and its errors, and fills
  /// in its RunRecord.
  class Recorder : public Observer
  {
  public:
    /// Throws InputError for a quantity that the mesh cannot give.
    void set_mesh(const Run &run) override;
    void keep_cells(const Run &run, std::vector<double> &at_nodes) override;
    void observe(const Run &run) override;
    void leave_break(const Run &run) override;
    void finish(const Run &run, RunRecord &record) override;
    void save(const Run &run, StateWriter &writer) const override;
    void restore(const Run &run, StateReader &reader) override;

  private:
    MeasuredHistory::Row measure(const Run &run,
                                 const std::function<MeasuredBlock(Block)> &state_of) const;
    void add_errors(const Run &run);
    std::vector<double> solver_noise(const Run &run) const;

    std::optional<Measures> measures;
    std::optional<ErrorNorms> error_norms;

    std::vector<double> times;
    /// With zeros for the runs of other ranks.
    MeasuredHistory measured;
    LaneVector initial_heat;
    /// The errors of the ensemble mean, as max |e| and the sum of dt |grad e|^2.
    double largest_error = 0;
    double summed_gradient_error = 0;
  };
} // namespace ensheat
