#include <ensheat/algebra/field_passes.h>
#include <ensheat/base/stop_signal.h>
#include <ensheat/scheme/implicit_solver.h>
#include <ensheat/scheme/joined_range.h>

#include <fmt/format.h>

#include <cmath>

namespace ensheat
{
  namespace
  {
    /// The sweeps make up for what an iterative solve leaves. But if the matrix is a poor match,
    /// they progress only by mixing, which needs the same linear map in each sweep.
    double inner_tolerance(const unsigned int round)
    {
      return std::max(std::pow(1e-2, round + 1), 1e-8);
    }

    /// Without a history to show how slowly the sweeps converge, an error counts this many times.
    constexpr double unmixed_caution = 100;

    /// About the sweeps that a stage loses to a matrix with another shift, from the rate of
    /// Chebyshev iteration over five digits.
    double mismatch_cost(const double shift, const double matrix_shift)
    {
      if (std::abs(shift - matrix_shift) <= 1e-7 * shift)
        return 0;
      const double root = std::sqrt(std::max(shift / matrix_shift, matrix_shift / shift));
      return std::log(1e5) / std::log((root + 1) / (root - 1)) - 0.5;
    }
  } // namespace

  ImplicitSolver::ImplicitSolver(const SchemeContext &context)
      : context(context)
      , workspaces(n_threads())
  {
  }

  void ImplicitSolver::solve(const Stage &stage, const LevelSum &guess,
                             const SweepAccuracy &accuracy, const double lasting_shift,
                             TimeLevel &result)
  {
    Task task{stage, guess, accuracy, result};
    result.time = stage.time;
    trial_faults.clear();
    landing_errors.resize(context.blocks.size());
    context.system.begin_stage(stage);
    prepare_matrix(task, lasting_shift);
    for (std::size_t b = 0; b < context.blocks.size(); ++b)
    {
      result.blocks[b].unconverged = context.blocks.active(b);
      result.blocks[b].faulty = 0;
    }

    // A steady problem starts far from its answer and has no step to cut, so its matrix is renewed
    // early and it gets more patience.
    const bool steady = stage.past.empty();
    const unsigned int most_stalls = steady ? 6 : 3;
    task.most_sweeps = steady ? 12 : 25;
    constexpr double some_caution = 0.1;
    double least_error = infinity;
    for (unsigned int stalls = 0; stalls < most_stalls; ++task.round)
    {
      if (task.round > 0 && (context.system.coefficients_vary() || age.shift != stage.shift))
      {
        // A member that is running away can make even the matrix overflow.
        try
        {
          renew(result, stage.shift, stalls % 2 == 1 ? 1 : some_caution);
        }
        catch (const RunError &)
        {
          break;
        }
      }
      const auto [sweeps, error] = run_round(task);
      n_sweeps += sweeps;
      if (task.round == 0)
      {
        age.fewest_sweeps = std::min(age.fewest_sweeps, sweeps);
        if (context.system.coefficients_vary())
          age.lost_sweeps += (sweeps - age.fewest_sweeps) / 2;
      }
      if (!context.any(result, &BlockState::unconverged))
        return;
      if (error < least_error / 2)
        least_error = error;
      else
        ++stalls;
      task.most_sweeps = std::min(task.most_sweeps * 3 / 2, 150U);
    }
    // This matrix comes from a state that led nowhere.
    age.has_matrix = false;
  }

  LaneBits ImplicitSolver::lanes_with_bad_trials(const std::size_t b) const
  {
    LaneBits lanes = 0;
    for (unsigned int l = 0; l < n_lanes; ++l)
      lanes |= LaneBits(trial_faults.count({b, l})) << l;
    return lanes;
  }

  std::string ImplicitSolver::explain_stall(const std::size_t b, const unsigned int l) const
  {
    const auto fault = trial_faults.find({b, l});
    if (fault != trial_faults.end())
      return fault->second;
    return "the sweeps did not converge, even on a renewed matrix. Look for a conductivity or "
           "boundary term that jumps with T, or for heat that comes in faster than it can leave";
  }

