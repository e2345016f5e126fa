#include <ensheat/algebra/multigrid.h>

#include <algorithm>

namespace ensheat
{
  Multigrid::Multigrid()
      : workspaces(n_threads())
  {
  }

  void Multigrid::clear(const double new_scale)
  {
    scale = new_scale;
    levels.clear();
    coarse_solver = nullptr;
    n_coarsest_rows = 0;
  }

  void Multigrid::add_level(const SparseMatrix &matrix, const Halo &halo,
                            const Prolongation *prolongation)
  {
    levels.emplace_back(matrix, halo, prolongation, scale);
  }

  void Multigrid::set_coarse_solver(const SharedSolver &solver, const std::size_t n_rows)
  {
    coarse_solver = &solver;
    n_coarsest_rows = n_rows;
  }

  LanePair Multigrid::solve_coarsest(Workspace &workspace, const unsigned int width,
                                     const unsigned int slot) const
  {
    std::vector<Singles> &vector = workspace.below.back();
    workspace.coarsest.resize(2 * n_coarsest_rows);
    const std::array<Lanes *, 2> blocks = {
        {workspace.coarsest.data(), workspace.coarsest.data() + n_coarsest_rows}};
    for (std::size_t i = 0; i < n_coarsest_rows; ++i)
    {
      const LanePair rhs = to_doubles(vector[i]);
      blocks[0][i] = Lanes(scale) * rhs[0];
      blocks[1][i] = Lanes(scale) * rhs[1];
    }
    if (coarse_solver)
      coarse_solver->solve(blocks.data(), width, 0, slot);
    LanePair dot = lane_pair(0);
    for (std::size_t i = 0; i < n_coarsest_rows; ++i)
    {
      const Singles solution = to_singles({{blocks[0][i], blocks[1][i]}});
      add_product(dot, solution, vector[i]);
      vector[i] = solution;
    }
    return dot;
  }

  LanePair Multigrid::apply(const ResidualUpdate &update, const unsigned int slot) const
  {
    Workspace &workspace = workspaces[slot];
    workspace.levels.resize(levels.size());
    std::vector<std::vector<Singles>> &below = workspace.below;
    below.resize(std::max<std::size_t>(levels.size(), 1));
    if (levels.empty())
    {
      below[0].resize(n_coarsest_rows);
      for (std::size_t i = 0; i < n_coarsest_rows; ++i)
        below[0][i] = to_singles(update(i));
      return solve_coarsest(workspace, update.width, slot);
    }

    LanePair dot = levels[0].descend(update, workspace.levels[0], below[0]);
    for (std::size_t l = 1; l < levels.size(); ++l)
      dot = dot + levels[l].descend(below[l - 1], workspace.levels[l], below[l]);
    dot = dot + solve_coarsest(workspace, update.width, slot);
    for (std::size_t l = levels.size() - 1; l > 0; --l)
      levels[l].ascend(below[l], workspace.levels[l], below[l - 1]);
    return dot;
  }

  void Multigrid::update_direction(const DirectionUpdate<Singles> &update,
                                   const unsigned int slot) const
  {
    Workspace &workspace = workspaces[slot];
    if (!levels.empty())
      return levels[0].ascend(workspace.below[0], workspace.levels[0], update);
    for (std::size_t i = 0; i < n_coarsest_rows; ++i)
      update.set(i, workspace.below[0][i]);
  }
} // namespace ensheat
