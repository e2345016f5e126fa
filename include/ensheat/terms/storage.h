#pragma once

#include <ensheat/formula/calculus.h>
#include <ensheat/space/thread_evaluators.h>
#include <ensheat/terms/heat_store.h>
#include <ensheat/terms/term.h>

namespace ensheat
{
  /// dH/dt in a group of cells: shift E(T) + sum of weight E(past level). Its coefficients are a
  /// capacity for each node, without latent heat and narrow peaks, which SweepUnknowns takes care
  /// of.
  ///
  /// A capacity that varies both in space and otherwise is a sum of products, each of a weight in
  /// space and a law in T and the member. There is then one term for each product.
  class Storage : public PassiveTerm
  {
  public:
    /// The products of a material's capacity. Throws InputError if it has no such form.
    static std::vector<Separation::Term> split_capacity(const Material &material);

    /// For the product with this index. The first takes the latent heat and the checks.
    Storage(const TermContext &context, const CellGroup &cells,
            const std::vector<Separation::Term> &products, std::size_t index);

    LaneBits add_known(const Stage &stage, Block block, Residual residual) const override;
    LaneBits add_unknown(const Stage &stage, Block block, Iterate at,
                         Residual residual) const override;
    const HeatStore *heat_store() const override { return &store; }

    void estimate_coefficients(const Stage &stage, const TimeLevel &state, double shift,
                               double floor) override;
    bool coefficients_vary() const override
    {
      return store.enthalpy.capacity_depends_on(on_temperature);
    }
    bool bound_coefficients(const Stage &stage, const TimeLevel &state) override;
    void add_to_matrix(double shift, SparseMatrix &matrix) override;

    Lanes excess_stiffness(const Stage &stage, Block block,
                           ConstLaneSpan temperature) const override;

    void prepare_own_matrix(const EntryPlaces &places) override;
    void add_own_matrix(Block block, const OwnMatrix::Point &point,
                        LaneSpan entries) const override;

    LaneBits check(const Stage &stage, Block block, ConstLaneSpan temperature) const override;
    std::optional<std::string> explain(const Stage &stage, const MemberView &member) const override;

  private:
    /// An entry of a mass matrix's lower triangle, between two nodes of the store's list.
    struct MassEntry
    {
      unsigned int row, column, place;
      double value;
    };

    void assemble_masses(const CellGroup &cells);
    void move_masses(const CellGroup &cells);
    std::vector<MassEntry> list_entries(const HeatStore::Mass &mass,
                                        const EntryPlaces &places) const;
    void add_own_mass(const HeatStore::Mass &mass, const std::vector<MassEntry> &list,
                      std::size_t b, LaneSpan capacities, LaneSpan entries) const;
    /// The capacities of this rank's members, combined.
    std::vector<double> sample_capacities(const TimeLevel &state) const;

    const Material &material;
    const TemperatureClamp &clamp;
    /// A product of a sum may be negative, so it takes the members' mean in place of their largest.
    const bool is_whole_capacity;
    const bool has_checks;
    HeatStore store;
    /// 1 where the density and the specific heat are in their ranges.
    ThreadEvaluators validity;

    /// For members' own matrices.
    std::vector<MassEntry> mass_entries, latent_entries;
    std::vector<unsigned int> diagonal_places;

    /// The largest of the coefficients.
    double largest_capacity = 0;
  };
} // namespace ensheat