  double ImplicitSolver::renewal_cost() const
  {
    // In solves of one block, of which a sweep costs about 2.5.
    constexpr double assembly = 15;
    const double n_blocks = n_blocks_for(context.blocks.members.n_runs);
    const double cost = context.ranks.all.max(context.system.solver().setup_cost());
    return (cost + assembly + n_blocks) / (2.5 * n_blocks);
  }

  void ImplicitSolver::prepare_matrix(const Task &task, const double lasting_shift)
  {
    const double wanted = task.stage.shift;
    if (age.has_matrix)
    {
      // Renew once the sweeps lost to the old matrix would have paid for a new one.
      age.lost_sweeps += mismatch_cost(wanted, age.shift);
      if (age.lost_sweeps <= renewal_cost() + 1)
        return;
    }

    // The stages that start a run or follow a break pass quickly, and can do with a near shift.
    const bool for_later = age.has_matrix
                               ? mismatch_cost(wanted, lasting_shift) < renewal_cost()
                               : mismatch_cost(wanted, lasting_shift) < mismatch_cost(1, 3);
    const TimeLevel &base = *task.guess.front().level;
    parallel_for(context.blocks.size(),
                 [&](const std::size_t b, const unsigned int slot)
                 {
                   BlockState &state = task.result.blocks[b];
                   state.temperature = base.blocks[b].temperature;
                   context.system.constrain(b, state.temperature.data(), slot);
                   state.range = range_of_field(state.temperature.data(), state.temperature.size());
                   context.ranks.mesh.min(&state.range.lowest, 1);
                   context.ranks.mesh.max(&state.range.highest, 1);
                 });
    // A steady problem's guess says little about where it will be hot.
    renew(task.result, for_later ? lasting_shift : wanted, task.stage.past.empty() ? 1 : 0);
  }

  void ImplicitSolver::renew(const TimeLevel &state, const double new_shift, const double caution)
  {
    context.system.renew_preconditioner(state, new_shift, caution);
    age = {true, new_shift};
  }

  std::pair<double, double> ImplicitSolver::run_round(const Task &task)
  {
    std::vector<std::size_t> pending;
    for (std::size_t b = 0; b < context.blocks.size(); ++b)
      if (task.result.blocks[b].unconverged != 0)
        pending.push_back(b);

    const double n_nodes = context.ranks.mesh.max<double>(context.system.layout().n_nodes);
    const std::size_t widest =
        std::min<std::size_t>(context.system.solver().preferred_n_blocks(),
                              panel_memory / workspace_per_unknown / n_nodes);
    std::vector<double> sweeps(n_threads(), 0.), errors(n_threads(), 0.);
    context.for_panels(pending.size(), widest,
                       [&](const std::size_t first, const unsigned int n, const unsigned int slot)
                       {
                         std::vector<Flight> &flights = workspaces[slot];
                         flights.resize(std::max<std::size_t>(flights.size(), n));
                         for (unsigned int i = 0; i < n; ++i)
                           flights[i].b = pending[first + i];
                         sweep_panel(task, flights.data(), n, slot);
                         for (unsigned int i = 0; i < n; ++i)
                         {
                           sweeps[slot] += flights[i].n_sweeps;
                           errors[slot] = std::max(errors[slot],
                                                   largest_of(flights[i].error, flights[i].open));
                         }
                       });
    double sum = 0;
    for (const double count : sweeps)
      sum += count;
    return {context.ranks.members.sum(sum) / n_blocks_for(context.blocks.members.n_runs),
            context.ranks.members.max(*std::max_element(errors.begin(), errors.end()))};
  }

