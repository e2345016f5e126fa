#include <ensheat/measure/limit_warnings.h>
#include <ensheat/measure/quantities.h>
#include <ensheat/simulation/energy_balance.h>
#include <ensheat/simulation/instant_after_break.h>
#include <ensheat/simulation/recorder.h>

namespace ensheat
{
  void Recorder::set_mesh(const Run &run)
  {
    const Case &input = run.input;
    measures.emplace(run.space, input, *run.resolution.mesh, run.simulation.assignment,
                     run.ranks.mesh, &run.clamps, run.displaced ? &*run.displaced : nullptr);
    if (input.study && input.study->exact_solution)
      error_norms.emplace(run.space, input.study->exact_solution->formula, run.ranks.mesh);
    run.warn(measures->warnings);
  }

  void Recorder::keep_cells(const Run &run, std::vector<double> &at_nodes)
  {
    for (std::size_t b = 0; b < run.blocks.size() && !run.peaks.of_block(b).empty(); ++b)
      measures->mark_history(run.measured({b, 0}), run.blocks.active(b), at_nodes);
  }

  void Recorder::observe(const Run &run)
  {
    const TimeLevel &level = run.current();
    if (!times.empty() && times.back() == level.time)
      return;
    const PhaseTimes::Scope scope(run.times, PhaseTimes::quantities);
    if (times.empty() && !run.is_steady())
      initial_heat = stored_heat(run);
    else if (error_norms)
      add_errors(run);

    times.push_back(level.time);
    measured.rows.push_back(measure(run, [&](const Block block) { return run.measured(block); }));
  }

  // Only what looks between the steps needs this, and a limit sees the first step anyway.
  void Recorder::leave_break(const Run &run)
  {
    const Case &input = run.input;
    const bool has_limits = std::any_of(input.quantities.begin(), input.quantities.end(),
                                        [](const Quantity &quantity) { return quantity.limit; });
    const std::size_t row = times.size() - 1;
    if (input.measures.empty() || (input.totals.empty() && (row == 0 || !has_limits)) ||
        measured.after_breaks.count(row) > 0)
      return;
    const PhaseTimes::Scope scope(run.times, PhaseTimes::quantities);
    InstantAfterBreak instant(run);
    measured.after_breaks[row] =
        measure(run, [&](const Block block) { return instant.measured(block); });
  }

  MeasuredHistory::Row Recorder::measure(const Run &run,
                                         const std::function<MeasuredBlock(Block)> &state_of) const
  {
    const MemberBlocks &blocks = run.blocks;
    const std::size_t n_measures = run.input.measures.size(), n_runs = run.members.n_runs;
    MeasuredHistory::Row row(n_measures * n_runs, 0.);
    std::vector<LaneVector> results(n_threads(), LaneVector(n_measures));
    const auto evaluate = [&](const std::size_t b, const unsigned int slot)
    {
      measures->evaluate(state_of({b, slot}), results[slot]);
      for (std::size_t q = 0; q < n_measures; ++q)
        for (unsigned int l = 0; l < n_lanes && blocks.first_run(b) + l < n_runs; ++l)
          row[q * n_runs + blocks.first_run(b) + l] =
              has_lane(blocks.active(b), l) ? lane(results[slot][q], l) : std::nan("");
    };
    parallel_for(n_measures > 0 ? blocks.size() : 0, evaluate);
    return row;
  }

  void Recorder::add_errors(const Run &run)
  {
    const TimeLevel &level = run.current();
    error_norms->start(level.time);
    for (std::size_t b = 0; b < run.blocks.size(); ++b)
      error_norms->add_block(level.blocks[b].temperature, run.blocks.parameters(b),
                             run.blocks.counted(b));
    const auto [error, gradient_error] = error_norms->finish(run.ranks.members);
    largest_error = std::max(largest_error, error);
    summed_gradient_error +=
        (times.empty() ? 1 : level.time - times.back()) * gradient_error * gradient_error;
  }

