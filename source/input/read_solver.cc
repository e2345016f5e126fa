#include <ensheat/input/section_readers.h>
#include <ensheat/text/text.h>

namespace ensheat
{
  namespace
  {
    void read_mass_matrix(SubsectionReader &reader)
    {
      Case &input = reader.reading.result;
      if (input.time.may_be_explicit() && reader.given("Mass matrix") &&
          fold(reader.given("Mass matrix")->value) != "lumped")
        reader.drop({"Mass matrix"}, SubsectionReader(reader.reading, "Time").given("Scheme"),
                    "under the schemes explicit and auto, which lump the mass");
      input.solver.lumped_mass = input.time.may_be_explicit();
      if (!input.solver.lumped_mass || reader.given("Mass matrix"))
        input.solver.lumped_mass |= reader.keyword("Mass matrix") == "lumped";
    }

    void read_matrix(SubsectionReader &reader)
    {
      SolverSettings &solver = reader.reading.result.solver;
      const Scheme scheme = reader.reading.result.time.scheme;
      const Entry *const stated_scheme = SubsectionReader(reader.reading, "Time").given("Scheme");
      if (scheme == Scheme::ensemble_euler && reader.given("Matrix") &&
          fold(reader.given("Matrix")->value) == "own")
        reader.drop({"Matrix"}, stated_scheme,
                    "under ensemble euler, which always shares its matrix");
      const std::string name = reader.keyword("Matrix");
      solver.matrix = name == "own"      ? MatrixKind::own
                      : name == "shared" ? MatrixKind::shared
                                         : MatrixKind::automatic;

      if (const Entry *const accuracy = reader.take("Sweep accuracy");
          accuracy && fold(accuracy->value) != "auto")
      {
        solver.sweep_accuracy = reader.number("Sweep accuracy");
        if (solver.sweep_accuracy > 0.01)
          reader.fault(*accuracy, "Sweeps must leave no more than 0.01 of a step's change. Lower "
                                  "it, or set it to auto.");
      }
    }
  } // namespace

  void read_solver(Reading &reading)
  {
    SubsectionReader reader(reading, "Solver");
    const std::string name = reader.keyword("Preconditioner");
    reading.result.solver.preconditioner = name == "cholesky" ? PreconditionerKind::cholesky
                                           : name == "amg"    ? PreconditionerKind::amg
                                           : name == "jacobi" ? PreconditionerKind::jacobi
                                                              : PreconditionerKind::automatic;
    const Entry *const stated = reader.given("Preconditioner");
    reading.result.solver.where = stated != nullptr ? stated->where : reader.subsection.where;
    if (reading.steady != nullptr)
      reader.drop({"Mass matrix"}, reading.steady, "in a steady run");
    read_mass_matrix(reader);
    read_matrix(reader);
    if (const Entry *const ranks = reader.take("Ranks per mesh"))
      if (fold(ranks->value) != "auto")
        reading.result.solver.ranks_per_mesh = reader.number("Ranks per mesh");
  }
} // namespace ensheat
