#pragma once

#include <ensheat/model/case.h>

namespace ensheat
{
  /// The values that make physical sense for one datum.
  struct DataRule
  {
    enum class Range
    {
      finite,
      positive,
      not_negative,
      fraction,
      temperature
    };

    /// What is wrong with the datum at these arguments, and the remedy.
    std::optional<std::string> fault(const Case &input, const Arguments &arguments) const;

    /// A formula that is 1 where the datum is in its range, and not 1 elsewhere.
    Expression holds(const Case &input) const;

    const Datum *datum;
    Range range;
  };

  using DataRules = std::vector<DataRule>;

  DataRules conduction_rules(const Material &material);
  DataRules storage_rules(const Material &material);
  DataRules source_rules(const Material &material);
  DataRules boundary_rules(const BoundaryCondition &condition);
  DataRules laser_rules(const Laser &laser);
  DataRule contact_rule(const Contact &contact);

  /// Every datum that enters the solution.
  DataRules all_data_rules(const Case &input);

  /// The runs whose parameters alone make some datum unphysical.
  std::vector<MemberFailure> find_unphysical_draws(const Case &input, const Members &members);
} // namespace ensheat
