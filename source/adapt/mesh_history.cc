#include <ensheat/adapt/mesh_history.h>
#include <ensheat/backend/messages.h>
#include <ensheat/backend/split_rows.h>

#include <deal.II/dofs/dof_accessor.h>
#include <deal.II/grid/tria.h>

#include <algorithm>

namespace ensheat
{
  namespace
  {
    /// The two numberings of coarse cells agree unless p4est splits the mesh.
    enum class Trees
    {
      as_created,
      along_curve
    };

    template <typename Cell, typename Visit>
    void visit_leaves(const Cell &cell, const CellKey &key, const Visit &visit)
    {
      if (cell->has_children())
        for (unsigned int c = 0; c < cell->n_children(); ++c)
          visit_leaves(cell->child(c), key.child(c), visit);
      else if (cell->is_locally_owned())
        visit(cell, key);
    }

    /// Calls visit(cell, key) for the owned active cells, in the order of their keys.
    template <int dim, typename Visit>
    void for_owned_cells(const dealii::Triangulation<dim> &triangulation, const Trees trees,
                         const Visit &visit)
    {
      std::vector<typename dealii::Triangulation<dim>::cell_iterator> roots(
          triangulation.n_cells(0));
      for (const auto &root : triangulation.cell_iterators_on_level(0))
        roots[trees == Trees::as_created ? root->index() : root->id().get_coarse_cell_id()] = root;
      for (std::uint32_t tree = 0; tree < roots.size(); ++tree)
        visit_leaves(roots[tree], CellKey{tree}, visit);
    }

    template <typename Cell>
    Forest::StartingCell starting_cell_above(Cell cell, const CellKey &key,
                                             const unsigned int material,
                                             const unsigned int starting_level)
    {
      while (static_cast<unsigned int>(cell->level()) > starting_level)
        cell = cell->parent();
      Forest::StartingCell start = {key.ancestor(starting_level), material, {}, {}};
      for (const unsigned int v : cell->vertex_indices())
        for (unsigned int d = 0; d < Cell::AccessorType::dimension; ++d)
          start.vertices[v][d] = cell->vertex(v)[d];
      for (const unsigned int f : cell->face_indices())
        start.patches[f] = cell->at_boundary(f) ? cell->face(f)->boundary_id()
                           : cell->face(f)->manifold_id() != dealii::numbers::flat_manifold_id
                               ? cell->face(f)->manifold_id()
                               : Forest::StartingCell::no_patch;
      return start;
    }

    bool has(const std::vector<CellKey> &sorted, const CellKey &cell)
    {
      return std::binary_search(sorted.begin(), sorted.end(), cell);
    }
  } // namespace

  template <int dim>
  Forest survey_forest(const dealii::Triangulation<dim> &triangulation, const Discretization &space,
                       const unsigned int starting_level, const unsigned int levels,
                       const Communicator &mesh_ranks)
  {
    // Cells that have yet to join the body have none, and are no leaves.
    std::vector<std::optional<PatchFaces::Owner>> places(triangulation.n_active_cells());
    std::optional<CellKey> first_cell;
    for (unsigned int m = 0; m < space.groups.size(); ++m)
      for (unsigned int c = 0; c < space.groups[m].size(); ++c)
        places[space.groups[m].active_indices[c]] = {m, c};

    std::vector<Forest::Leaf> leaves;
    std::vector<Forest::StartingCell> starts;
    for_owned_cells(triangulation, Trees::along_curve,
                    [&](const auto &cell, const CellKey &key)
                    {
                      first_cell = first_cell.value_or(key);
                      if (!places[cell->active_cell_index()])
                        return;
                      const PatchFaces::Owner &place = *places[cell->active_cell_index()];
                      leaves.push_back({key, place.group, place.cell});
                      if (starts.empty() || !starts.back().key.contains(key))
                        starts.push_back(starting_cell_above(
                            cell, key, space.groups[place.group].material, starting_level));
                    });
    const CurvePartition partition(first_cell, mesh_ranks);
    return {
        starting_level,    starting_level + levels,
        std::move(leaves), std::move(starts),
        partition,         link_equal_keys(mesh_ranks, space.dof_indices.data(), space.n_nodes())};
  }

