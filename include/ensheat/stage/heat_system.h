// The problem after discretization in space, as those who solve it see it. Each user gets the small
// interface that it needs, and HeatOperator has them all.
//
// A function that returns LaneBits returns the lanes whose data are unusable, unless it says
// otherwise. HeatSystem::explain() then finds the words.

#pragma once

#include <ensheat/algebra/shared_solver.h>
#include <ensheat/stage/stage.h>
#include <ensheat/stage/time_level.h>

#include <memory>
#include <numeric>
#include <optional>

namespace ensheat
{
  /// Nodes are numbered free, fixed, hanging. Heat flows in through channels: each patch of faces,
  /// then the sources. Two more repeat parts of those: what lasers give, and the gross flow, in
  /// which inflow and outflow do not cancel.
  struct SystemLayout
  {
    unsigned int source_channel() const { return n_patches; }
    unsigned int laser_channel() const { return n_patches + 1; }
    unsigned int gross_channel() const { return n_patches + 2; }
    unsigned int n_channels() const { return n_patches + 3; }

    static Lanes net_inflow(const ConstLaneSpan flows)
    {
      return std::accumulate(flows.begin(), flows.end() - 2, Lanes(0.));
    }

    std::size_t n_nodes = 0;
    std::size_t n_free = 0;
    std::size_t n_fixed = 0;
    unsigned int n_patches = 0;
    /// Whether the heat capacity varies with T.
    bool stores_nonlinearly = false;
    /// Under step control, the volume that this rank's cells give each node.
    std::vector<double> volumes = {};
  };

  /// R(T) = rate of storage + conduction - inflow for one block, in watts at each node, and the
  /// inflow through each channel.
  struct Residual
  {
    /// Notes heat that enters, as a sum with and without signs.
    void book(const unsigned int channel, const Lanes &net, const Lanes &gross) const
    {
      ENSHEAT_ASSERT(channel + 1 < flows.size(), "The channel is a patch or the sources.");
      flows[channel] += net;
      flows.back() += gross;
    }

    /// The entry of SystemLayout::laser_channel().
    Lanes &laser_flow() const { return flows[flows.size() - 2]; }

    LaneSpan values;
    LaneSpan flows;
  };

  /// The nodal temperatures at which a residual is taken.
  struct Iterate
  {
    ConstLaneSpan temperature;
    /// Unless it is empty, conductivities are taken at this one; see ChatterGuard.
    ConstLaneSpan frozen = {};
  };

  /// The residual of a stage, for each block of members.
  class HeatSystem
  {
  public:
    virtual ~HeatSystem() = default;

    virtual const SystemLayout &layout() const = 0;

    /// Does the work that all blocks share. Later calls, in every interface, refer to this stage.
    virtual void begin_stage(const Stage &stage) = 0;

    /// Sets the residual to the terms that do not depend on the temperature.
    virtual LaneBits set_known_terms(Block block, Residual residual) const = 0;

    /// Adds the others. The flows then include the heat that holds the fixed temperatures.
    virtual LaneBits add_unknown_terms(Block block, Iterate at, Residual residual) const = 0;

    /// The checks on a solution that are too slow for every iterate.
    virtual LaneBits check(Block block, ConstLaneSpan temperature) const = 0;

    /// What is wrong with the data of lane @p l of block @p b at this temperature, and where.
    virtual std::optional<std::string> explain(std::size_t b, unsigned int l,
                                               ConstLaneSpan temperature) const = 0;
  };

  /// Turns a block's residual into a change of its temperature: u <- u - A^-1 R. The unknown u of
  /// a node is its temperature or, where the heat capacity varies with that, a blend of temperature
  /// and stored heat. Every call is collective over the mesh.
  class Corrector
  {
  public:
    virtual ~Corrector() = default;

    /// Replaces R with A^-1 R, to the @p tolerance of SharedSolver::solve().
    virtual void solve(Block block, LaneSpan residual, double tolerance) const = 0;

    /// About the largest factor by which A exceeds each member's own matrix at the temperature of
    /// the block's last residual. A correction may understate the error by as much.
    virtual Lanes excess_stiffness(Block block, ConstLaneSpan temperature) const = 0;

    /// Sets @p result to this sum of the unknowns that belong to some temperature fields.
    virtual void sum_unknowns(Block block, const FieldSum &temperatures, LaneSpan result) const = 0;

    /// About the largest du/dT, which magnifies the rounding of T.
    virtual Lanes steepest_slope(Block block) const = 0;

    /// Changes the temperature in @p lanes so that the unknowns grow by @p step.
    virtual void add_to_unknowns(Block block, ConstLaneSpan step, LaneBits lanes,
                                 LaneSpan temperature) const = 0;
  };

  /// For sweeps to convergence. As a Corrector, it uses the shared matrix.
  class PreconditionedSystem : public virtual HeatSystem, public Corrector
  {
  public:
    /// Writes the fixed temperatures, and the hanging ones that follow from the others.
    virtual LaneBits constrain(Block block, LaneSpan temperature) const = 0;

    /// Makes A a good preconditioner near @p state. No coefficient that depends on T is below
    /// @p floor times its largest value: with 1 the sweeps are slow, but cannot overshoot.
    virtual void renew_preconditioner(const TimeLevel &state, double shift, double floor) = 0;

    virtual const SharedSolver &preconditioner() const = 0;

    /// Whether renewing could change anything but the shift.
    virtual bool coefficients_vary() const = 0;

    /// The largest jump of a conductivity with T, relative to its upper side; zero if none jumps.
    virtual double conductivity_jump() const = 0;

