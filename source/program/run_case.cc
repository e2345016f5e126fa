#include <ensheat/backend/mpi_session.h>
#include <ensheat/base/memory.h>
#include <ensheat/base/stop_signal.h>
#include <ensheat/laws/data_rules.h>
#include <ensheat/observers/checkpoints.h>
#include <ensheat/output/own_inputs.h>
#include <ensheat/output/terminal.h>
#include <ensheat/program/job.h>
#include <ensheat/program/one_job.h>
#include <ensheat/program/preparation.h>
#include <ensheat/program/rank_layout.h>
#include <ensheat/program/run_case.h>
#include <ensheat/simulation/resources.h>
#include <ensheat/simulation/simulation.h>
#include <ensheat/uq/draw.h>

#include <fmt/format.h>

#include <iostream>

namespace ensheat
{
  namespace
  {

    /// The program as the host of its job: signals stop it, and advice goes to the terminal.
    class Program : public Host
    {
    public:
      explicit Program(const Job &job)
          : job(job)
      {
      }

      Simulation &simulation() override
      {
        if (!own)
          own = Simulation::create(job.input, Resolution(job.input), job.ranks, job.times);
        return *own;
      }

      const StopRequest &stop_request() const override { return signals; }
      void defer_stops() override { defer_stop_signals(); }

      void receive(const RunRecord &record, const Statistics & /*statistics*/) override
      {
        if (!record.advice.empty())
          job.terminal.message("Note: " + record.advice);
      }

    private:
      const Job &job;
      const StopSignals signals;
      std::unique_ptr<Simulation> own;
    };

    /// Turns the case into that of one member, whose results do not replace the ensemble's.
    void single_out(const CommandLine &command_line, Case &input, Members &members)
    {
      members = single_member(members, *command_line.member);
      input.settings.emplace_back("--member", std::to_string(*command_line.member));
      input.effective_input.insert(
          0, fmt::format("# These results are of one member. To repeat them, add --member {}\n",
                         *command_line.member));
      input.ensemble.n_members = 1;
      input.ensemble.rare_events = false;
      input.ensemble.n_member_levels = 0;
      for (Parameter &parameter : input.ensemble.parameters)
        if (parameter.kind == Parameter::Kind::swept)
          parameter.kind = Parameter::Kind::listed;
      if (input.output.fields.empty())
        input.output.fields = {Field::mean};
      if (!command_line.output)
        input.output.directory += fmt::format("-member-{}", *command_line.member);
    }

    /// A checkpoint may hold extra runs beside the members, where this release would first try a
    /// fit.
    void follow_checkpoint(Case &input)
    {
      EnsembleSettings with_runs = input.ensemble;
      with_runs.fits_first = false;
      if (n_runs_for(with_runs) > n_runs_for(input.ensemble) &&
          Checkpoints::n_saved_values(input) == n_runs_for(with_runs) * with_runs.parameters.size())
        input.ensemble = with_runs;
    }

    std::string outline(const Job &job, const Resources &resources)
    {
      const std::size_t n_members = job.members.n_members;
      const std::size_t n_extra = job.members.n_runs - n_members;
      return fmt::format("{}: {} member{}{}, {}{:.0f} unknowns each{}{}\n", job.input.name,
                         n_members, n_members == 1 ? "" : "s",
                         n_extra > 0 ? fmt::format(" and {} runs for sensitivity", n_extra)
                         : job.input.ensemble.is_sweep()
                             ? fmt::format(" at {} points", job.input.ensemble.n_points())
                             : "",
                         resources.count_is_exact ? "" : "about ", resources.n_dofs,
                         job.input.study ? " on the last level" : "",
                         job.input.adaptivity.levels > 0 ? " before refinement" : "");
    }

    std::string memory_outlook(const Job &job, const Resources &resources)
    {
      const Case &input = job.input;
      const char *const each = job.ranks.all.size() > 1 ? " on each rank" : "";
      if (input.adaptivity.levels == 0)
        return fmt::format("about {} at the peak{}", format_bytes(resources.memory), each);
      const Resources finest(input, Resolution(input, input.n_levels() - 1), job.ranks,
                             resources.n_runs,
                             std::ldexp(resources.n_cells, input.dim * input.adaptivity.levels));
      return fmt::format("about {}{} on the starting mesh, and {} if every cell were refined",
                         format_bytes(resources.memory), each, format_bytes(finest.memory));
    }

