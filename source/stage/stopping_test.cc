#include <ensheat/stage/joined_range.h>
#include <ensheat/stage/stopping_test.h>

namespace ensheat
{
  namespace
  {
    /// Mixing shows the true error on a matrix that is too stiff by up to this factor. Without a
    /// history to mix, an error counts this many times.
    constexpr double trusted_excess = 10;

    /// A step may reduce the error less than the residual, by about this factor.
    constexpr double uneven_reduction = 100;

    /// Of the stage's first residual, no more than this may be left.
    constexpr double most_residual = 2e-2;

    /// A long step may be far more accurate than its extrapolation. So the error that this allows
    /// is at most the same share of this part of the range of temperatures.
    constexpr double part_of_range = 0.03;

    /// A body that hardly changes is solved as if it had changed by this share of its range.
    constexpr double least_change = 1e-4;
    /// What a solve leaves of the size of T: about a hundred units of rounding, and ten for each
    /// unit of du/dT.
    constexpr double rounding_of_solve = 2e-14;
    constexpr double rounding_of_unknown = 2e-15;
    /// What is left after this many rounds is likely rounding too, magnified by a poor condition.
    constexpr unsigned int n_strict_rounds = 3;
    constexpr double late_magnification = 100;

    /// Rounding may keep the residual from ever being small beside the flows.
    constexpr double most_extra_sweeps = 8;
  } // namespace

  void StoppingTest::start(const Setting &new_setting, const Communicator &mesh_ranks)
  {
    ENSHEAT_ASSERT(new_setting.temperature.size() == new_setting.start.size(),
                   "Both fields have the same nodes.");
    setting = new_setting;
    ranks = &mesh_ranks;
    has_measured = false;
    error = change = accepted_residual = Lanes(infinity);
  }

  LaneBits StoppingTest::after_proposal(const Anderson::Proposal &proposal,
                                        const Lanes &residual_norm, const LaneBits balanced,
                                        const LaneBits open)
  {
    const LaneMask accepted = to_mask(proposal.accepted);
    history.first_residual =
        xsimd::select(history.first_residual == Lanes(0.), residual_norm, history.first_residual);
    history.largest_step = xsimd::select(accepted, xsimd::max(history.largest_step, proposal.error),
                                         history.largest_step);
    error = xsimd::select(
        accepted, proposal.error * xsimd::max(setting.excess_stiffness / trusted_excess, Lanes(1.)),
        error);
    accepted_residual = xsimd::select(accepted, residual_norm, accepted_residual);
    history.n_extra_sweeps += xsimd::min(history.n_extra_sweeps, Lanes(1.));
    return converged(xsimd::select(to_mask(proposal.mixed), error, trusted_excess * error),
                     residual_norm, balanced, proposal.accepted & open);
  }

  LaneBits StoppingTest::after_step(const Lanes &residual_norm, const LaneBits open)
  {
    change += error;
    if (setting.matrix != Matrix::exact)
      return 0;
    constexpr double no_excess = 1 + 1e-12;
    return converged(uneven_reduction * error * residual_norm / accepted_residual, residual_norm, 0,
                     open & to_bits(setting.excess_stiffness <= Lanes(no_excess)));
  }

  LaneBits StoppingTest::converged(const Lanes &estimate, const Lanes &residual_norm,
                                   const LaneBits balanced, const LaneBits candidates)
  {
    const SweepAccuracy &accuracy = setting.accuracy;
    const LaneMask is_proven = LaneMask(setting.matrix == Matrix::fresh) |
                               (residual_norm <= most_residual * history.first_residual);
    const auto passing = [&]
    {
      const Lanes by_step =
          accuracy.of_correction *
          xsimd::min(history.largest_step, part_of_range * xsimd::max(span, change));
      const Lanes wanted =
          xsimd::min(xsimd::max(accuracy.relative * change,
                                xsimd::select(to_mask(balanced), by_step, Lanes(0.))),
                     Lanes(accuracy.absolute));
      const LaneMask is_rounding =
          (estimate <= rounding) & (is_proven | LaneMask(setting.matrix != Matrix::unknown));
      return to_bits(((estimate <= wanted) & is_proven) | is_rounding) & candidates;
    };

    // Measuring takes a pass over the nodes, so it waits until the bound on the change lets some
    // lane pass.
    if (has_measured && passing() == 0)
      return 0;
    measure();
    const LaneBits passed = passing();
    return passed & ~wait_for_flows(estimate, residual_norm, passed);
  }

  LaneBits StoppingTest::wait_for_flows(const Lanes &estimate, const Lanes &residual_norm,
                                        const LaneBits passed)
  {
    if (setting.accuracy.of_flow == infinity)
      return 0;
    const LaneBits waiting =
        passed & to_bits((residual_norm > setting.accuracy.of_flow * gross_flow) &
                         (estimate > rounding_of_unknown * magnitude) &
                         (history.n_extra_sweeps < Lanes(most_extra_sweeps)));
    history.n_extra_sweeps =
        xsimd::max(history.n_extra_sweeps, xsimd::select(to_mask(waiting), Lanes(1.), Lanes(0.)));
    return waiting;
  }

  void StoppingTest::measure()
  {
    const ConstLaneSpan temperature = setting.temperature, start = setting.start;
    LaneRange range;
    Lanes largest(0.);
    for (std::size_t i = 0; i < temperature.size(); ++i)
    {
      largest = xsimd::max(largest, xsimd::abs(temperature[i] - start[i]));
      range.include(temperature[i]);
    }
    change = join_ranges(*ranks, range, largest);
    has_measured = true;
    span = xsimd::max(range.highest - range.lowest, Lanes(0.));
    magnitude = range.magnitude();
    rounding = (setting.round < n_strict_rounds ? 1 : late_magnification) *
               (least_change * setting.accuracy.relative * span +
                (rounding_of_solve + rounding_of_unknown * setting.steepest_slope) * magnitude +
                rounding_of_unknown * setting.heat_in_degrees);
  }
} // namespace ensheat