    /// The largest |stored heat| / capacity at the ends of a range of temperatures. Where the
    /// capacity is tiny, this and not T sets the rounding. Collective over the mesh.
    virtual Lanes heat_in_degrees(Block block, const LaneRange &range) const = 0;
  };

  /// The matrices dR/dT of the members of one block, made symmetric.
  class OwnMatrix : public Corrector
  {
  public:
    /// Where they are taken. For the floor, see PreconditionedSystem::renew_preconditioner().
    struct Point
    {
      double time;
      double shift;
      double floor;
      ConstLaneSpan temperature;
    };

    /// Assembles and factors them, at least for these @p lanes.
    virtual void assemble(Block block, const Point &point, LaneBits lanes) = 0;
  };

  /// For sweeps in which each member has its own matrix.
  class OwnMatrixSystem : public virtual PreconditionedSystem
  {
  public:
    struct Outlook
    {
      /// All lanes are factored at once. Otherwise each has a solver of the shared matrix's kind,
      /// and only one block can be served at a time.
      bool is_in_lanes;

      /// Of one block's matrices.
      double memory;

      /// In nominal nanoseconds; see SolverCost.
      double setup_cost;
      double solve_cost;
    };

    /// Collective over the mesh. The first call analyses the pattern, and must come before any
    /// matrix is made.
    virtual Outlook prepare_own_matrices() = 0;

    virtual std::unique_ptr<OwnMatrix> make_own_matrix() const = 0;

    /// Whether a member's matrix changes with T or the time.
    virtual bool own_matrices_vary() const = 0;
  };

  /// For explicit steps of dE/dt = -R(T), with the heat E that each free node stores. Their stages
  /// have no shift, and each block has its own, so the functions here take one.
  class ExplicitSystem : public virtual HeatSystem
  {
  public:
    /// Collective over the mesh. Whether each node's heat depends on its own temperature alone.
    virtual bool has_diagonal_mass() const = 0;

    /// Collective over the mesh. Comes before the functions below.
    virtual void prepare_explicit_steps() = 0;

    virtual LaneBits constrain_at(const Stage &stage, Block block, LaneSpan temperature) const = 0;
    virtual LaneBits add_unknown_terms_at(const Stage &stage, Block block, Iterate at,
                                          Residual residual) const = 0;

    /// E from T, and the reverse in some @p lanes, which starts from a near temperature.
    virtual void find_heat(Block block, ConstLaneSpan temperature, LaneSpan heat) const = 0;
    virtual void find_temperature(Block block, ConstLaneSpan heat, LaneBits lanes,
                                  LaneSpan temperature) const = 0;

    /// Books this sum of the heats that the fixed nodes store to their boundaries.
    virtual void book_fixed_heat(Block block, const FieldSum &temperatures,
                                 LaneSpan flows) const = 0;

    /// A bound on the eigenvalues of dR/dE, in 1 / s, and whether it changes with T or the time.
    virtual Lanes fastest_rate(const Stage &stage, Block block,
                               ConstLaneSpan temperature) const = 0;
    virtual bool rates_vary() const = 0;
  };

  /// For the paper's single sweep T = T_old - A^-1 R(T_old), in which A holds upper bounds of the
  /// coefficients.
  class BoundedSystem : public virtual HeatSystem
  {
  public:
    /// Makes A bound the coefficients at @p state. Returns whether that took a new matrix.
    virtual bool bound_coefficients(const TimeLevel &state, double shift) = 0;

    /// Whether the coefficients that residuals have met since then kept within their bounds. If
    /// not, the next bound_coefficients() raises those, and the sweep must be repeated.
    virtual bool bounds_held() = 0;

    virtual const SharedSolver &bounding_matrix() const = 0;

    /// Sets the sweep's right-hand side at the free nodes, and its correction at the fixed ones,
    /// whose residual goes to @p reactions.
    virtual LaneBits set_right_hand_side(Block block, ConstLaneSpan temperature, Residual residual,
                                         LaneSpan reactions) const = 0;

    /// For the estimate of the scheme's error: Corrector::excess_stiffness(), the hanging nodes'
    /// values from the others, and a sum of stored heats as a whole residual.
    virtual Lanes excess_of_bounds(Block block, ConstLaneSpan temperature) const = 0;
    virtual void fill_hanging_nodes(LaneSpan temperature) const = 0;
    virtual void add_heat_of(Block block, const FieldSum &temperatures,
                             LaneSpan residual) const = 0;

    /// Completes a correction at the hanging nodes, and brings the flows up to date with it.
    virtual void complete_correction(LaneSpan correction, ConstLaneSpan reactions,
                                     LaneSpan flows) const = 0;
  };

  /// For the maximum principle.
  class InflowSigns
  {
  public:
    virtual ~InflowSigns() = default;

    /// Those of @p lanes in which a source or boundary would heat (@p sign = 1) or cool (-1) a body
    /// of this uniform temperature anywhere.
    virtual LaneBits has_inflow_of_sign(Block block, const Lanes &temperature, double sign,
                                        LaneBits lanes) const = 0;
  };

  /// For the equation that carries the error of time stepping through a step.
  class ErrorSystem : public virtual PreconditionedSystem
  {
  public:
    /// Adds this sum of stored heats to a residual that add_unknown_terms() is yet to complete.
    virtual void add_stored_heat(Block block, const FieldSum &temperatures,
                                 LaneSpan residual) const = 0;

    /// Subtracts the loads that are integrated over time, on the stage's `error_intervals`. That
    /// part of an estimated error is none.
    virtual void subtract_exact_loads(Block block, LaneSpan residual) const = 0;
  };
} // namespace ensheat