  void ImplicitSolver::sweep_panel(const Task &task, Flight *flights, const unsigned int n,
                                   const unsigned int panel_slot)
  {
    const auto begin = [&](const unsigned int i, const unsigned int slot)
    {
      take_off(task, flights[i], slot);
      evaluate_first(task, flights[i], slot);
      flights[i].error_per_residual =
          task.round == 0
              ? Lanes(0.)
              : landing_errors[flights[i].b] / xsimd::max(flights[i].residual_norm, Lanes(1e-300));
    };
    const auto advance = [&](const unsigned int i, const unsigned int slot)
    {
      if (flights[i].open != 0)
        take_step(task, flights[i], slot);
      if (flights[i].open != 0)
        evaluate(task, flights[i], slot);
    };

    SchemeContext::for_blocks_of_panel(n, panel_slot, std::cref(begin));
    std::vector<Lanes *> residuals;
    for (unsigned int sweep = 0; sweep < task.most_sweeps; ++sweep)
    {
      residuals.clear();
      for (unsigned int i = 0; i < n; ++i)
        if (flights[i].open != 0)
          residuals.push_back(flights[i].residual.data());
      if (residuals.empty() || is_stop_overdue(context.ranks.mesh))
        break;
      {
        const PhaseTimes::Scope scope(context.times, PhaseTimes::solve, panel_slot);
        context.system.solver().solve(residuals.data(), residuals.size(),
                                      inner_tolerance(task.round), panel_slot);
      }
      SchemeContext::for_blocks_of_panel(n, panel_slot, std::cref(advance));
    }
    SchemeContext::for_blocks_of_panel(n, panel_slot,
                                       [&](const unsigned int i, const unsigned int slot)
                                       { land(task, flights[i], slot); });
  }

  void ImplicitSolver::take_off(const Task &task, Flight &flight, const unsigned int slot) const
  {
    const HeatSystem &system = context.system;
    const HeatSystem::Layout &layout = system.layout();
    const std::size_t b = flight.b;
    BlockState &state = task.result.blocks[b];
    flight.known.resize(layout.n_nodes);
    flight.residual.resize(layout.n_nodes);
    flight.known_flows.resize(layout.n_channels());
    flight.anderson.start(layout.n_free, context.ranks.mesh);
    flight.open = state.unconverged;
    flight.n_sweeps = 0;
    flight.holding = 0;
    flight.steepest_slope = system.steepest_slope(b, slot);
    flight.least_error = Lanes(infinity);
    flight.n_idle_sweeps = Lanes(0.);
    flight.error = flight.travelled = flight.last_residual_norm = Lanes(infinity);

    const BlockState &base = task.guess.front().level->blocks[b];
    if (task.round == 0)
      copy_field(base.temperature, state.temperature);
    if (task.round == 0 && task.guess.size() > 1)
    {
      FieldSum change = fields_of(task.guess, b);
      change.weights[0] -= 1;
      system.sum_unknowns(b, change, flight.residual.data(), slot);
      system.move(b, state.temperature.data(), flight.residual.data(), flight.open, slot);
    }

    const PhaseTimes::Scope scope(context.times, PhaseTimes::residual, slot);
    flight.known_faults = system.constrain(b, state.temperature.data(), slot);
    flight.known_faults |=
        system.known_terms(b, flight.known.data(), flight.known_flows.data(), slot);
  }

  void ImplicitSolver::evaluate_first(const Task &task, Flight &flight, const unsigned int slot)
  {
    evaluate(task, flight, slot);
    if (flight.failed_trial == 0)
      return;

    BlockState &state = task.result.blocks[flight.b];
    const LaneVector &fallback = task.guess.front().level->blocks[flight.b].temperature;
    const LaneMask failed = to_mask(flight.failed_trial);
    for (std::size_t i = 0; i < fallback.size(); ++i)
      state.temperature[i] = xsimd::select(failed, fallback[i], state.temperature[i]);
    context.system.constrain(flight.b, state.temperature.data(), slot);
    evaluate(task, flight, slot);
    flight.known_faults |= flight.failed_trial;
    flight.open &= ~flight.failed_trial;
  }

