#include <ensheat/input/section_readers.h>
#include <ensheat/text/limits.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    /// Each level's members are the first ones of the next, so one solution serves all.
    void read_member_study(SubsectionReader &reader)
    {
      EnsembleSettings &ensemble = reader.reading.result.ensemble;
      const Entry &cause = *reader.given("Refine");
      reader.drop({"Exact solution", "Step factor"}, &cause, "where the members are refined");
      const auto &list = ensemble.parameters;
      const auto is_fixed = [](const Parameter &p)
      { return !p.is_random() && p.kind != Parameter::Kind::derived; };
      const double n_levels = reader.number("Levels").value_or(1),
                   n_members = std::ldexp(ensemble.n_members, static_cast<int>(n_levels) - 1);
      if (reader.reading.subsection("Quantities").entries.empty() ||
          std::any_of(list.begin(), list.end(), is_fixed) ||
          (list.empty() && reader.reading.faults.empty()))
        reader.fault(cause, "Refining the members takes Quantities, and parameters that are all "
                            "drawn from distributions.");
      else if (ensemble.sampling == Sampling::latin_hypercube)
        reader.fault(cause,
                     "A part of a Latin hypercube is none. Set 'Sampling' to sobol or random.");
      else if (n_members > limits::members)
        reader.fault(
            cause,
            fmt::format(
                "The last level would have {:g} members, and the limit is {}. Take fewer Levels.",
                n_members, limits::members));
      else
      {
        ensemble.n_member_levels = static_cast<unsigned int>(n_levels);
        ensemble.n_members = static_cast<std::size_t>(n_members);
      }
    }
  } // namespace

  void read_study(Reading &reading)
  {
    if (reading.subsections("Convergence").empty())
      return;
    SubsectionReader reader(reading, "Convergence");
    const std::string refined = reader.keyword("Refine");
    if (refined == "members")
      return read_member_study(reader);
    StudySettings &study = reading.result.study.emplace();
    study.refines_mesh = refined != "time";
    if (!study.refines_mesh && reading.steady != nullptr)
      reader.fault(*reader.given("Refine"),
                   "A steady run has no steps to refine. Refine the mesh or the members.");
    study.exact_solution = reader.datum("Exact solution", on_space | on_time | on_member);
    if (reading.subsection("Quantities").entries.empty())
      reader.require("Exact solution", "or Quantities, to have something to compare");

    study.n_levels = reader.given("Meshes") != nullptr || reading.result.mesh.meshes.size() > 1
                         ? reading.result.mesh.meshes.size()
                         : static_cast<unsigned int>(reader.number("Levels").value_or(1));
    if (reading.steady != nullptr)
      return reader.drop({"Step factor"}, reading.steady, "in a steady run");
    study.step_factor = reader.number("Step factor").value_or(1);

    const TimeSettings &time = reading.result.time;
    if (time.step && study.n_levels > 1 && time.end / *time.step <= limits::steps)
      if (const Entry *const factor = reader.take("Step factor"))
        check_step_count(reader, *factor,
                         *time.step * std::pow(study.step_factor, study.n_levels - 1));
  }
} // namespace ensheat