  void Recorder::finish(const Run &run, RunRecord &record)
  {
    // After an error, one rank may have come a step further than another.
    times.resize(run.ranks.all.min<double>(times.size()));
    measured.rows.resize(times.size());
    auto &after_breaks = measured.after_breaks;
    after_breaks.erase(after_breaks.lower_bound(times.size() - 1), after_breaks.end());
    record.times = std::move(times);
    for (MeasuredHistory::Row &row : measured.rows)
      run.ranks.members.sum(row.data(), row.size());
    for (auto &[before, row] : after_breaks)
      run.ranks.members.sum(row.data(), row.size());
    record.failures = run.blocks.gather_failures();
    {
      const PhaseTimes::Scope scope(run.times, PhaseTimes::quantities);
      const std::vector<double> noise = solver_noise(run);
      run.warn(derive_quantities(run.input, run.members, std::move(measured), noise, record));
      run.warn(limits_exceeded_from_start(run.input, run.members, record));
      run.warn(limits_beyond_end(run.input, run.members, record));
    }
    record.energy = energy_balance(run, initial_heat);
    for (std::size_t b = 0; b < run.blocks.size(); ++b)
    {
      const BlockState &block = run.current().blocks[b];
      record.temperature_scale = std::max(
          record.temperature_scale, largest_of(block.range.magnitude(), run.blocks.counted(b)));
      record.flow_scale =
          std::max(record.flow_scale, largest_of(block.flows.back(), run.blocks.counted(b)));
    }
    record.temperature_scale = run.ranks.members.max(record.temperature_scale);
    record.flow_scale = run.ranks.members.max(record.flow_scale);
    if (error_norms)
    {
      record.l2_max = largest_error;
      record.h1_l2 = std::sqrt(summed_gradient_error);
    }

    const SteppingState &state = run.state;
    if (run.resolution.time.tolerance)
    {
      record.time_error = state.error.estimate(run.stage_context());
      record.largest_time_error = state.error.peak;
    }
    record.n_dofs = run.adapter.state.most_dofs;
    record.n_cells = run.adapter.state.most_cells;
    record.n_steps = state.n_steps;
    record.n_rejected_steps = state.n_rejected_steps;
    record.n_sweeps = state.counts.n_sweeps;
    record.n_matrix_setups = state.counts.n_matrix_setups;
    record.n_explicit_steps = state.n_explicit_steps;
    record.has_own_matrices = run.sweeps() && run.sweeps()->uses_own_matrices();
    record.preconditioner = run.heat->preconditioner().name();
    if (record.preconditioner == "auto")
      record.preconditioner = record.n_matrix_setups == 0  ? "none"
                              : run.ranks.mesh.size() == 1 ? "cholesky"
                                                           : "amg";
    record.n_threads = n_threads();
    record.n_ranks = run.ranks.all.size();
  }