  void ImplicitSolver::evaluate(const Task &task, Flight &flight, const unsigned int slot)
  {
    const HeatSystem &system = context.system;
    const std::size_t n_free = system.layout().n_free;
    BlockState &state = task.result.blocks[flight.b];
    {
      const PhaseTimes::Scope scope(context.times, PhaseTimes::residual, slot);
      copy_field(flight.known, flight.residual);
      state.flows = flight.known_flows;
      const LaneMask holding = to_mask(flight.holding);
      for (std::size_t i = 0; flight.holding != 0 && i < flight.held.size(); ++i)
        flight.held[i] = xsimd::select(holding, flight.held[i], state.temperature[i]);
      flight.flagged = system.add_unknown_terms(flight.b, state.temperature.data(),
                                                flight.residual.data(), state.flows.data(), slot,
                                                flight.holding != 0 ? flight.held.data() : nullptr);
    }
    LaneRange range = range_of_field(flight.residual.data(), n_free);
    join_ranges(context.ranks.mesh, range);
    flight.residual_norm = range.magnitude();

    // Absurd growth counts as failure too, before it can overflow the history.
    const LaneBits exploded = to_bits(flight.residual_norm > 1e12 * flight.last_residual_norm);
    const LaneBits not_finite = range.non_finite_lanes();
    flight.failed_trial = (not_finite | exploded) & flight.open;
    if (2 * flight.n_sweeps > task.most_sweeps)
      for (unsigned int l = 0; l < n_lanes; ++l)
        if (has_lane(not_finite & flight.open, l))
          if (const auto cause = system.explain(flight.b, l, state.temperature.data()))
          {
            const std::lock_guard<std::mutex> lock(trial_faults_mutex);
            trial_faults[{flight.b, l}] = *cause;
          }

    // With an exact matrix one sweep is enough, and the residual shows it without another solve.
    if (flight.n_sweeps == 1)
    {
      const Lanes reduction = flight.residual_norm / flight.last_residual_norm;
      close_converged(task, flight, unmixed_caution * reduction * flight.error,
                      to_bits(reduction < Lanes(1e-6)) & ~flight.failed_trial);
    }

    if (flight.open != 0 && (not_finite | exploded) != 0)
    {
      const LaneMask unusable = to_mask(not_finite | exploded);
      for (std::size_t i = 0; i < n_free; ++i)
        flight.residual[i] = xsimd::select(unusable, Lanes(0.), flight.residual[i]);
    }
  }

  void ImplicitSolver::take_step(const Task &task, Flight &flight, const unsigned int slot) const
  {
    const Anderson::Proposal proposal =
        flight.anderson.propose(flight.residual.data(), flight.failed_trial);
    const LaneMask accepted = to_mask(proposal.accepted);
    // A renewed matrix that is far too stiff makes every correction look small, so the residual
    // must also bear out the progress since the last round.
    constexpr double benefit_of_doubt = 1e-3;
    flight.error =
        xsimd::select(accepted,
                      xsimd::max(proposal.error, benefit_of_doubt * flight.error_per_residual *
                                                     flight.residual_norm),
                      flight.error);
    flight.last_residual_norm =
        xsimd::select(accepted, flight.residual_norm, flight.last_residual_norm);

    ++flight.n_sweeps;
    const Lanes caution = xsimd::select(to_mask(proposal.mixed), Lanes(1.), Lanes(unmixed_caution));
    close_converged(task, flight, caution * flight.error, proposal.accepted);
    if (flight.open == 0)
      return;
    if (context.system.conductivity_jump() > 0)
      hold_chattering_lanes(task, flight, proposal.accepted);
    flight.travelled += flight.error;
    context.system.move(flight.b, task.result.blocks[flight.b].temperature.data(),
                        flight.residual.data(), flight.open, slot);
  }

