#include <ensheat/backend/launcher.h>
#include <ensheat/base/control_group.h>
#include <ensheat/base/threads.h>
#include <ensheat/output/own_inputs.h>
#include <ensheat/output/result_files.h>
#include <ensheat/output/summary.h>
#include <ensheat/program/job.h>
#include <ensheat/program/preparation.h>
#include <ensheat/program/session.h>
#include <ensheat/simulation/resources.h>
#include <ensheat/simulation/run.h>
#include <ensheat/uq/draw.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    using Kind = Parameter::Kind;

    class FinalFields : public Observer
    {
    public:
      explicit FinalFields(Session::Results &results)
          : results(results)
      {
      }

      void finish(const Run &run, RunRecord & /*record*/) override
      {
        const std::size_t n_nodes = run.space.n_nodes(), n = run.members.n_members;
        results.dim = run.input.dim;
        results.points.clear();
        for (const Coordinates &point : run.space.positions)
          results.points.insert(results.points.end(), point.begin(), point.begin() + results.dim);
        results.temperatures.assign(n_nodes * n, undefined);
        for (std::size_t b = 0; b < run.blocks.size(); ++b)
        {
          const LaneBits counted = run.blocks.counted(b);
          for (std::size_t i = 0; counted != 0 && i < n_nodes; ++i)
            for (unsigned int l = 0; l < n_lanes; ++l)
              if (has_lane(counted, l))
                results.temperatures[i * n + run.blocks.first_run(b) + l] =
                    lane(run.current().blocks[b].temperature[i], l);
        }
      }

    private:
      Session::Results &results;
    };

    void collect(const Case &input, const Members &members, const RunRecord &record,
                 const Statistics &statistics, Session::Results &results)
    {
      const std::size_t n = results.n_members = members.n_members;
      results.summary = summary_json(input, members, record, statistics);
      results.times = record.times;
      for (std::size_t p = 0; p < members.n_parameters; ++p)
        results.columns.emplace_back(input.ensemble.parameters[p].name, members.values_of(p, n));
      for (std::size_t q = 0; q < input.quantities.size(); ++q)
      {
        const std::string &name = input.quantities[q].name;
        for (const Outcome outcome : outcomes)
          results.columns.emplace_back(name + '.' + name_of(outcome),
                                       statistics.quantities[q].of(outcome).values);
        std::vector<double> &history =
            results.histories.emplace_back(name, std::vector<double>()).second;
        for (const std::vector<double> &row : record.values)
          history.insert(history.end(), row.begin() + q * members.n_runs,
                         row.begin() + q * members.n_runs + n);
      }
    }

    /// One call of a Session as the host of its job. The results stay in memory.
    class Call : public Host
    {
    public:
      Call(Simulation &kept, const Members &members, const StopRequest &stop, const bool has_output,
           Session::Results &results)
          : kept(kept)
          , members(members)
          , stop(stop)
          , has_output(has_output)
          , results(results)
          , fields(results)
      {
      }

      Simulation &simulation() override { return kept; }
      const StopRequest &stop_request() const override { return stop; }
      bool wants_files() const override { return has_output; }
      Observers observers() override { return {&fields}; }

      void receive(const RunRecord &record, const Statistics &statistics) override
      {
        collect(kept.input, members, record, statistics, results);
      }

      void receive_study(const std::vector<StudyLevel> &levels,
                         const StudyAnalysis &analysis) override
      {
        results.convergence = convergence_csv(kept.input, levels, analysis);
      }

    private:
      Simulation &kept;
      const Members &members;
      const StopRequest &stop;
      const bool has_output;
      Session::Results &results;
      FinalFields fields;
    };

    void use_threads(const std::optional<unsigned int> wanted)
    {
      static const auto n_cores = static_cast<unsigned int>(
          std::min<double>(n_available_cores(), std::ceil(group_cpu_quota())));
      if (wanted.value_or(n_cores) != n_threads())
        set_n_threads(wanted.value_or(n_cores));
    }
  } // namespace

  Session::Session(CommandLine command_line)
      : command_line(std::move(command_line))
  {
    act_as_library();
    use_threads(this->command_line.threads);
    load({});
  }

  void Session::load(const std::vector<std::string> &varying)
  {
    CommandLine wanted = command_line;
    wanted.varying_parameters = varying;
    Case read = read_solvable_case(wanted);
    const ProcessGrid ranks = {one_rank, one_rank, one_rank};
    Resources(read, Resolution(read, read.n_levels() - 1), ranks, 1).require_memory(read);

    simulation.reset();
    command_line = wanted;
    input = original = std::move(read);
    simulation = Simulation::create(input, Resolution(input), ranks, times);
  }

  void Session::take_samples(const Samples &samples)
  {
    EnsembleSettings &settings = input.ensemble;
    settings.n_members = samples.begin()->second.size();
    settings.sensitivity = settings.rare_events = false;
    settings.n_member_levels = 0;
    settings.file = "samples";
    input.measurements.clear();
    input.has_overrides = true;
    input.effective_input.insert(
        0, "# The caller gave these members. To repeat them, set Ensemble/File to members.csv.\n");
    for (std::size_t p = 0; p < settings.parameters.size(); ++p)
    {
      Parameter &parameter = settings.parameters[p];
      if (const auto given = samples.find(parameter.name); given != samples.end())
      {
        if (given->second.size() != settings.n_members || settings.n_members == 0)
          throw InputError({"samples"}, "Each parameter needs one value for each member.");
        parameter.kind = Kind::column;
        parameter.numbers = given->second;
      }
      else if ((parameter.kind == Kind::listed || parameter.kind == Kind::column) &&
               parameter.numbers.size() != settings.n_members)
        throw InputError(
            parameter.where,
            fmt::format(
                "'{}' has {} values, but the samples are of {} members. Give samples of it too.",
                parameter.name, parameter.numbers.size(), settings.n_members));
    }
    for (RankCorrelation &pair : settings.correlations)
    {
      const Parameter &first = settings.parameters[pair.first],
                      &second = settings.parameters[pair.second];
      if (first.is_random() != second.is_random() && pair.value != 0)
        throw InputError(
            {"samples"},
            fmt::format("'{}' and '{}' are correlated. Give samples of both, or of neither.",
                        first.name, second.name));
      if (!first.is_random())
        pair.value = 0;
    }
    settings.fits_first = false;
  }

  Session::Results Session::solve(const Samples &samples, const std::optional<std::string> &output,
                                  const StopRequest &stop)
  {
    use_threads(command_line.threads);
    times = PhaseTimes();

    // Constants are folded into the formulas, so the case is read again when one is first to vary.
    std::vector<std::string> varying = command_line.varying_parameters;
    const std::vector<Parameter> &known = original.ensemble.parameters;
    for (const auto &sample : samples)
      if (std::none_of(known.begin(), known.end(),
                       [&](const Parameter &parameter) { return parameter.name == sample.first; }))
        varying.push_back(sample.first);
    if (varying != command_line.varying_parameters || !simulation)
      load(varying);

    input.ensemble = original.ensemble;
    input.measurements = original.measurements;
    input.warnings = original.warnings;
    input.effective_input = original.effective_input;
    input.study = samples.empty() ? original.study : std::nullopt;
    if (!samples.empty())
      take_samples(samples);
    if (output)
    {
      input.output.directory = *output;
      require_inputs_to_survive(input);
    }
    Resources(input, Resolution(input, input.n_levels() - 1), simulation->ranks,
              n_runs_for(input.ensemble))
        .require_memory(input);
    Members members = draw_members(input.ensemble);
    add_member_warnings(input, members, false);

    Results results;
    Progress terminal(false);
    terminal.divert_messages([&](const std::string &message)
                             { results.messages.push_back(message); });
    WarningLog warnings(terminal, one_rank);
    warnings.add_about_input(input.warnings);

    Call host(*simulation, members, stop, output.has_value(), results);
    const ExitCode code = solve_and_write({input, members, simulation->ranks, times, terminal,
                                           warnings, /*resume=*/false, /*quiet=*/true},
                                          host);
    if (code >= stopped)
      throw Interrupted(code - stopped);
    if (code == run_failed)
      throw RunError(fmt::format("{}", fmt::join(results.messages, "\n")));
    return results;
  }
} // namespace ensheat
