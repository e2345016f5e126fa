#include <ensheat/backend/mpi_session.h>
#include <ensheat/base/memory.h>
#include <ensheat/base/threads.h>
#include <ensheat/laws/step_law.h>
#include <ensheat/mesh/coarse_mesh.h>
#include <ensheat/scheme/error_propagator.h>
#include <ensheat/simulation/resources.h>
#include <ensheat/space/hanging_nodes.h>
#include <ensheat/space/point_fields.h>
#include <ensheat/space/sparsity.h>
#include <ensheat/stage/converged_sweeps.h>
#include <ensheat/terms/member_metrics.h>

#include <fmt/format.h>

#include <cmath>
#include <numeric>
#include <tuple>

namespace ensheat
{
  namespace
  {
    /// deal.II and our kernels number cells and nodes with 32 bits.
    constexpr double most_unknowns = 2e9;

    /// Hanging nodes add to the unknowns of an adaptive mesh.
    constexpr double nodes_for_hanging = 1.2;

    bool has_unknowns_at_vertices(const Resolution &resolution, const unsigned int degree)
    {
      return !resolution.mesh->box && degree == 1 && resolution.refinements == 0;
    }

    double cells_per_cube(const CellShape shape)
    {
      return shape == CellShape::tetrahedron ? 6
             : shape == CellShape::pyramid   ? 3
             : is_hypercube(shape)           ? 1
                                             : 2;
    }

    /// Cells, then unknowns.
    std::pair<double, double> count_mesh(const Resolution &resolution, const unsigned int degree)
    {
      const MeshDescription &mesh = *resolution.mesh;
      const double factor = std::pow(2., resolution.refinements);
      const double simplices_per_cube = cells_per_cube(mesh.shapes[0]);
      if (has_unknowns_at_vertices(resolution, degree))
        return {mesh.cell_zones.size(), mesh.vertices.size()};
      if (!mesh.box)
      {
        const double n_cells = mesh.cell_zones.size() * std::pow(factor, mesh.dim);
        double n_cubes = 0;
        for (std::size_t c = 0; c < mesh.cells.size(); ++c)
          n_cubes += 1 / cells_per_cube(mesh.shape_of_cell(c));
        const double inner = n_cubes * std::pow(factor * degree, mesh.dim);
        return {n_cells, std::max<double>(std::pow(std::pow(inner, 1. / mesh.dim) + 1, mesh.dim),
                                          mesh.vertices.size())};
      }
      double n_cells = simplices_per_cube, n_dofs = 1;
      for (unsigned int d = 0; d < mesh.dim; ++d)
      {
        n_cells *= factor * mesh.box->cells[d];
        n_dofs *= factor * mesh.box->cells[d] * degree + 1;
      }
      return {n_cells, n_dofs};
    }

    /// Of a cube that fits into the mesh. One from a file may be a thin shell.
    double unknowns_in_thickest_cube(const Case &input, const Resolution &resolution)
    {
      const MeshDescription &mesh = *resolution.mesh;
      const double cells =
          mesh.box ? *std::min_element(mesh.box->cells.begin(), mesh.box->cells.begin() + mesh.dim)
                   : 1;
      return std::pow(std::ldexp(cells, resolution.refinements) * input.mesh.degree + 1, mesh.dim);
    }

    double expected_steps(const TimeSettings &time)
    {
      if (time.scheme == Scheme::steady)
        return 1;
      return time.tolerance ? 200 : StepLaw(time).survey(infinity).n_steps;
    }

    bool is_nonlinear(const Case &input)
    {
      for (const Material &material : input.materials)
        for (const Datum &conductivity : material.conductivity)
          if (conductivity.formula.depends_on(on_temperature | on_member) || material.phase_change)
            return true;
      return !input.mesh.displacement.empty();
    }

    /// The nodal fields that each member keeps.
    double n_member_fields(const Case &input, const TimeSettings &time)
    {
      const std::vector<Field> &fields = input.output.fields;
      const double peak = input.has_memory ? 3 : input.needs_peak_temperature();
      const double derived =
          3 * input.output.wants(Field::heat_flux) + 6 * input.output.wants(Field::solidification);
      // A frame of all members exists as doubles, as floats and as text.
      const double frame = 2.5 * std::count(fields.begin(), fields.end(), Field::members);
      const double levels = time.scheme == Scheme::steady           ? 2
                            : time.order() == 2                     ? 4
                            : time.scheme == Scheme::implicit_euler ? 3
                            : time.tolerance                        ? 4
                                                                    : 2;
      return levels + peak + derived + frame * (1 + input.output.wants(Field::peak));
    }

