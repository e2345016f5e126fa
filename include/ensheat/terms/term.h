#pragma once

#include <ensheat/base/threads.h>
#include <ensheat/laws/temperature_bounds.h>
#include <ensheat/model/member_blocks.h>
#include <ensheat/shape/displaced_mesh.h>
#include <ensheat/space/discretization.h>
#include <ensheat/space/entry_places.h>
#include <ensheat/space/peak_history.h>
#include <ensheat/stage/heat_system.h>

#include <map>

namespace ensheat
{
  struct HeatStore;

  /// The channel to which a term in the volume books its heat. One on faces takes their patch.
  inline unsigned int source_channel_of(const Discretization &space)
  {
    return space.patches.size();
  }

  /// What the terms of one run on one mesh are built from.
  struct TermContext
  {
    const Discretization &space;
    const Case &input;
    const MemberBlocks &blocks;
    ProcessGrid ranks;
    const DataClamps &clamps;
    /// Near the initial temperatures: where enthalpy curves start.
    double reference_temperature;
    /// Every rank must give the same warnings.
    WarningSink warn;
    /// Null unless the members have their own shapes.
    const DisplacedMesh *displaced = nullptr;
    /// For data that depend on T_peak.
    std::shared_ptr<const PeakHistory> peaks = std::make_shared<PeakHistory>();

    /// False for a mesh that adaptivity is about to refine, whose faults are not worth a warning.
    bool warns_of_mesh = true;
    /// For each slot, an array that any term may use within one call.
    std::shared_ptr<std::vector<LaneVector>> scratch =
        std::make_shared<std::vector<LaneVector>>(n_threads());
  };

  /// One member's temperature.
  struct MemberView
  {
    double temperature_at(const std::size_t node) const { return lane(temperature[node], l); }

    std::size_t run;
    const double *parameters;
    /// Of its block, and its lane there.
    ConstLaneSpan temperature;
    unsigned int l;

    /// The nodes' peaks before the step, if they are followed.
    ConstLaneSpan peak = {};
  };

  /// The few numbers that terms take along to the next mesh and into checkpoints, in named lists.
  /// Terms of one kind share a list, in their order.
  class TermStates
  {
  public:
    void put(const std::string &name, const double value) { lists[name].push_back(value); }

    /// The next number of a list; zero beyond its end, as in a checkpoint of an earlier release.
    double take(const std::string &name)
    {
      const std::size_t i = n_taken[name]++;
      return i < lists[name].size() ? lists[name][i] : 0;
    }

    std::map<std::string, std::vector<double>> lists;

  private:
    std::map<std::string, std::size_t> n_taken;
  };

  /// One physical term of the heat equation on one mesh: its part of the residual
  ///
  ///   R(T) = rate of storage + conduction - inflow,
  ///
  /// its part of the shared matrix A, its heat flows and its checks. A term overrides what it has.
  ///
  /// A function that takes a Block is called once for that block, perhaps beside calls for others.
  /// Under explicit steps its Stage may have other times than that of begin_stage(). It covers this
  /// rank's cells and may leave hanging nodes as they are. If it returns LaneBits, these are the
  /// lanes whose data are unusable, unless it says otherwise. Constructors and the functions that
  /// are not const are called on all ranks together.
  class Term
  {
  public:
    explicit Term(TermContext context)
        : context(std::move(context))
    {
    }
    Term(const Term &) = delete;
    Term &operator=(const Term &) = delete;
    virtual ~Term() = default;

    /// @name The residual
    /// @{

    /// Does the work that all blocks share, whenever a stage's times differ from the last one's.
    virtual void begin_stage(const Stage &) {}

    /// Adds the part that does not depend on T, and books its heat. It is called once for a stage.
    virtual LaneBits add_known(const Stage &, Block, Residual) const { return 0; }

    /// The same for the part that does, which is called in every sweep.
    virtual LaneBits add_unknown(const Stage &, Block, Iterate, Residual) const { return 0; }

    /// Writes the temperatures of the fixed nodes that it holds.
    virtual LaneBits constrain(const Stage &, Block, LaneSpan /*temperature*/) const { return 0; }

    /// Books the heat that holding them takes, which is the complete residual at each fixed node.
    virtual void book_reactions(ConstLaneSpan /*reactions*/, LaneSpan /*flows*/) const {}

    /// See ErrorSystem::subtract_exact_loads().
    virtual void subtract_exact_load(Block, LaneSpan /*residual*/) const {}

