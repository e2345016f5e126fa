#pragma once

#include <ensheat/shape/contact_exchange.h>
#include <ensheat/terms/term.h>

namespace ensheat
{
  /// A joint with the conductance h: the term (h [T], [v]), where [.] is the jump across it. What
  /// leaves one side enters the other, so it books no heat. Its coefficients are an h for each
  /// face.
  class ContactTerm : public PassiveTerm
  {
  public:
    ContactTerm(const TermContext &context, const ContactFaces &faces);

    LaneBits add_unknown(const Stage &stage, Block block, Iterate at,
                         Residual residual) const override;
    std::optional<std::string> explain(const Stage &stage, const MemberView &member) const override;

    void estimate_coefficients(const Stage &stage, const TimeLevel &state, double shift,
                               double floor) override;
    bool coefficients_vary() const override
    {
      return contact.law.formula.depends_on(on_temperature | on_time);
    }
    bool bound_coefficients(const Stage &stage, const TimeLevel &state) override;
    void add_to_matrix(double shift, SparseMatrix &matrix) override;
    Lanes excess_stiffness(const Stage &stage, Block block,
                           ConstLaneSpan temperature) const override;

    void prepare_own_matrix(const EntryPlaces &entry_places) override;
    void add_own_matrix(Block block, const OwnMatrix::Point &point,
                        LaneSpan entries) const override;
    void add_stiffness_bound(const Stage &stage, Block block, ConstLaneSpan temperature,
                             LaneSpan diagonal) const override;

  private:
    /// An entry of the lower triangle of a face's matrix for h = 1.
    struct UnitEntry
    {
      unsigned int row, column;
      double value;
    };

    void add_unit_matrix(std::size_t f);

    /// The mean h of each face, per area of the mesh.
    LaneVector mean_conductances(Block block, double time, ConstLaneSpan temperature) const;

    const Contact &contact;
    const ContactExchange exchange;

    /// Face after face, and for own matrices their places.
    std::vector<UnitEntry> unit_entries;
    std::vector<std::size_t> starts = {0};
    std::vector<unsigned int> places;
  };
} // namespace ensheat
