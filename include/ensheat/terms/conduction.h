#pragma once

#include <ensheat/algebra/grouped_rows.h>
#include <ensheat/kernels/conduction_kernels.h>
#include <ensheat/laws/temperature_bounds.h>
#include <ensheat/shape/lane_rows.h>
#include <ensheat/space/point_fields.h>
#include <ensheat/space/thread_evaluators.h>
#include <ensheat/stage/heat_system.h>
#include <ensheat/terms/member_metrics.h>
#include <ensheat/terms/term.h>

namespace ensheat
{
  /// -div(kappa grad T) in a group of cells: the term K(T) T, mostly without a matrix. Its
  /// coefficients are a conductivity for each cell and axis.
  class Conduction : public PassiveTerm
  {
  public:
    Conduction(const TermContext &context, const CellGroup &cells);

    /// A conductivity that is no positive number is replaced with one, so that the sweeps can go on
    /// from an iterate that strays.
    LaneBits add_unknown(const Stage &stage, Block block, Iterate at,
                         Residual residual) const override;
    std::optional<std::string> explain(const Stage &stage, const MemberView &member) const override;

    /// @name The shared matrix (conduction_matrix.cc)
    /// @{
    void estimate_coefficients(const Stage &stage, const TimeLevel &state, double shift,
                               double floor) override;
    bool coefficients_vary() const override { return depends_on(on_temperature | on_time); }
    double conductivity_jump() const override { return largest_jump; }
    bool bound_coefficients(const Stage &stage, const TimeLevel &state) override;
    /// Throws RunError at twice a bound that the case states.
    bool bounds_held() override;
    void add_to_matrix(double shift, SparseMatrix &matrix) override;
    void save(TermStates &states) const override;
    Lanes excess_stiffness(const Stage &stage, Block block,
                           ConstLaneSpan temperature) const override;
    void restore(TermStates &states) override;
    /// @}

    /// @name Each member's own matrix (conduction_own_matrix.cc)
    /// @{
    void prepare_own_matrix(const EntryPlaces &entry_places) override;
    void add_own_matrix(Block block, const OwnMatrix::Point &point,
                        LaneSpan entries) const override;
    /// @}

    /// @name Explicit steps (conduction_stiffness_bound.cc)
    /// @{
    void prepare_stiffness_bound() override;
    void add_stiffness_bound(const Stage &stage, Block block, ConstLaneSpan temperature,
                             LaneSpan diagonal) const override;
    /// @}

  private:
    using AxisValues = std::array<double, 3>;

    struct Workspace
    {
      Block block = {};
      LaneVector temperature, scratch, conductivity;

      /// If the conductivity depends on T_peak: the nodes' peaks, and room for those at the points.
      ConstLaneSpan nodal_peak;
      LaneVector peak;
      std::array<Evaluator *, 3> evaluators = {};
      std::array<LaneRange, 3> ranges;
      TemperatureClamp::Ends clamp;
      LaneBits faults = 0;
      /// Of a member with usable data, since take_largest_seen().
      AxisValues largest_seen = {};
    };

    unsigned int n_axes() const { return metrics.n_axes; }
    bool depends_on(unsigned int dependences) const;
    bool depends_on(unsigned int axis, unsigned int dependences) const;

    Workspace &start(Block block, double time) const;
    void interpolate(const CellMetrics::Batch &batch, ConstLaneSpan temperature,
                     Workspace &workspace) const;
    void evaluate(const CellMetrics::Batch &batch, Workspace &workspace) const;
    void add_batches(const std::vector<unsigned int> &list, Iterate at, LaneSpan residual,
                     Workspace &workspace) const;
    void share_out_batches();
    bool profits_from_matrices() const;
    void assemble_unit_matrices();
    /// The conductivities along the axes for which there is a unit matrix each.
    std::vector<AxisValues> unit_conductivities() const;
    void set_up_member_metrics();
    Lanes uniform_conductivity(unsigned int axis, Workspace &workspace) const;
    void add_unit_products(ConstLaneSpan temperature, LaneSpan residual,
                           Workspace &workspace) const;

    /// Calls visit(batch, conductivities by axis, cell and point) for every batch. Those that are
    /// unusable are replaced as in add_unknown().
    void
    for_conductivities(Block block, double time, ConstLaneSpan temperature,
                       const std::function<void(const CellMetrics::Batch &, Lanes *)> &visit) const;
    void replace_unusable(std::size_t n, Lanes *conductivity, const Workspace &workspace) const;

    /// The two ways to add a batch's matrices: with each cell's mean conductivity, or point by
    /// point.
    void add_by_cells(const CellMetrics::Batch &batch, const Lanes *conductivity,
                      const std::vector<unsigned int> &cell_places, LaneSpan entries) const;
    struct PointMatrices;
    void add_by_points(const CellMetrics::Batch &batch, const Lanes *conductivity,
                       PointMatrices &matrices, LaneSpan entries) const;

    /// By cell and axis, the largest usable conductivity of this rank's members; zero if none.
    /// With @p whole_range, any temperature in a member's range counts in every cell.
    std::vector<double> largest_by_cell(const TimeLevel &state, double time,
                                        bool whole_range = false) const;
    AxisValues take_largest_seen();
    void judge_stated_bound(double largest);

    const Material &material;
    const TemperatureClamp &clamp;
    const std::optional<TurnedAxes> turned;

    /// For each block, the lanes in which those span nothing somewhere.
    std::vector<LaneBits> faulty_axes;

    CellMetrics metrics;
    ConductionKernels kernels;
    /// Only if some cells are strained.
    std::optional<MemberMetrics> member_metrics;
    /// For each axis. They read the fields, and the points if they still depend on the position.
    std::vector<ThreadEvaluators> formulas;
    PointFields fields;
    std::optional<ElementQuadrature> points;
    mutable std::vector<Workspace> workspaces;

    /// All batches; and for when threads share one block, each thread's batches, which share no
    /// node with another's, and those that are left.
    std::vector<unsigned int> all_batches;
    std::vector<std::vector<unsigned int>> thread_batches;
    std::vector<unsigned int> seam_batches;

    /// For each block, the range of its conductivities along each axis in its last residual.
    mutable std::vector<std::array<LaneRange, 3>> last_ranges;

    /// For each block, what stands in for a conductivity that is NaN.
    LaneVector typical_conductivities;

    /// The largest of the coefficients, along any axis and along each.
    double typical_conductivity = 1;
    AxisValues largest_coefficients = {};

    /// In place of the kernels for a uniform conductivity: the stiffness for a unit one along each
    /// axis, or one matrix for all axes if their ratios are fixed.
    std::vector<GroupedRows> unit_matrices;
    /// The same if the members have their own metrics.
    std::vector<LaneRows> member_matrices;

    /// For own matrices: the places of the cells' or the member matrices' entries, or the entries
    /// of the unit matrices.
    std::vector<unsigned int> places;
    std::vector<std::vector<PlacedEntry>> unit_entries;

    /// For each node of each cell, a diagonal that bounds its stiffness with these conductivities.
    std::vector<double> diagonal_bounds;
    AxisValues bounded_conductivities = {};
    double largest_jump = 0;

    /// For the paper's scheme: kappa_max, which is zero before the first step, and that in the
    /// coefficients.
    AxisValues bounds = {};
    AxisValues assembled_bounds = {};
    /// The time of the level that the bounds are for.
    double bounded_time = 0;
    bool has_warned_of_bound = false;
  };
} // namespace ensheat