    /// As if the stretch varied everywhere: the displacement, the stretch and the weights at the
    /// nodes, half of the mass matrix, and the metrics.
    double displacement_memory(const Case &input, const double n_dofs, const double n_blocks)
    {
      if (input.mesh.displacement.empty())
        return 0;
      const double field = n_blocks * n_dofs * sizeof(Lanes);
      const double mass = input.time.scheme == Scheme::steady ? 0
                          : input.solver.lumped_mass
                              ? 1
                              : 2 + std::pow(input.mesh.degree + 2, input.dim) / 2;
      return (input.dim + mass) * field +
             std::min((input.dim == 2 ? 12 : 48) * field, MemberMetrics::most_memory);
    }

    /// As if the material with the most fields filled the body.
    double point_field_memory(const Case &input, const MeshDescription &mesh, const double n_cells,
                              const double n_blocks)
    {
      double most_fields = 0;
      for (const Material &material : input.materials)
      {
        double n_fields = 0;
        for (const Datum &conductivity : material.conductivity)
          for (const Expression &part : PointFields::costly_parts(conductivity.formula))
            n_fields += part.depends_on(on_member) ? n_blocks : 1;
        most_fields = std::max(most_fields, n_fields);
      }
      const double n_points = n_cells * std::pow(input.mesh.degree + 1, mesh.dim);
      return std::min(most_fields * n_points * sizeof(Lanes), PointFields::most_memory);
    }

    /// On a split mesh, deal.II and p4est keep all coarse hypercubes on every rank.
    double coarse_mesh_memory(const MeshDescription &mesh)
    {
      double n_cells = mesh.cell_zones.size();
      if (std::optional<MeshDescription::Box> box = mesh.box)
      {
        coarsen_box(mesh.dim, *box);
        n_cells = std::accumulate(box->cells.begin(), box->cells.begin() + mesh.dim, 1.,
                                  std::multiplies<>());
      }
      return n_cells * (mesh.dim == 2 ? 600 : 1500);
    }

    /// The flat mesh, our matrices, and deal.II's mesh if it is kept. The constants are fitted to
    /// measurements of the peak; tests/benchmarks checks them.
    double mesh_memory(const Case &input, const MeshDescription &mesh, const double n_cells,
                       const double n_dofs)
    {
      const double k = input.mesh.degree;
      const double nodes_per_cell = !mesh.has_only_simplices() ? std::pow(k + 1, mesh.dim)
                                    : mesh.dim == 2            ? (k + 1) * (k + 2) / 2
                                                               : (k + 1) * (k + 2) * (k + 3) / 6;
      const double row_length = !mesh.has_only_simplices() ? std::pow(k + 2, mesh.dim)
                                : mesh.dim == 2            ? 2.5 + 4.5 * k
                                                           : 1 + 14 * k;
      const double triangulation = input.adaptivity.levels == 0 ? 0 : mesh.dim == 2 ? 210 : 620;
      const bool curved = input.mesh.axisymmetric || !mesh.bulges.empty() ||
                          (!mesh.file.empty() && !mesh.has_only_simplices());
      const double metrics = 4. * mesh.dim * (mesh.dim + 1) * (curved ? nodes_per_cell : 1);
      return n_cells * (triangulation + metrics + 4 * nodes_per_cell + 24) +
             n_dofs * (120 + 30 * row_length);
    }
  } // namespace

