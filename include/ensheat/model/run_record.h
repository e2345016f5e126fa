#pragma once

#include <ensheat/model/members.h>

#include <algorithm>
#include <utility>

namespace ensheat
{
  /// In joules (planar 2D: per metre), or in watts for a steady run. Means over the members.
  struct EnergyBalance
  {
    double stored = 0;
    /// Heat sources, and lasers with a depth.
    double sources = 0;
    /// Heat that entered, lasers included. Each face counts in exactly one entry.
    std::vector<std::pair<std::string, double>> boundaries;
    /// The part of those two that lasers gave.
    double lasers = 0;

    /// The heat of the cells that joined, counted from the case's initial temperature.
    double added = 0;

    /// The worst member's |stored - supplied|, over the larger of its gross flow and |stored|.
    double imbalance = 0;
  };

  /// What a run found, apart from its fields.
  struct RunRecord
  {
    /// In the order of the runs, whichever thread or rank found them first.
    std::vector<MemberFailure> sorted_failures() const
    {
      std::vector<MemberFailure> sorted = failures;
      std::sort(sorted.begin(), sorted.end(),
                [](const MemberFailure &a, const MemberFailure &b) { return a.run < b.run; });
      return sorted;
    }
    /// Time 0 and the end of every step.
    std::vector<double> times;
    /// For each time, quantity q of run r at q * n_runs + r. NaN once a run has failed,
    /// and where the quantity has no value; infinite for the time of an event that has not come.
    std::vector<std::vector<double>> values;
    /// For each quantity, how much of its final value the solver may have left unconverged.
    std::vector<double> solver_noise;
    /// The largest size of a temperature at the end, and of a member's gross heat flow. A result
    /// that is tiny beside them may be mere rounding.
    double temperature_scale = 0;
    double flow_scale = 0;

    /// At most one for each run.
    std::vector<MemberFailure> failures;
    /// The signal that stopped the run before its end, such as "SIGTERM"; else empty.
    std::string stopped_by;

    std::size_t n_dofs = 0;
    std::size_t n_cells = 0;
    std::size_t n_steps = 0;
    std::size_t n_rejected_steps = 0;
    std::size_t n_matrix_setups = 0;
    /// Solves for each member, on average.
    double n_sweeps = 0;
    std::string preconditioner;

    /// Whether the run ended with a matrix for each member, and how many of its steps were
    /// explicit.
    bool has_own_matrices = false;
    std::size_t n_explicit_steps = 0;
    unsigned int n_threads = 1;
    unsigned int n_ranks = 1;

    /// Under Tolerance, the estimated error from time stepping, as it has added up and grown by
    /// the end.
    std::optional<double> time_error;
    std::optional<double> largest_time_error;
    /// If the case has an exact solution, the norms of the error of the ensemble mean: max |e| and
    /// (sum of dt |grad e|^2)^(1/2).
    std::optional<double> l2_max;
    std::optional<double> h1_l2;

    EnergyBalance energy;
    /// As they are shown, those on the input included.
    std::vector<std::string> warnings;
    /// How the run could be much faster, if it could.
    std::string advice;

    /// Wall seconds: in all, and by phase.
    double seconds = 0;
    std::vector<std::pair<std::string, double>> timings;
  };

  /// One level of a convergence study.
  struct StudyLevel
  {
    /// The mean cell size: (volume / cells)^(1 / dim).
    double h = 0;
    /// None in a steady run.
    std::optional<double> step;
    std::size_t n_dofs = 0;
    /// Errors of the ensemble mean, if there is an exact solution.
    std::optional<double> l2_max;
    std::optional<double> h1_l2;
    /// The final mean of each quantity.
    std::vector<double> quantities;
  };
} // namespace ensheat
