#pragma once

#include <ensheat/mesh/grid.h>
#include <ensheat/radiation/view_factors.h>
#include <ensheat/scheme/steady_state.h>
#include <ensheat/simulation/run.h>

#include <deal.II/dofs/dof_handler.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/grid/tria.h>

namespace ensheat
{
  /// The nonlinear heat equation
  ///
  ///   d H(T) / dt - div(kappa(T) grad T) = f
  ///
  /// for every member of an ensemble, on one mesh, with one sequence of steps.
  ///
  /// It is laid out like a deal.II tutorial step, and its source file is meant to be read from top
  /// to bottom. There are two differences. The members are not taken one by one: deal.II's
  /// mesh and numbering are copied once into flat arrays, over which each Term computes the
  /// residuals of several members with each instruction. And a matrix is only a preconditioner,
  /// often one for all members, so a StageSolver decides when to assemble it.
  template <int dim>
  class EnsembleHeatProblem : public Simulation
  {
  public:
    EnsembleHeatProblem(const Case &input, const Resolution &resolution, const ProcessGrid &ranks,
                        PhaseTimes &times);

    Solution solve(const Members &members, const Observers &observers,
                   const StopRequest &stop) override;
    Plan check(const Members &members, const Observers &observers) override;

    std::string describe() const override;
    double predict_memory(std::size_t n_runs) const override;
    double cell_size() const override;

    void save(CheckpointWriter &file) const override;
    void restore(CheckpointReader &file) override;

  private:
    class RunScope;

    void make_grid();
    void setup_system();
    void assemble_system();
    void set_up_run();
    void set_initial_state();
    void start_from_steady_state();
    void solve_steady_state();
    void solve_time_step(const Stop &stop);
    bool refine_mesh();
    void change_mesh(const std::function<void(const Forest &)> &refine);
    void add_material();
    void take_body_at(double time);
    void output_results();
    std::exception_ptr time_loop();

    /// A parallel one if the mesh is split among ranks. Only a mesh of hypercubes needs one; any
    /// other leaves it empty.
    const std::unique_ptr<dealii::Triangulation<dim>> triangulation;
    const dealii::FE_Q<dim> fe;
    dealii::DoFHandler<dim> dof_handler;

    /// Of the mesh that make_grid() leaves, beyond which no cell is coarsened.
    unsigned int starting_level = 0;
    std::size_t n_starting_cells = 0;
    bool is_adapted = false;

    /// The body has the cells that are active at this time.
    double body_time = infinity;

    /// Those that were found on the whole body.
    Warnings mesh_warnings;

    /// These belong to the present mesh. Only an adaptive one has a forest.
    Discretization space;
    std::optional<Forest> forest;
    std::optional<SharedMatrix> system_matrix;
    std::vector<std::shared_ptr<const ViewFactors>> view_factors;

    /// The run under way, or null.
    Run *run = nullptr;
  };
} // namespace ensheat
