#include <ensheat/backend/mpi_session.h>
#include <ensheat/base/stop_signal.h>
#include <ensheat/observers/checkpoints.h>
#include <ensheat/observers/field_output.h>
#include <ensheat/observers/progress_display.h>
#include <ensheat/output/result_files.h>
#include <ensheat/output/study_tables.h>
#include <ensheat/output/terminal.h>
#include <ensheat/program/job.h>
#include <ensheat/program/round_journal.h>
#include <ensheat/report/report.h>
#include <ensheat/study/convergence_study.h>
#include <ensheat/study/inference.h>

#include <iostream>

namespace ensheat
{
  namespace
  {
    std::string where_to_look(const Case &input, const char *results)
    {
      const std::filesystem::path folder = input.output.directory;
      std::string text = fmt::format("{} are in {}\n", results, folder.string());
      if (input.output.report)
        text += fmt::format("  In a browser, open  {}\n", (folder / "report.html").string());
      if (!input.output.fields.empty())
        text += fmt::format("  In ParaView, open   {}\n", (folder / "solution.pvd").string());
      return text;
    }

    /// Holds the output folder. It also observes each run, to clear the folder at the right time.
    class Runner : private Job, private Observer
    {
    public:
      Runner(const Job &job, Host &host)
          : Job(job)
          , host(host)
          , progress(terminal)
          , checkpoints(input, members, ranks.all, warnings, folder)
      {
        rounds.report = [this](const double fraction, const std::string &detail)
        {
          this->host.defer_stops();
          terminal.update(fraction, detail);
        };
        rounds.journal_has_grown = [this]
        {
          if (checkpoints.is_due(times.seconds_in_all() - journal_time))
            save_journal();
        };
      }

      ExitCode execute()
      {
        if (resume)
          run_together([&] { rounds.journal = read_journal(input); });
        if (!input.measurements.empty())
          open_folder();
        if (const int signal = take_rounds([&] { inference.calibrate(members, ranks, times); });
            signal != 0)
          return static_cast<ExitCode>(stopped + signal);
        if (resume)
          find_checkpoint();

        Simulation *const simulation = input.study ? nullptr : &host.simulation();
        Solution solution = simulation ? solve(*simulation) : solve_study();
        const EnsembleSettings &ensemble = input.ensemble;
        if (simulation && !solution.error && solution.stop_signal == 0 &&
            (ensemble.sensitivity || ensemble.rare_events || !input.measurements.empty()))
        {
          statistics = compute_statistics(input, members, solution.record);
          solution.stop_signal = take_rounds(
              [&] { inference.follow_up(*simulation, members, solution.record, *statistics); });
        }
        add_study_warnings();
        if (solution.stop_signal != 0)
          solution.record.stopped_by = signal_name(solution.stop_signal);
        write_on_first_rank(solution);

        if (solution.stop_signal != 0)
          return static_cast<ExitCode>(stopped + solution.stop_signal);
        if (solution.error)
          std::rethrow_exception(solution.error);
        const std::vector<MemberFailure> &failures = solution.record.failures;
        if (failures.empty())
          return rounds.extra_runs.n_failed > 0 && input.measurements.empty() ? members_failed
                                                                              : finished;
        const std::size_t n_failed = std::count_if(failures.begin(), failures.end(),
                                                   [&](const MemberFailure &failure)
                                                   { return failure.run < members.n_members; });
        return n_failed == members.n_members ? run_failed : members_failed;
      }

    private:
      void show(const std::string &text)
      {
        if (!text.empty())
          terminal.message(text);
      }

      /// Only the first rank has the folder. Opening it changes none of the results in it.
      void open_folder()
      {
        run_together(
            [&]
            {
              if (ranks.all.rank() == 0 && !folder && host.wants_files())
                folder.emplace(input.output.directory, resume, study_file_names(input));
            });
      }

      /// Returns the signal that stopped the study, or zero.
      int take_rounds(const std::function<void()> &study)
      {
        try
        {
          study();
          terminal.finish();
          return 0;
        }
        catch (const Interrupted &interruption)
        {
          terminal.finish();
          save_journal();
          if (folder)
            terminal.message(fmt::format("Stopped after {} extra runs, which are saved. To go on, "
                                         "add --resume to the same command.",
                                         rounds.extra_runs.count));
          return interruption.signal;
        }
      }

      void save_journal()
      {
        run_together(
            [&]
            {
              // An earlier run's checkpoint must not be left beside this one's rounds.
              if (folder && !resume && !has_cleared_folder)
                folder->clear_earlier_results(files_read());
              if (folder)
                write_journal(*folder, input, rounds.journal);
            });
        journal_time = times.seconds_in_all();
      }

      /// But for those that the members have given already.
      void add_study_warnings()
      {
        for (const Warning &warning : inference.warnings)
          if (std::none_of(warnings.entries().begin(), warnings.entries().end(),
                           [&](const WarningLog::Entry &earlier)
                           { return earlier.topic == warning.kind; }))
            warnings.warn(warning);
      }

      void find_checkpoint()
      {
        open_folder();
        checkpoints.open();
        if (!checkpoints.has_one() && !rounds.journal.empty())
        {
          if (!quiet)
            std::cout << "Resuming from the saved rounds." << std::endl;
        }
        else if (!checkpoints.has_one() && folder)
          terminal.message(checkpoints.describe_start());
        else if (!quiet)
          std::cout << checkpoints.describe_start() << std::endl;
      }