    /// The heat that it stores, if any.
    virtual const HeatStore *heat_store() const { return nullptr; }

    /// @}
    /// @name The shared matrix
    /// Its part of A should be symmetric, and no smaller than any member's dR/dT.
    /// @{

    /// Sets `coefficients` for a preconditioner near @p state; see
    /// PreconditionedSystem::renew_preconditioner().
    virtual void estimate_coefficients(const Stage &, const TimeLevel & /*state*/, double /*shift*/,
                                       double /*floor*/)
    {
    }

    /// Whether that may give others later.
    virtual bool coefficients_vary() const { return false; }

    /// See PreconditionedSystem::conductivity_jump().
    virtual double conductivity_jump() const { return 0; }

    /// For the paper's scheme: sets `coefficients` to upper bounds at @p state, and returns whether
    /// they have changed on this rank.
    virtual bool bound_coefficients(const Stage &, const TimeLevel & /*state*/) { return false; }

    /// After its sweep: whether the values that add_unknown() met kept within those bounds.
    virtual bool bounds_held() { return true; }

    /// Adds its part of A, on all nodes. The pattern couples the nodes of each cell, and those
    /// across contacts.
    virtual void add_to_matrix(double /*shift*/, SparseMatrix &) {}

    /// Books the heat that lowering T by @p correction would let in, by its part of A.
    virtual void book_correction(ConstLaneSpan /*correction*/, LaneSpan /*flows*/) const {}

    /// About the largest factor by which its part of A exceeds each member's own. add_unknown() has
    /// last seen the block at this temperature.
    virtual Lanes excess_stiffness(const Stage &, Block, ConstLaneSpan /*temperature*/) const
    {
      return 1.;
    }

    /// What add_to_matrix() reads. Checkpoints keep them, so that a run goes on bit for bit.
    std::vector<double> coefficients;

    /// @}
    /// @name Each member's own matrix
    /// @{

    /// Looks up the places of its entries, once before the first add_own_matrix().
    virtual void prepare_own_matrix(const EntryPlaces &) {}

    /// Adds dR/dT, or a symmetric and positive semidefinite matrix near it.
    virtual void add_own_matrix(Block, const OwnMatrix::Point &, LaneSpan /*entries*/) const {}

    /// For explicit steps: adds a diagonal matrix that is no smaller than dR/dT. The other function
    /// comes once before it.
    virtual void add_stiffness_bound(const Stage &, Block, ConstLaneSpan /*temperature*/,
                                     LaneSpan /*diagonal*/) const
    {
    }
    virtual void prepare_stiffness_bound() {}

    /// @}

    /// @name Checks
    /// @{

    /// Those on a solution that are too slow for every sweep.
    virtual LaneBits check(const Stage &, Block, ConstLaneSpan /*temperature*/) const { return 0; }

    /// Which datum is unusable for a member, and where. The kernels only flag lanes; this may be
    /// slow.
    virtual std::optional<std::string> explain(const Stage &, const MemberView &) const
    {
      return std::nullopt;
    }

    /// See InflowSigns. Unless a term knows better it may do both, and no undershoot is then
    /// reported.
    virtual LaneBits has_inflow_of_sign(const Stage &, Block, const Lanes & /*temperature*/,
                                        double /*sign*/, const LaneBits lanes) const
    {
      return lanes;
    }

    /// For the first guess of a steady problem: the heat that add_unknown() lets into a body of
    /// this uniform temperature, and how much less for each further degree.
    virtual Lanes total_inflow(Block, const Lanes & /*temperature*/) const { return 0.; }
    virtual Lanes total_transfer(Block, const Lanes & /*temperature*/) const { return 0.; }

    /// @}
    /// @name Memory
    /// @{

    /// A step to this level has been accepted.
    virtual void accept_step(const TimeLevel &) {}

    virtual void save(TermStates &) const {}
    virtual void restore(TermStates &) {}

    /// @}

  protected:
    const Lanes *parameters(const Block block) const
    {
      return context.blocks.parameters(block.index);
    }

    const TermContext context;
  };

  /// A term that lets no heat into the body, and so takes it beyond no temperature that it has had.
  class PassiveTerm : public Term
  {
  public:
    using Term::Term;

    LaneBits has_inflow_of_sign(const Stage &, Block, const Lanes &, double,
                                LaneBits) const override
    {
      return 0;
    }
  };

  using Terms = std::vector<std::unique_ptr<Term>>;
} // namespace ensheat