  // Where the conductivity jumps with T, a quadrature point may be too hot on one side of the jump
  // and too cold on the other, so that the discrete problem has no solution. Once the sweeps circle
  // near that state, the conductivity is held, which costs no more than the quadrature's own error.
  void ImplicitSolver::hold_chattering_lanes(const Task &task, Flight &flight,
                                             const LaneBits accepted) const
  {
    constexpr double patience = 8, widest_circle = 0.02;
    const double jump = context.system.conductivity_jump();

    const LaneMask halved = flight.error < 0.5 * flight.least_error;
    flight.least_error = xsimd::select(halved, flight.error, flight.least_error);
    flight.n_idle_sweeps = xsimd::select(halved, Lanes(0.), flight.n_idle_sweeps + 1.);
    const LaneBits chattering = flight.open & accepted & ~flight.holding &
                                to_bits((flight.n_idle_sweeps >= Lanes(patience)) &
                                        (flight.error <= widest_circle * jump * flight.span));
    if (chattering == 0)
      return;

    LaneVector &temperature = task.result.blocks[flight.b].temperature;
    if (flight.holding == 0)
      flight.held = temperature;
    flight.holding |= chattering;
    const LaneMask newly = to_mask(chattering);
    for (std::size_t i = 0; i < temperature.size(); ++i)
      flight.held[i] = xsimd::select(newly, temperature[i], flight.held[i]);
    flight.anderson.forget(chattering);
  }

  void ImplicitSolver::close_converged(const Task &task, Flight &flight, const Lanes &error,
                                       const LaneBits candidates) const
  {
    const auto converged = [&]
    {
      const Lanes wanted =
          xsimd::min(task.accuracy.relative * flight.travelled, Lanes(task.accuracy.absolute));
      return to_bits(error <= xsimd::max(wanted, flight.noise)) & candidates & flight.open;
    };
    if (flight.n_sweeps > 1 && converged() == 0)
      return;

    // The cheap upper bound lets some lane pass, so measure the change itself.
    const Lanes *temperature = task.result.blocks[flight.b].temperature.data();
    const Lanes *base = task.guess.front().level->blocks[flight.b].temperature.data();
    LaneRange range;
    Lanes change(0.);
    for (std::size_t i = 0, n = context.system.layout().n_free; i < n; ++i)
    {
      change = xsimd::max(change, xsimd::abs(temperature[i] - base[i]));
      range.include(temperature[i]);
    }
    flight.travelled = join_ranges(context.ranks.mesh, range, change);
    flight.span = xsimd::max(range.highest - range.lowest, Lanes(0.));
    // What is left after several rounds is likely rounding, magnified by a poor condition.
    const double slack = task.round < 3 ? 1 : 100;
    flight.noise = slack * (1e-4 * task.accuracy.relative * flight.span +
                            (2e-14 + 2e-15 * flight.steepest_slope) * range.magnitude());
    flight.open &= ~converged();
  }

  void ImplicitSolver::land(const Task &task, Flight &flight, const unsigned int slot)
  {
    const HeatSystem &system = context.system;
    BlockState &state = task.result.blocks[flight.b];
    if (flight.open != 0)
    {
      // The next matrix must not be built on a trial that nobody has judged.
      flight.anderson.step_back(flight.residual.data());
      system.move(flight.b, state.temperature.data(), flight.residual.data(), flight.open, slot);
    }
    state.unconverged = flight.open;
    landing_errors[flight.b] = flight.error;
    state.faulty |= flight.known_faults;
    const LaneBits flagged =
        flight.flagged | system.check(flight.b, state.temperature.data(), slot);
    state.faulty |= flagged & ~flight.open;
    state.range = range_of_field(state.temperature.data(), state.temperature.size());
    context.finish_block(task.stage, flight.b, state);

    // A member that cannot lose its heat has no steady state, though its corrections end up small
    // beside a temperature that grows without bound.
    if (!task.stage.past.empty())
      return;
    const unsigned int gross = system.layout().gross_channel();
    Lanes net(0.);
    for (unsigned int channel = 0; channel < gross; ++channel)
      net += state.flows[channel];
    const LaneMask is_heated =
        context.ranks.mesh.sum(flight.known_flows[gross]) > 0.1 * state.flows[gross];
    state.unconverged |= context.blocks.active(flight.b) & ~state.faulty &
                         to_bits(is_heated & (xsimd::abs(net) > 0.1 * state.flows[gross]));
  }
} // namespace ensheat
