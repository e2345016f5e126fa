#include <ensheat/base/threads.h>
#include <ensheat/space/thread_evaluators.h>

namespace ensheat
{
  ThreadEvaluators::ThreadEvaluators(const Expression &expression)
      : expression(expression)
      , evaluators(n_threads(), Evaluator(expression))
  {
  }

  Lanes ThreadEvaluators::uniform_value(const double time, const Lanes *parameters,
                                        const unsigned int slot, LaneBits &faults) const
  {
    Lanes value;
    faults |= bind(time, parameters, slot).evaluate(1, {}, nullptr, &value);
    return value;
  }
} // namespace ensheat