    /// A factor that the user asks for may fit although its estimate does not. It can be counted
    /// beforehand if the run has only one mesh, and each rank has all of it.
    bool can_count_factor(const Case &input, const ProcessGrid &ranks)
    {
      return input.solver.preconditioner == PreconditionerKind::cholesky &&
             ranks.mesh.size() == 1 && input.n_levels() == 1 && input.adaptivity.levels == 0;
    }

    /// Names the members that fail before anything is solved.
    void announce_unphysical_draws(const Job &job)
    {
      const auto failures = find_unphysical_draws(job.input, job.members);
      if (!failures.empty() && job.ranks.all.rank() == 0)
        job.terminal.message(unphysical_draws_report(job.members, failures));
    }

    /// What --check does: sets up each mesh, and describes the last.
    void check_and_describe(const Job &job, Resources resources)
    {
      const Case &input = job.input;
      std::string description;
      for (unsigned int level = 0; level < input.mesh.meshes.size(); ++level)
      {
        const auto simulation =
            Simulation::create(input, Resolution(input, level), job.ranks, job.times);
        const Simulation::Plan plan = simulation->check(job.members, {&job.warnings});
        description = simulation->describe() + "\nMatrix: " + plan.solver;
        if (level + 1 == input.n_levels())
          resources.memory = simulation->predict_memory(job.members.n_runs) + plan.own_memory;
      }
      run_together([&] { resources.require_memory(input); });

      if (job.resume && input.measurements.empty())
      {
        std::optional<OutputFolder> no_folder;
        Checkpoints checkpoints(input, job.members, job.ranks.all, job.warnings, no_folder);
        checkpoints.open();
        description += "\n\n" + checkpoints.describe_start() + '\n';
      }
      for (const RandomField &field : input.ensemble.fields)
        description += fmt::format("\nRandom field {}: {} modes, with {:.1f}% of its variance",
                                   field.name, field.n_modes, 100 * field.variance);
      if (job.ranks.all.rank() == 0)
        std::cout << '\n'
                  << description
                  << fmt::format("\nMemory: {}, of {} available\nThe input is valid.\n",
                                 memory_outlook(job, resources), format_bytes(resources.available));
    }
  } // namespace

  ExitCode run_case(const CommandLine &command_line, PhaseTimes &times)
  {
    // This comes before MPI starts: mesh files are read in a child process, and some networks do
    // not survive a fork.
    Case input = read_solvable_case(command_line);
    Members members;
    if (command_line.member)
    {
      input.ensemble.sensitivity = false;
      members = draw_members(input.ensemble);
      single_out(command_line, input, members);
    }
    if (command_line.resume && input.ensemble.fits_first)
      follow_checkpoint(input);
    require_one_job(command_line, input);

    require_inputs_to_survive(input);
    const Resolution finest(input, input.n_levels() - 1);
    const RankLayout layout(input, finest);
    const std::optional<ProcessGrid> ranks = layout.connect(command_line.threads);
    if (!ranks)
      return finished;
    Resources resources(input, finest, *ranks, n_runs_for(input.ensemble));
    const bool must_count = can_count_factor(input, *ranks) &&
                            ranks->all.max<double>(resources.memory > resources.available) > 0;
    run_together(
        [&] { (must_count ? resources.with_least_factor() : resources).require_memory(input); });
    if (!command_line.member)
      members = draw_members(input.ensemble);
    add_member_warnings(input, members, command_line.check);

    const bool quiet = command_line.quiet || ranks->all.rank() > 0;
    // A level of a study that ends quickly needs only its own line.
    Progress terminal(!quiet, {input.study ? 5. : 0.});
    WarningLog warnings(terminal, ranks->all);
    const Job job = {input, members, *ranks, times, terminal, warnings, command_line.resume, quiet};
    if (!quiet)
      std::cout << outline(job, resources) << layout.describe() << std::flush;
    warnings.add_about_input(input.warnings);
    if (input.measurements.empty())
      announce_unphysical_draws(job);
    if (command_line.check)
    {
      check_and_describe(job, resources);
      return finished;
    }
    if (must_count)
    {
      resources.memory =
          Simulation::create(input, finest, *ranks, times)->predict_memory(members.n_runs);
      run_together([&] { resources.require_memory(input); });
    }
    Program host(job);
    return solve_and_write(job, host);
  }
} // namespace ensheat
