#include <ensheat/input/case_settings.h>
#include <ensheat/input/read_case.h>
#include <ensheat/input/section_readers.h>
#include <ensheat/laws/data_rules.h>
#include <ensheat/model/assignment.h>
#include <ensheat/prm/write_parameters.h>
#include <ensheat/text/limits.h>
#include <ensheat/text/text.h>
#include <ensheat/text/text_file.h>

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

namespace ensheat
{
  namespace
  {
    void load(Reading &reading, const CommandLine &command_line)
    {
      reading.varying_parameters = command_line.varying_parameters;
      const auto read = [&](const std::string &path, const SourceLocation &named_at)
      {
        if (command_line.case_text && path == command_line.case_file)
          return *command_line.case_text;
        reading.result.files_read.emplace_back(path, named_at);
        return read_text_file(path, limits::parameter_file_bytes, named_at);
      };
      reading.file =
          scan_parameter_file(command_line.case_file, command_line.overrides, read, reading.faults);

      // A subsection that is left out has its defaults.
      for (const Section &section : sections())
        if (!section.counts_when_empty() && reading.subsections(section.title).empty())
          reading.file.subsections.push_back({&section, "", {command_line.case_file}, {}});
      for (Subsection &subsection : reading.file.subsections)
        apply_declarations(subsection, reading.faults);
    }

    void read_temperature_unit(Reading &reading)
    {
      const std::string unit = SubsectionReader(reading, "").keyword("Temperature unit");
      if (!unit.empty())
        reading.result.unit = unit == "kelvin" ? TemperatureUnit::kelvin : TemperatureUnit::celsius;
    }

    /// Whether any datum depends on T_peak. In a contact's law, the second temperature is T2.
    bool uses_peak_temperature(const Case &input)
    {
      for (const DataRule &rule : all_data_rules(input))
        if (rule.datum->formula.has_second_temperature() &&
            std::none_of(input.contacts.begin(), input.contacts.end(),
                         [&](const Contact &contact) { return rule.datum == &contact.law; }))
          return true;
      return false;
    }

    /// Gives each mesh the boundaries that the case defines, and checks the case's names in it.
    void look_up_names(Reading &reading)
    {
      Case &input = reading.result;
      const bool has_selectors =
          std::any_of(input.boundaries.begin(), input.boundaries.end(),
                      [](const BoundaryCondition &condition) { return condition.selector; });
      for (auto &mesh : input.mesh.meshes)
      {
        if (has_selectors || input.adds_material())
        {
          MeshDescription extended = *mesh;
          add_selections(input.boundaries, extended);
          if (input.adds_material())
            add_exposed_boundary(extended);
          mesh = std::make_shared<const MeshDescription>(std::move(extended));
        }
        const std::size_t n_before = reading.faults.size();
        assign_names(input, *mesh, reading.faults);
        // The other meshes of a study would most likely give the same faults.
        if (reading.faults.size() > n_before)
          break;
      }
    }

    /// In the order of each file's lines, and without the repeats that a study's meshes give.
    std::vector<InputFault> tidy(const std::vector<InputFault> &faults)
    {
      std::map<std::string, std::size_t> ranks;
      std::set<std::string> seen;
      std::vector<InputFault> result;
      for (const InputFault &fault : faults)
      {
        ranks.emplace(fault.where.file, ranks.size());
        if (seen.insert(to_string(fault.where) + fault.message).second)
          result.push_back(fault);
      }
      std::stable_sort(result.begin(), result.end(),
                       [&](const InputFault &a, const InputFault &b)
                       {
                         return std::pair(ranks[a.where.file], a.where.line) <
                                std::pair(ranks[b.where.file], b.where.line);
                       });
      return result;
    }

    Case read_and_check(const CommandLine &command_line)
    {
      Reading reading;
      Case &result = reading.result;
      result.file = command_line.case_file;
      result.name = std::filesystem::path(result.file).stem().string();
      result.has_overrides = !command_line.overrides.empty() || command_line.member;
      load(reading, command_line);

      read_temperature_unit(reading);
      const std::size_t n_faults = reading.faults.size();
      read_ensemble(reading);
      if (const std::size_t n_members = result.ensemble.n_members * result.ensemble.n_points();
          command_line.member.value_or(1) > n_members && reading.faults.size() == n_faults &&
          !reading.file.incomplete && reading.subsections("Convergence").empty())
        reading.faults.add({"--member"},
                           fmt::format("There is no member {}. Choose one from 1 to {}.",
                                       *command_line.member, n_members));
      read_meshes(reading);
      read_time(reading);
      read_adaptivity(reading);
      read_study(reading);
      read_quantities(reading);
      read_output(reading);
      read_inference(reading);
      if (command_line.member && !result.measurements.empty())
        reading.faults.add(
            {"--member"},
            "The members of a calibration are known only after it. To look at one, take its "
            "parameters from members.csv into a case without the Measurement.");
      read_contacts(reading);
      // In a steady run, the peak temperature is the temperature.
      if (!reading.scope.has("T_peak"))
        reading.scope.define("T_peak", reading.steady ? Variable::T : peak_temperature());
      read_physics(reading);
      read_lasers(reading);
      result.has_memory = uses_peak_temperature(result);
      if (command_line.output)
        result.output.directory = *command_line.output;

      look_up_names(reading);
      reading.faults.throw_if_any();

      result.effective_input = write_used_entries(reading.file);
      list_settings(reading);
      return std::move(result);
    }
  } // namespace

  Case read_case(const CommandLine &command_line)
  {
    try
    {
      return read_and_check(command_line);
    }
    catch (const InputError &error)
    {
      throw InputError(tidy(error.faults));
    }
  }
} // namespace ensheat