      Solution solve_study()
      {
        ConvergenceStudy study = {input, members, ranks, times,
                                  [this](Simulation &simulation) { return solve(simulation); }};
        if (!quiet)
          study.report_level = [this]
          { std::cout << level_summary(input, checkpoints.finished_levels) << std::flush; };
        return study.run(checkpoints.finished_levels);
      }

      Solution solve(Simulation &simulation)
      {
        open_folder();
        Observers observers = {&warnings, &progress};
        if (host.wants_files())
          observers.insert(observers.end(), {&checkpoints, this});
        for (Observer *const observer : host.observers())
          observers.push_back(observer);
        const unsigned int level = simulation.resolution.study_level + 1;
        if (level == input.n_levels() && host.wants_files() &&
            (!input.output.fields.empty() || checkpoints.has_saved_frames()))
          observers.push_back(&fields.emplace(input, ranks, folder ? &*folder : nullptr));
        // A study's coarse levels are meant to be coarse.
        if (input.study)
          warnings.set_study_level(level, /*shows_undershoots=*/fields.has_value());
        return simulation.solve(members, observers, host.stop_request());
      }

      std::vector<std::string> files_read() const
      {
        std::vector<std::string> files;
        files.reserve(input.files_read.size());
        for (const auto &entry : input.files_read)
          files.push_back(entry.first);
        return files;
      }

      /// Only now is the input known to be good, so only now may anything be written.
      void prepare(const Run &run) override
      {
        if (std::exchange(has_cleared_folder, true))
          return;
        host.defer_stops();
        run_together(
            [&]
            {
              if (folder && checkpoints.has_one())
                folder->clear_final_results();
              else if (folder)
                folder->clear_earlier_results(files_read());
              if (const std::string &mesh = input.mesh.meshes.back()->generated_file;
                  folder && !mesh.empty())
                folder->write(generated_mesh_name, mesh);
              if (fields)
                fields->remove_later_frames(run);
              else if (folder)
                FrameWriter(*folder).restore({});
            });
        if (!rounds.journal.empty())
          save_journal();
      }

      void stop(const Run & /*run*/) override
      {
        if (folder)
          terminal.message(fmt::format(
              "Stopped, with a checkpoint at {}. To go on, add --resume to the same command.",
              checkpoints.position()));
      }

      void write_on_first_rank(Solution &solution)
      {
        const bool has_ended_early = solution.error || solution.stop_signal != 0;
        try
        {
          // The others wait here, as a rank that left with an error would soon abort the job.
          run_together(
              [&]
              {
                if (ranks.all.rank() == 0)
                  write(solution.record, has_ended_early);
              });
        }
        catch (const RunError &error)
        {
          // A disk that is full must not hide why the run has ended.
          if (!has_ended_early)
            throw;
          warnings.add({error.what(), "write error"});
        }
      }

      void write(RunRecord &record, const bool has_ended_early)
      {
        const PhaseTimes::Scope scope(times, PhaseTimes::output);
        const std::vector<StudyLevel> &levels = checkpoints.finished_levels;
        show(failure_report(input, members, record));

        std::optional<StudyAnalysis> analysis;
        if (!levels.empty())
        {
          analysis = analyse_study(input, levels, exact_solution_size(input, members));
          host.receive_study(levels, *analysis);
          if (folder)
            write_study(*folder, input, levels, *analysis);
        }
        if (!record.stopped_by.empty() && record.times.empty())
          return;

        const Statistics statistics = this->statistics ? std::move(*this->statistics)
                                                       : compute_statistics(input, members, record);
        show(extra_failure_report(input, statistics.extra_runs));
        for (const WarningLog::Entry &warning : warnings.entries())
          record.warnings.push_back(warning.text);
        record.timings = times.list();
        record.seconds = times.seconds_in_all();
        host.receive(record, statistics);
        if (!folder)
          return;
        write_results(*folder, input, members, record, statistics);
        if (input.output.report)
        {
          const FieldPictures none;
          folder->write("report.html", make_report(input, members, record, statistics,
                                                   fields ? fields->pictures : none, levels,
                                                   analysis ? &*analysis : nullptr));
        }

        if (!quiet && !record.stopped_by.empty())
          std::cout << where_to_look(input, "The results so far");
        if (quiet || has_ended_early)
          return;
        std::cout << final_summary(input, members, record, statistics);
        if (analysis)
          std::cout << study_table(input, levels, *analysis);
        std::cout << '\n' << where_to_look(input, "Results");
      }

      Host &host;
      std::optional<OutputFolder> folder;
      bool has_cleared_folder = false;
      ProgressDisplay progress;
      Checkpoints checkpoints;
      std::optional<FieldOutput> fields;

      Rounds rounds = Rounds(host.stop_request());
      Inference inference = Inference(input, rounds);
      double journal_time = 0;

      /// Set if all ranks have needed them.
      std::optional<Statistics> statistics;
    };
  } // namespace

  ExitCode solve_and_write(const Job &job, Host &host)
  {
    return Runner(job, host).execute();
  }
} // namespace ensheat