  template <int dim>
  void remesh(std::vector<CellKey> parents, const Forest &forest,
              dealii::Triangulation<dim> &triangulation)
  {
    const Communicator &ranks = forest.partition.ranks();

    // deal.II would spare a cell for the sake of a ghost that its owner is about to coarsen. With
    // these flags, which it drops later, the matter is left to p4est.
    if (ranks.size() > 1)
      for (const auto &cell : triangulation.active_cell_iterators())
        if (!cell->is_locally_owned() && cell->level() > 0)
          cell->set_coarsen_flag();

    for (bool first_pass = true;; first_pass = false)
    {
      std::vector<CellKey> deeper;
      for_owned_cells(triangulation, Trees::along_curve,
                      [&](const auto &cell, const CellKey &key)
                      {
                        auto parent = std::lower_bound(parents.begin(), parents.end(), key);
                        if (parent != parents.end() && *parent == key)
                        {
                          cell->set_refine_flag();
                          while (++parent != parents.end() && key.contains(*parent))
                            deeper.push_back(*parent);
                        }
                        else if (first_pass && key.level > forest.starting_level &&
                                 !has(parents, key.ancestor(key.level - 1)))
                          cell->set_coarsen_flag();
                      });
      triangulation.execute_coarsening_and_refinement();
      if (ranks.max<double>(deeper.size()) == 0)
        return;

      // The cells have new owners now.
      std::optional<CellKey> first_cell;
      if (ranks.size() > 1)
        for_owned_cells(triangulation, Trees::along_curve,
                        [&](const auto &, const CellKey &key)
                        { first_cell = first_cell.value_or(key); });
      parents = CurvePartition(first_cell, ranks).deliver(std::move(deeper));
    }
  }

  template <int dim>
  double flag_cells_at_joint(const dealii::DoFHandler<dim> &dof_handler, const Forest &forest,
                             const std::function<bool(unsigned int)> &joins,
                             std::vector<std::size_t> dofs)
  {
    const Communicator &ranks = forest.partition.ranks();
    const auto for_listed_vertices = [&](const auto &visit)
    {
      dofs = concatenate(ranks, dofs);
      std::sort(dofs.begin(), dofs.end());
      for_owned_cells(dof_handler.get_triangulation(), Trees::as_created,
                      [&](const auto &cell, const CellKey &key)
                      {
                        const typename dealii::DoFHandler<dim>::cell_iterator numbered(
                            &cell->get_triangulation(), cell->level(), cell->index(), &dof_handler);
                        for (const unsigned int v : cell->vertex_indices())
                          if (const std::size_t dof = numbered->vertex_dof_index(v, 0);
                              std::binary_search(dofs.begin(), dofs.end(), dof))
                            visit(cell, key, dof);
                      });
    };

    std::vector<std::size_t> joint;
    for_listed_vertices(
        [&](const auto &, const CellKey &key, const std::size_t dof)
        {
          if (joins(key.tree))
            joint.push_back(dof);
        });
    dofs = std::move(joint);
    double n_flagged = 0;
    for_listed_vertices(
        [&](const auto &cell, const CellKey &key, std::size_t)
        {
          if (key.level == forest.finest_level || cell->refine_flag_set())
            return;
          cell->set_refine_flag();
          ++n_flagged;
        });
    return ranks.sum(n_flagged);
  }

  template <int dim>
  std::vector<CellKey> refined_cells(const dealii::Triangulation<dim> &triangulation,
                                     const unsigned int starting_level)
  {
    // A refined cell is listed by the owner of its first descendant.
    std::vector<CellKey> refined;
    for_owned_cells(triangulation, Trees::as_created,
                    [&](const auto &, const CellKey &key)
                    {
                      for (unsigned int l = key.level; l > starting_level && key.turn(l) == 0; --l)
                        refined.push_back(key.ancestor(l - 1));
                    });
    return refined;
  }

  template <int dim>
  void restore_refinement(std::vector<CellKey> refined, dealii::Triangulation<dim> &triangulation)
  {
    if (refined.empty())
      return;
    std::sort(refined.begin(), refined.end());
    for (std::size_t n_cells = 0; n_cells < triangulation.n_global_active_cells();)
    {
      n_cells = triangulation.n_global_active_cells();
      for_owned_cells(triangulation, Trees::as_created,
                      [&](const auto &cell, const CellKey &key)
                      {
                        if (has(refined, key))
                          cell->set_refine_flag();
                      });
      triangulation.execute_coarsening_and_refinement();
    }
  }

  template Forest survey_forest(const dealii::Triangulation<2> &, const Discretization &,
                                unsigned int, unsigned int, const Communicator &);
  template Forest survey_forest(const dealii::Triangulation<3> &, const Discretization &,
                                unsigned int, unsigned int, const Communicator &);
  template void remesh(std::vector<CellKey>, const Forest &, dealii::Triangulation<2> &);
  template void remesh(std::vector<CellKey>, const Forest &, dealii::Triangulation<3> &);
  template std::vector<CellKey> refined_cells(const dealii::Triangulation<2> &, unsigned int);
  template std::vector<CellKey> refined_cells(const dealii::Triangulation<3> &, unsigned int);
  template void restore_refinement(std::vector<CellKey>, dealii::Triangulation<2> &);
  template void restore_refinement(std::vector<CellKey>, dealii::Triangulation<3> &);
  template double flag_cells_at_joint(const dealii::DoFHandler<2> &, const Forest &,
                                      const std::function<bool(unsigned int)> &,
                                      std::vector<std::size_t>);
  template double flag_cells_at_joint(const dealii::DoFHandler<3> &, const Forest &,
                                      const std::function<bool(unsigned int)> &,
                                      std::vector<std::size_t>);
} // namespace ensheat
