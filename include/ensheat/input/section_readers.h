#pragma once

#include <ensheat/input/subsection_reader.h>

// The stages of read_case(), in the order in which they build on each other.
namespace ensheat
{
  /// Parameters, Ensemble and the tables.
  void read_ensemble(Reading &reading);
  /// A part of that.
  void read_correlations(Reading &reading);

  /// Mesh, Dimension and a study's Meshes.
  void read_meshes(Reading &reading);
  /// A part of that. Empty after a fault.
  std::optional<MeshDescription> read_box(SubsectionReader &reader);
  void refuse_third_axis(Reading &reading);
  void read_random_fields(Reading &reading);

  /// Time and Solver.
  void read_time(Reading &reading);
  /// A part of that.
  void read_solver(Reading &reading);

  void read_adaptivity(Reading &reading);
  /// Convergence.
  void read_study(Reading &reading);
  /// Quantities and Limits.
  void read_quantities(Reading &reading);
  void read_output(Reading &reading);

  /// Measurements, and what the studies ask of each other and of the output.
  void read_inference(Reading &reading);
  /// A part of that.
  void read_measurement(Reading &reading, Subsection &subsection);

  /// The initial temperature, materials and boundaries.
  void read_physics(Reading &reading);
  void read_lasers(Reading &reading);
  void read_contacts(Reading &reading);

  /// Parts of read_physics(): for one boundary, and after all.
  void read_cavity_of(SubsectionReader &reader, BoundaryCondition &condition);
  void read_cavities(Reading &reading);

  /// Whether a quantity is one measure of regions, materials or boundaries, and so no formula.
  bool names_only_groups(const std::string &definition);

  /// Defines one table in the scope. read_ensemble() calls it, as parameters and tables may use
  /// each other.
  void read_table(Reading &reading, Subsection &subsection);

  /// Reports the @p entry if the run would take too many fixed steps of this length.
  void check_step_count(SubsectionReader &reader, const Entry &entry, double step);

  /// Rising times within the run, from a key that lists some.
  std::vector<double> read_times(SubsectionReader &reader, const std::string &key);
} // namespace ensheat
