#pragma once

#include <ensheat/base/phase_times.h>
#include <ensheat/checkpoint/checkpoint_file.h>
#include <ensheat/system/nodal_heat.h>
#include <ensheat/system/own_pattern.h>
#include <ensheat/system/shared_matrix.h>
#include <ensheat/system/sweep_unknowns.h>
#include <ensheat/terms/term.h>

namespace ensheat
{
  /// The heat equation on one mesh, as the sum of its terms. It knows none of them by name. Its own
  /// work is what they have in common: hanging nodes, nodes that ranks share, and the shared
  /// matrix.
  ///
  /// On a split mesh, each rank has one for its own cells, and they are called together. Shared
  /// free nodes have whole residuals on every rank; flows and the reactions at fixed nodes stay
  /// partial.
  class HeatOperator : public ErrorSystem,
                       public OwnMatrixSystem,
                       public BoundedSystem,
                       public ExplicitSystem,
                       public InflowSigns
  {
  public:
    /// @p context is the one that the terms were built from.
    HeatOperator(const TermContext &context, Terms terms, SharedMatrix &matrix, PhaseTimes &times);

    /// @name HeatSystem
    /// @{
    const SystemLayout &layout() const override { return sizes; }
    void begin_stage(const Stage &stage) override;
    LaneBits set_known_terms(Block block, Residual residual) const override;
    LaneBits add_unknown_terms(Block block, Iterate at, Residual residual) const override;
    LaneBits check(Block block, ConstLaneSpan temperature) const override;
    std::optional<std::string> explain(std::size_t b, unsigned int l,
                                       ConstLaneSpan temperature) const override;
    /// @}

    /// @name PreconditionedSystem
    /// @{
    LaneBits constrain(Block block, LaneSpan temperature) const override;
    void renew_preconditioner(const TimeLevel &state, double shift, double floor) override;
    const SharedSolver &preconditioner() const override { return matrix.solver(); }
    bool coefficients_vary() const override;
    double conductivity_jump() const override;
    Lanes heat_in_degrees(Block block, const LaneRange &range) const override;
    void solve(Block block, LaneSpan residual, double tolerance) const override;
    Lanes excess_stiffness(Block block, ConstLaneSpan temperature) const override;
    void sum_unknowns(Block block, const FieldSum &temperatures, LaneSpan result) const override;
    Lanes steepest_slope(Block block) const override;
    void add_to_unknowns(Block block, ConstLaneSpan step, LaneBits lanes,
                         LaneSpan temperature) const override;
    /// @}

    /// @name OwnMatrixSystem (operator_own_matrices.cc)
    /// @{
    Outlook prepare_own_matrices() override;
    std::unique_ptr<OwnMatrix> make_own_matrix() const override;
    bool own_matrices_vary() const override
    {
      return sizes.stores_nonlinearly || coefficients_vary();
    }

    /// @}

    /// @name ExplicitSystem (operator_explicit_steps.cc)
    /// @{
    bool has_diagonal_mass() const override;
    void prepare_explicit_steps() override;
    LaneBits constrain_at(const Stage &at_stage, Block block, LaneSpan temperature) const override;
    LaneBits add_unknown_terms_at(const Stage &at_stage, Block block, Iterate at,
                                  Residual residual) const override;
    void find_heat(Block block, ConstLaneSpan temperature, LaneSpan heat) const override;
    void find_temperature(Block block, ConstLaneSpan heat, LaneBits lanes,
                          LaneSpan temperature) const override;
    void book_fixed_heat(Block block, const FieldSum &temperatures, LaneSpan flows) const override;
    Lanes fastest_rate(const Stage &at_stage, Block block,
                       ConstLaneSpan temperature) const override;
    bool rates_vary() const override { return coefficients_vary(); }
    /// @}

    /// @name BoundedSystem
    /// @{
    bool bound_coefficients(const TimeLevel &state, double shift) override;
    bool bounds_held() override;
    const SharedSolver &bounding_matrix() const override { return matrix.solver(); }
    Lanes excess_of_bounds(const Block block, const ConstLaneSpan temperature) const override
    {
      return excess_stiffness(block, temperature);
    }
    void fill_hanging_nodes(LaneSpan temperature) const override;
    void add_heat_of(Block block, const FieldSum &temperatures, LaneSpan residual) const override;
    LaneBits set_right_hand_side(Block block, ConstLaneSpan temperature, Residual residual,
                                 LaneSpan reactions) const override;
    void complete_correction(LaneSpan correction, ConstLaneSpan reactions,
                             LaneSpan flows) const override;
    /// @}

    /// @name InflowSigns and ErrorSystem
    /// @{
    LaneBits has_inflow_of_sign(Block block, const Lanes &temperature, double sign,
                                LaneBits lanes) const override;
    void add_stored_heat(Block block, const FieldSum &temperatures,
                         LaneSpan residual) const override;
    void subtract_exact_loads(Block block, LaneSpan residual) const override;
    /// @}

    /// @name Sums over the whole body, which are collective over the mesh
    /// @{
    /// From an arbitrary zero. For the @p time, see PeakHistory::of().
    Lanes stored_heat(Block block, ConstLaneSpan temperature, double time = infinity) const;
    /// See Term::total_inflow().
    Lanes total_inflow(Block block, const Lanes &temperature) const;
    Lanes total_transfer(Block block, const Lanes &temperature) const;
    /// About the heat that one degree at the boundary's nodes would drive in. Rounding errors of
    /// the flows are proportional to it.
    Lanes boundary_conductance(Block block, ConstLaneSpan temperature) const;
    /// @}

    const std::vector<const HeatStore *> &heat_stores() const { return stores; }

    void accept_step(const TimeLevel &level);

    /// @name What outlives it (operator_state.cc). All are collective.
    /// @{
    /// For the operator on the next mesh.
    TermStates states() const;
    void restore(TermStates states);
    /// For checkpoints. Returns whether the file also had a matrix that this run can use.
    void save(CheckpointWriter &file) const;
    bool restore(CheckpointReader &file);
    /// @}

  private:
    /// Without the exchange between ranks.
    LaneBits add_local_unknown_terms(const Stage &at_stage, Block block, Iterate at,
                                     Residual residual) const;
    LaneBits write_fixed_temperatures(const Stage &at_stage, Block block, LaneSpan field) const;
    void book_reactions(ConstLaneSpan reactions, LaneSpan flows) const;
    void assemble_matrix(double shift);
    void save_matrix(CheckpointWriter &file) const;
    bool restore_matrix(CheckpointReader &file);

    const TermContext context;
    const Discretization &space;
    const Terms terms;
    const std::vector<const HeatStore *> stores;
    SharedMatrix &matrix;
    PhaseTimes &times;
    SystemLayout sizes;
    SweepUnknowns unknowns;

    std::optional<Stage> stage;
    /// Made when own matrices or explicit steps need them.
    std::optional<OwnPattern> own_pattern;
    std::optional<NodalHeat> nodal_heat;
    bool has_stiffness_bounds = false;

    /// For each slot.
    mutable std::vector<LaneVector> workspaces;

    /// Empty until this run has assembled the matrix.
    std::optional<double> matrix_shift;
    /// That of the paper's scheme, which stays while the steps differ by rounding alone.
    double bounded_shift = 0;
  };
} // namespace ensheat
