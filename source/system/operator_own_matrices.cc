// The part of HeatOperator that serves the members' own matrices.

#include <ensheat/backend/solver_costs.h>
#include <ensheat/system/heat_operator.h>
#include <ensheat/system/member_matrices.h>

#include <algorithm>

namespace ensheat
{
  OwnMatrixSystem::Outlook HeatOperator::prepare_own_matrices()
  {
    const SolverWorkload &workload = matrix.workload;
    if (!own_pattern)
    {
      const PhaseTimes::Scope scope(times, PhaseTimes::matrix);
      // Each thread needs a factor. One that takes far longer than a solver for each lane is no
      // bargain either.
      const double room =
          workload.spare_memory / std::clamp<double>(workload.n_blocks, 1, n_threads());
      const SolverCost shared = expected_shared_cost(workload);
      const bool may_factor = context.ranks.mesh.size() == 1 &&
                              (matrix.kind == PreconditionerKind::cholesky ||
                               (matrix.kind == PreconditionerKind::automatic &&
                                least_lane_cholesky_cost(workload).setup <
                                    n_lanes * (shared.setup + 10 * shared.solve))) &&
                              least_factor_entries(workload) * sizeof(Lanes) <= room;
      own_pattern.emplace(space, may_factor ? room : -1);
      for (const auto &term : terms)
        term->prepare_own_matrix(own_pattern->places);
      if (sizes.stores_nonlinearly && !nodal_heat)
        nodal_heat.emplace(space, stores, matrix.shared_nodes);
    }

    // The unknowns' three vectors, and the temperature at which the matrices were taken.
    const double vectors =
        sizeof(Lanes) * sizes.n_nodes * (3. * sizes.stores_nonlinearly + own_matrices_vary());
    if (const std::optional<LaneCholesky> &factor = own_pattern->factor)
    {
      const SolverCost cost = lane_cholesky_cost(sizes.n_free, own_pattern->places.places.size(),
                                                 factor->n_entries(), factor->n_multiplications());
      return {true, vectors + sizeof(Lanes) * own_pattern->n_places, cost.setup, cost.solve};
    }
    const SolverCost cost = expected_shared_cost(workload);
    return {false,
            context.ranks.mesh.max(vectors) +
                n_lanes * predict_solver_memory(matrix.kind, workload),
            n_lanes * cost.setup, n_lanes * cost.solve};
  }

  std::unique_ptr<OwnMatrix> HeatOperator::make_own_matrix() const
  {
    ENSHEAT_ASSERT(own_pattern, "The own matrices have been prepared.");
    return std::make_unique<MemberMatrices>(
        context, terms, *own_pattern, sizes.stores_nonlinearly ? &*nodal_heat : nullptr, matrix);
  }
} // namespace ensheat