  Resources::Resources(const Case &input, const Resolution &resolution, const ProcessGrid &ranks,
                       const std::size_t n_runs, const double n_adapted_cells)
      : n_runs(n_runs)
      , available(available_memory(n_ranks_on_machine(ranks.all.size())))
  {
    const MeshDescription &mesh = *resolution.mesh;
    const TimeSettings &time = resolution.time;
    std::tie(n_cells, n_dofs) = count_mesh(resolution, input.mesh.degree);
    count_is_exact = n_adapted_cells == 0 && input.contacts.empty() &&
                     (mesh.box || has_unknowns_at_vertices(resolution, input.mesh.degree));
    const bool adaptive = input.adaptivity.levels > 0;
    if (adaptive && n_adapted_cells > n_cells)
    {
      n_dofs +=
          (n_adapted_cells - n_cells) * std::pow(input.mesh.degree, mesh.dim) * nodes_for_hanging;
      n_cells = n_adapted_cells;
    }
    const double own_cells = n_cells / ranks.mesh.size(), own_dofs = n_dofs / ranks.mesh.size();
    const double n_blocks = std::ceil(double(n_blocks_for(n_runs)) / ranks.members.size());
    const double n_steps = expected_steps(time);
    const bool sweeps = time.scheme != Scheme::ensemble_euler;

    constexpr double program_and_libraries = 150e6;
    memory = program_and_libraries + mesh_memory(input, mesh, own_cells, own_dofs) +
             n_blocks * sizeof(Lanes) * own_dofs * n_member_fields(input, time) +
             8. * n_runs *
                 (3. * input.ensemble.parameters.size() +
                  (n_steps + 1) * (input.quantities.size() + input.measures.size())) +
             n_steps * (100 + 100. * input.quantities.size());
    memory += point_field_memory(input, mesh, own_cells, n_blocks) +
              displacement_memory(input, own_dofs, n_blocks);
    // deal.II keeps the room of cells that are gone, and the old mesh lives until the new one has
    // taken over.
    if (adaptive)
      memory += 0.5 * mesh_memory(input, mesh, own_cells, own_dofs);
    if (sweeps)
    {
      const double block = BlockIteration::memory_per_unknown * own_dofs;
      const double range = std::max(1., std::floor(ConvergedSweeps::memory_per_range / block));
      memory += block * std::min(n_blocks, range * n_threads());
    }

    // The error from time stepping is followed for one block at the least.
    if (time.tolerance)
      memory += (2 + ErrorPropagator::n_work_fields) * sizeof(Lanes) * own_dofs;

    workload.dim = mesh.dim;
    workload.degree = input.mesh.degree;
    workload.simplex = is_simplex(mesh.shapes[0]);
    workload.n_rows = own_dofs;
    workload.n_cube_rows = unknowns_in_thickest_cube(input, resolution);
    workload.n_blocks = n_blocks;
    workload.n_steps = n_steps;
    workload.n_solves = !sweeps ? n_steps : n_steps * (is_nonlinear(input) ? 6 : 2);
    workload.n_setups = time.tolerance ? 20 : sweeps && is_nonlinear(input) ? 3 : 1;
    if (adaptive)
      workload.n_setups += std::floor(n_steps / input.adaptivity.interval);
    workload.tolerance = sweeps ? 1e-2 : 1e-8;
    // A factor that would more than double the run's memory is no bargain.
    workload.memory = std::clamp(0.8 * available - memory, 0., std::max(memory, 1e9));
    PreconditionerKind kind = input.solver.preconditioner;
    if (kind == PreconditionerKind::automatic && ranks.mesh.size() > 1)
      kind = PreconditionerKind::amg;
    solver_memory =
        time.scheme == Scheme::explicit_steps ? 0 : predict_solver_memory(kind, workload);
    memory += solver_memory;
    workload.spare_memory = std::max(0.8 * available - memory, 0.);
    // Each rank numbers all such cells before it keeps its own, and frees them before the rest.
    if (!mesh.has_only_hypercubes() && ranks.mesh.size() > 1)
      memory =
          std::max(memory, program_and_libraries + n_cells * (input.mesh.degree == 1 ? 80 : 200));
    else if (ranks.mesh.size() > 1)
      memory = std::max(memory, coarse_mesh_memory(mesh) +
                                    (adaptive || input.adds_material()
                                         ? memory
                                         : program_and_libraries +
                                               mesh_memory(input, mesh, own_cells, own_dofs)));
  }

  Resources Resources::with_least_factor() const
  {
    Resources least = *this;
    least.is_lower_bound = true;
    least.solver_memory = least_cholesky_memory(workload);
    least.memory += least.solver_memory - solver_memory;
    return least;
  }

  void Resources::count_solver(const PreconditionerKind kind, const Discretization &space)
  {
    SparseMatrix pattern = make_pattern(space);
    memory -= solver_memory;
    solver_memory =
        count_solver_memory(kind, workload, condense(space, pattern).free, space.positions);
    memory += solver_memory;
  }

  void Resources::require_memory_to_refine() const
  {
    if (memory > available || n_dofs > most_unknowns)
      throw RunError(fmt::format(
          "The refined mesh would have about {:.3g} unknowns and need {} of memory{}, of {} "
          "available. Lower Adaptivity/Levels, or use fewer members or several machines.",
          n_dofs, format_bytes(memory), all_ranks().size() > 1 ? " on each rank" : "",
          format_bytes(available)));
  }

  void Resources::require_memory(const Case &input) const
  {
    const bool study = input.study && input.study->n_levels > 1;
    const std::string subject =
        study ? fmt::format("Level {} of this study", input.study->n_levels) : "This run";
    const char *const remedy = !study                         ? "Use"
                               : input.mesh.meshes.size() > 1 ? "Shorten Convergence/Meshes, or use"
                                                              : "Lower Convergence/Levels, or use";
    if (memory > available || !std::isfinite(memory))
      throw InputError(
          input.mesh.where,
          fmt::format(
              "{} needs {} {} of memory{}, for {:.3g} unknowns and {} members, but "
              "there are {}. {} a coarser mesh, fewer members or steps, or several machines.",
              subject, is_lower_bound ? "at least" : "about", format_bytes(memory),
              all_ranks().size() > 1 ? " on each rank" : "", n_dofs, n_runs,
              format_bytes(available), remedy));
    if (std::max(n_dofs, n_cells) > most_unknowns)
      throw InputError(
          input.mesh.where,
          fmt::format("The mesh has {:.3g} unknowns and {:.3g} cells, and the limit is "
                      "{:g} of each. {} a coarser mesh.",
                      n_dofs, n_cells, most_unknowns, remedy));
  }
} // namespace ensheat
