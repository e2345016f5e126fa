#pragma once

#include <ensheat/base/assert.h>
#include <ensheat/formula/evaluator.h>

#include <vector>

namespace ensheat
{
  /// An Evaluator for each thread.
  class ThreadEvaluators
  {
  public:
    explicit ThreadEvaluators(const Expression &expression = Expression());

    Evaluator &bind(const double time, const Lanes *parameters, const unsigned int slot) const
    {
      ENSHEAT_ASSERT(slot < evaluators.size(),
                     "The number of threads has not grown since the set-up.");
      evaluators[slot].bind(time, parameters);
      return evaluators[slot];
    }

    /// For an expression of the time and the member alone. Adds to @p faults the lanes that leave a
    /// table.
    Lanes uniform_value(double time, const Lanes *parameters, unsigned int slot,
                        LaneBits &faults) const;

    Expression expression;

  private:
    mutable std::vector<Evaluator> evaluators;
  };
} // namespace ensheat
