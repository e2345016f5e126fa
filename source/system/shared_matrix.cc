#include <ensheat/backend/split_solver.h>
#include <ensheat/base/memory.h>
#include <ensheat/space/hanging_nodes.h>
#include <ensheat/space/sparsity.h>
#include <ensheat/system/shared_matrix.h>

namespace ensheat
{
  SharedMatrix::SharedMatrix(const Discretization &space, const PreconditionerKind kind,
                             const SolverWorkload &workload, const Communicator &mesh_ranks)
      : kind(kind)
      , workload(workload)
      , shared_nodes(space, mesh_ranks)
      , space(space)
      , mesh_ranks(mesh_ranks)
      , shared_solver(make_solver())
  {
  }

  std::unique_ptr<SharedSolver> SharedMatrix::make_solver() const
  {
    return mesh_ranks.size() == 1
               ? ensheat::make_solver(kind, workload, space.positions)
               : make_split_solver(kind, mesh_ranks, shared_nodes.halo, space.positions);
  }

  void SharedMatrix::assemble(const std::function<void(SparseMatrix &)> &add)
  {
    if (pattern.n_rows() != space.n_nodes())
      pattern = make_pattern(space);
    pattern.values.assign(pattern.columns.size(), 0.);
    add(pattern);

    CondensedMatrix matrix = condense(space, pattern);
    rows_of_fixed = std::move(matrix.fixed_rows);
    shared_solver->set_matrix(std::move(matrix.free));

    // Asking the allocator takes longer than a small matrix does.
    constexpr std::size_t many_entries = 1'000'000;
    if (pattern.columns.size() >= many_entries)
      release_freed_memory();
  }
} // namespace ensheat
