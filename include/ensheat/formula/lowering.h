#pragma once

#include <ensheat/formula/expression.h>

namespace ensheat
{
  /// The loop in which a value has to be computed.
  enum class FormulaStage
  {
    time,
    member,
    point,
    point_and_member
  };

  FormulaStage stage_of(const Expression &f);

  /// Whether all points of a batch share the value.
  inline bool is_uniform(const Expression &f)
  {
    return !f.depends_on(on_space | on_temperature);
  }

  /// The same function in cheaper operations, and in the forms that instructions can fuse.
  Expression lower(const Expression &f);

  /// 1 where a table is left in a branch of f that is taken.
  Expression fault_indicator(const Expression &f);
} // namespace ensheat
