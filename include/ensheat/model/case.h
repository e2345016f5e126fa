#pragma once

#include <ensheat/base/preconditioner_kind.h>
#include <ensheat/base/warning.h>
#include <ensheat/model/measurement.h>
#include <ensheat/model/members.h>
#include <ensheat/model/mesh_description.h>
#include <ensheat/model/physics.h>
#include <ensheat/model/quantity.h>

#include <algorithm>
#include <utility>

namespace ensheat
{
  struct MeshSettings
  {
    /// One mesh, or one for each level of a study.
    std::vector<std::shared_ptr<const MeshDescription>> meshes;
    SourceLocation where;
    unsigned int refinements = 0;
    unsigned int degree = 1;
    bool axisymmetric = false;
    /// Empty, or one formula of the position and the member for each axis.
    std::vector<Datum> displacement;
  };

  enum class Scheme
  {
    ensemble_euler,
    implicit_euler,
    second_order,
    explicit_steps,

    /// Explicit steps or those of `second_order`, whichever are cheaper at the time.
    automatic,
    steady
  };

  enum class MatrixKind
  {
    automatic,
    shared,
    own
  };

  struct TimeSettings
  {
    /// Under step control, even a solution at rest is looked at this often.
    static constexpr double fewest_steps = 20;

    /// Zero in a steady run.
    double longest_step() const { return tolerance ? end / fewest_steps : step.value_or(0); }
    unsigned int order() const
    {
      return scheme == Scheme::ensemble_euler || scheme == Scheme::implicit_euler ? 1 : 2;
    }
    bool may_be_explicit() const
    {
      return scheme == Scheme::explicit_steps || scheme == Scheme::automatic;
    }

    Scheme scheme = Scheme::second_order;
    SourceLocation where;
    /// Zero in a steady run.
    double end = 0;

    /// If the step is a formula of time, this is the longest.
    std::optional<double> step;
    std::optional<Expression> step_formula;
    std::optional<double> tolerance;
    std::vector<double> breaks;

    /// Set in the case that a run solves, if its steps pass over the members' own switches.
    bool passes_own_switches = false;
  };

  struct SolverSettings
  {
    PreconditionerKind preconditioner = PreconditionerKind::automatic;
    MatrixKind matrix = MatrixKind::automatic;
    bool lumped_mass = false;

    /// The error that sweeps may leave, as a share of a stage's change; empty for `auto`.
    std::optional<double> sweep_accuracy;
    /// The ranks that share one mesh; empty for `auto`.
    std::optional<unsigned int> ranks_per_mesh;
    /// Of the Preconditioner.
    SourceLocation where;
  };

  struct AdaptivitySettings
  {
    /// How much finer than the starting mesh; 0 is off.
    unsigned int levels = 0;
    /// Steps between changes of the mesh.
    unsigned int interval = 5;
    SourceLocation where;
  };

  struct StudySettings
  {
    std::optional<Datum> exact_solution;
    /// With `Meshes`, their number.
    unsigned int n_levels = 4;
    double step_factor = 0.5;

    /// Otherwise only the steps get shorter.
    bool refines_mesh = true;
  };

  enum class Field
  {
    mean,
    deviation,
    minimum,
    maximum,
    peak,
    members,
    heat_flux,
    solidification
  };

  struct OutputSettings
  {
    bool wants(const Field field) const
    {
      return std::find(fields.begin(), fields.end(), field) != fields.end();
    }
    std::string directory;
    /// Rising, and within the run.
    std::vector<double> times;
    std::optional<double> interval;
    std::optional<double> change;
    std::vector<Field> fields = {Field::mean, Field::deviation, Field::minimum, Field::maximum};
    bool double_precision = false;
    bool member_histories = false;
    bool report = true;
    /// Seconds of wall time, if the case states them.
    std::optional<double> checkpoint_every;
  };

  /// Everything that a parameter file says, checked.
  struct Case
  {
    /// One, unless it is a convergence study.
    unsigned int n_levels() const { return study ? study->n_levels : 1; }

    /// A planar body counts its heat and its volume for a metre of depth.
    bool is_per_metre() const { return dim == 2 && !mesh.axisymmetric; }

    /// Both give it the next symbol, and return that for formulas.
    Expression add(Measure measure)
    {
      measure.symbol = n_symbols();
      return Expression::parameter(measures.emplace_back(std::move(measure)).symbol);
    }
    Expression add(Total total)
    {
      total.symbol = n_symbols();
      return Expression::parameter(totals.emplace_back(std::move(total)).symbol);
    }

    /// With the parameters.
    unsigned int n_symbols() const
    {
      return ensemble.parameters.size() + measures.size() + totals.size();
    }

    /// Null if the symbol is of another kind.
    const Measure *measure_in(const unsigned int symbol) const
    {
      return entry_in(measures, symbol);
    }
    const Total *total_in(const unsigned int symbol) const { return entry_in(totals, symbol); }

    bool needs_peak_temperature() const
    {
      return has_memory || output.wants(Field::peak) ||
             std::any_of(measures.begin(), measures.end(),
                         [](const Measure &measure) { return measure.needs_peak_temperature(); });
    }

    bool adds_material() const
    {
      return std::any_of(materials.begin(), materials.end(),
                         [](const Material &material) { return material.active_from; });
    }

    /// The file's name without its folder and extension.
    std::string name;
    std::string file;
    /// Every file that was read, with where it is named.
    std::vector<std::pair<std::string, SourceLocation>> files_read;
    /// Whether the command line changes what the file says.
    bool has_overrides = false;
    /// The content of input.prm.
    std::string effective_input;
    /// The same as pairs such as ("Time/Step", "0.1"), with a checksum of the content for a file.
    std::vector<std::pair<std::string, std::string>> settings;
    /// What the user should know about the input, though it is no mistake.
    Warnings warnings;

    unsigned int dim = 2;
    TemperatureUnit unit = TemperatureUnit::unstated;
    /// Of the position and the member. A run that lacks it is steady, or starts from the steady
    /// state.
    std::optional<Datum> initial_temperature;

    MeshSettings mesh;
    EnsembleSettings ensemble;
    std::vector<Material> materials;
    std::vector<BoundaryCondition> boundaries;
    std::vector<Laser> lasers;
    std::vector<Contact> contacts;
    std::vector<Cavity> cavities;

    /// Whether any of their data depends on T_peak.
    bool has_memory = false;
    TimeSettings time;
    SolverSettings solver;
    AdaptivitySettings adaptivity;
    std::vector<Measure> measures;
    std::vector<Total> totals;
    std::vector<Quantity> quantities;
    std::vector<Measurement> measurements;
    std::optional<StudySettings> study;
    OutputSettings output;

  private:
    template <typename Entry>
    static const Entry *entry_in(const std::vector<Entry> &list, const unsigned int symbol)
    {
      const auto found = std::partition_point(
          list.begin(), list.end(), [symbol](const Entry &entry) { return entry.symbol < symbol; });
      return found != list.end() && found->symbol == symbol ? &*found : nullptr;
    }
  };
} // namespace ensheat
