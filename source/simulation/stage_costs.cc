#include <ensheat/backend/solver_costs.h>
#include <ensheat/formula/calculus.h>
#include <ensheat/laws/boundary_law.h>
#include <ensheat/simulation/stage_costs.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  namespace
  {
    /// What the matrix of a member depends on.
    struct MatrixDependence
    {
      explicit MatrixDependence(const Case &input)
      {
        for (const Material &material : input.materials)
        {
          for (const Datum &conductivity : material.conductivity)
            add(conductivity.formula);
          add(differentiate(material.heat_source.formula, Variable::T));
          if (input.time.scheme == Scheme::steady)
            continue;
          const Expression capacity = material.density.formula * material.specific_heat.formula;
          add(capacity);
          stores_nonlinearly =
              stores_nonlinearly || capacity.depends_on(on_temperature) || material.phase_change;
          melts = melts || material.phase_change;
        }
        for (const BoundaryCondition &condition : input.boundaries)
          add(BoundaryLaw(condition, input.unit).transfer);
        for (const Contact &contact : input.contacts)
          add(contact.law.formula);
        for (const Material &material : input.materials)
          for (const std::vector<Datum> &axis : material.axes)
            for (const Datum &component : axis)
              add(component.formula);
        varies = varies || !input.cavities.empty();
        for (const Datum &component : input.mesh.displacement)
          add(component.formula);
        varies = varies || stores_nonlinearly;
      }

      void add(const Expression &coefficient)
      {
        varies = varies || coefficient.depends_on(on_temperature | on_time);
        varies_in_time = varies_in_time || coefficient.depends_on(on_time);
        differs = differs || coefficient.depends_on(on_member);
      }

      bool varies = false, varies_in_time = false, differs = false, stores_nonlinearly = false,
           melts = false;
    };

    /// For each unknown. A uniform conductivity is applied as a matrix, and the materials are taken
    /// to be of one size.
    double residual_cost(const Case &input, const SolverWorkload &workload)
    {
      const double by_kernels = workload.dim == 2      ? 25
                                : !workload.simplex    ? 50
                                : workload.degree == 1 ? 80
                                                       : 60;
      const double by_matrix = workload.dim == 2                          ? 15
                               : workload.simplex && workload.degree == 1 ? 25
                                                                          : 40;
      double sum = 0;
      for (const Material &material : input.materials)
        sum += material.conductivity[0].formula.depends_on(on_temperature | on_space) ? by_kernels
                                                                                      : by_matrix;
      return sum / input.materials.size();
    }
  } // namespace

  StageCosts expected_stage_costs(const Timetable &timetable, const Members &members,
                                  const SolverWorkload &workload, const bool is_split)
  {
    const Case &input = timetable.input;
    const MatrixDependence matrix(input);
    const double n = std::max(workload.n_rows, 1.);
    StageCosts costs;
    costs.residual =
        1000 + n * (residual_cost(input, workload) + (matrix.stores_nonlinearly ? 8 : 0));
    costs.mixing = 1000 + n * (matrix.stores_nonlinearly ? 40 : 20);

    const SolverCost shared = expected_shared_cost(workload);
    costs.shared_setup = shared.setup / workload.n_blocks;
    costs.shared_solve = shared.solve;
    costs.is_linear = !matrix.varies;
    costs.varies_in_time = matrix.varies_in_time;
    const bool differs = matrix.differs && members.n_runs > 1;
    costs.shared_sweeps = matrix.melts ? 6 : differs ? 4.5 : matrix.varies ? 3.5 : 1;

    // A fresh start takes a matrix for itself and one for the steps after it, and step control a
    // new one every few steps.
    const double n_breaks = std::count_if(timetable.stops.begin(), timetable.stops.end(),
                                          [](const Stop &stop) { return stop.is_break; });
    costs.n_stages = workload.n_steps + timetable.stops.size();
    costs.renewals_per_stage =
        std::min(input.time.tolerance ? 0.5 : 2 * (n_breaks + 1) / costs.n_stages, 1.);
    if (input.adaptivity.levels > 0)
      costs.renewals_per_stage =
          std::min(costs.renewals_per_stage + 2. / input.adaptivity.interval, 1.);

    // A nonlinear steady problem starts on the shared matrix, whose bounds make it safe.
    const SolverCost own = least_lane_cholesky_cost(workload);
    const PreconditionerKind kind = input.solver.preconditioner;
    const bool may_factor =
        !is_split &&
        (kind == PreconditionerKind::automatic || kind == PreconditionerKind::cholesky) &&
        (input.time.scheme != Scheme::steady || !matrix.varies);
    costs.least_own = {may_factor, sizeof(Lanes) * least_factor_entries(workload), own.setup,
                       own.solve};
    costs.memory_for_speed = workload.memory;
    costs.spare_memory = workload.spare_memory;
    return costs;
  }
} // namespace ensheat