  // The sweeps leave a share of each change of temperature. A measure's share of that is its own
  // swing, or its value for the size of the changes, in which nothing cancels.
  std::vector<double> Recorder::solver_noise(const Run &run) const
  {
    using Kind = Measure::Kind;
    const std::vector<Measure> &list = run.input.measures;
    std::vector<double> noise(list.size(), 0.);
    if (!run.input.ensemble.sensitivity)
      return noise;
    for (std::size_t b = 0; b < run.blocks.size(); ++b)
    {
      MeasuredBlock block = run.measured({b, 0});
      LaneVector changes = run.current().blocks[b].temperature, sizes(list.size());
      for (Lanes &temperature : changes)
        temperature = xsimd::abs(temperature - run.reference_temperature);
      block.temperature = changes;
      measures->evaluate(block, sizes);
      const BlockState &state = run.current().blocks[b];
      for (std::size_t m = 0; m < list.size(); ++m)
      {
        const Kind kind = list[m].kind;
        const bool is_flow = kind == Kind::heat_flow || kind == Kind::heat_across;
        const Lanes &size = is_flow                       ? state.flows.back()
                            : kind == Kind::heat_supplied ? state.supplied.back()
                                                          : sizes[m];
        if (kind != Kind::molten_volume && kind != Kind::volume && kind != Kind::extent)
          noise[m] = std::max(noise[m], largest_of(size, run.blocks.counted(b)));
      }
    }
    run.ranks.members.max(noise.data(), noise.size());

    constexpr double safety_factor = 3;
    const std::size_t n_runs = run.members.n_runs;
    for (std::size_t q = 0; q < list.size(); ++q)
    {
      for (const MeasuredHistory::Row &row : measured.rows)
        for (std::size_t i = q * n_runs; i < (q + 1) * n_runs; ++i)
          noise[q] = std::max(noise[q], std::abs(row[i] - measured.rows[0][i]));
      noise[q] *= safety_factor * run.resolution.sweep_accuracy;
    }
    return noise;
  }

  void Recorder::save(const Run &run, StateWriter &writer) const
  {
    const std::size_t n_measures = run.input.measures.size(), n_runs = run.members.n_runs;
    writer.file.add("record", times, largest_error, summed_gradient_error);
    writer.add_rows("quantities", times.size() * n_measures,
                    [this, n_measures, n_runs](const std::size_t i)
                    { return &measured.rows[i / n_measures][i % n_measures * n_runs]; });
    if (run.is_steady())
      return;

    std::vector<std::size_t> breaks;
    breaks.reserve(measured.after_breaks.size());
    for (const auto &[before, row] : measured.after_breaks)
      breaks.push_back(before);
    writer.file.add("measured breaks", breaks);
    writer.add_rows(
        "after breaks", breaks.size() * n_measures,
        [this, breaks, n_measures, n_runs](const std::size_t i)
        { return &measured.after_breaks.at(breaks[i / n_measures])[i % n_measures * n_runs]; });
    writer.add_list("stored heat", 2,
                    [this, now = std::make_shared<LaneVector>(stored_heat(run))](
                        const std::size_t b, const std::size_t i) -> const Lanes &
                    { return i == 0 ? initial_heat[b] : (*now)[b]; });
  }

  void Recorder::restore(const Run &run, StateReader &reader)
  {
    const std::size_t n_measures = run.input.measures.size(), n_runs = run.members.n_runs;
    const double time = run.current().time;
    reader.file.get("record", times, largest_error, summed_gradient_error);
    if (!times.empty() && time - times.back() <= time_resolution * time)
      times.back() = time;
    const MeasuredHistory::Row zeros(n_measures * n_runs, 0.);
    measured.rows.assign(times.size(), zeros);
    reader.read_rows("quantities", times.size() * n_measures,
                     [&](const std::size_t i)
                     { return &measured.rows[i / n_measures][i % n_measures * n_runs]; });
    if (run.is_steady())
      return;

    std::vector<std::size_t> breaks;
    if (reader.file.has("measured breaks"))
      reader.file.get("measured breaks", breaks);
    reader.read_rows(
        "after breaks", breaks.size() * n_measures,
        [&](const std::size_t i)
        {
          auto &row =
              measured.after_breaks.try_emplace(breaks[i / n_measures], zeros).first->second;
          return &row[i % n_measures * n_runs];
        });

    // Stored heat counts from an arbitrary zero, which another release may put elsewhere.
    const LaneVector now = stored_heat(run);
    LaneVector saved(now.size());
    initial_heat.resize(now.size());
    reader.read_list("stored heat", 2,
                     [&](const std::size_t b, const std::size_t i) -> Lanes &
                     { return i == 0 ? initial_heat[b] : saved[b]; });
    for (std::size_t b = 0; b < now.size(); ++b)
      initial_heat[b] += now[b] - saved[b];
  }
} // namespace ensheat
