#include <ensheat/base/threads.h>
#include <ensheat/formula/calculus.h>
#include <ensheat/formula/lowering.h>
#include <ensheat/formula/tape.h>
#include <ensheat/space/point_fields.h>
#include <ensheat/space/thread_evaluators.h>

namespace ensheat
{
  namespace
  {
    /// For one point and block, in additions.
    double evaluation_cost(const Expression &formula)
    {
      constexpr double cost_of_function = 12;
      const Tape tape(formula);
      double cost = 0;
      for (const Expression &part : tape.expressions)
      {
        const Operation operation = part.node().operation;
        if (n_operands(operation) == 0 || !part.depends_on(on_space))
          continue;
        const bool is_function =
            (operation > Operation::abs && operation < Operation::floor) || part.node().table ||
            operation == Operation::atan2 ||
            (operation == Operation::power && !part.node().operand(1).constant());
        // What all members share is computed with the points in the lanes.
        cost += (is_function ? cost_of_function : 1) / (part.depends_on(on_member) ? 1 : n_lanes);
      }
      return cost;
    }
  } // namespace

  std::vector<Expression> PointFields::costly_parts(const Expression &formula)
  {
    // A field's values come from the main memory, a cache line each.
    constexpr double cost_of_reading = 10;
    std::vector<Expression> parts;
    for (const Expression &part : parts_of(formula, on_space, on_temperature | on_time))
      // A table must go on reporting the members that leave it.
      if (evaluation_cost(part) > cost_of_reading && fault_indicator(part).is_zero())
        parts.push_back(part);
    return parts;
  }

  PointFields::PointFields(const MemberBlocks &blocks, const double memory)
      : blocks(blocks)
      , memory_left(memory)
  {
  }

  Expression PointFields::extract_from(const Expression &formula, const ElementQuadrature &points)
  {
    Expression reader = formula;
    const std::size_t n_points = points.weights.size();
    for (const Expression &part : costly_parts(formula))
    {
      const std::size_t n_copies =
          part.depends_on(on_member) ? blocks.size() : std::min<std::size_t>(blocks.size(), 1);
      const double bytes = double(n_copies) * n_points * sizeof(Lanes);
      if (bytes > memory_left || values.size() == Expression::second_temperature_field)
        continue;
      memory_left -= bytes;
      reader = substitute_part(reader, part, Expression::field(values.size()));

      std::vector<LaneVector> &field = values.emplace_back(n_copies);
      const ThreadEvaluators evaluators(part);
      parallel_for(n_copies,
                   [&](const std::size_t b, const unsigned int slot)
                   {
                     field[b].resize(n_points);
                     evaluators.bind(0, blocks.parameters(b), slot)
                         .evaluate(n_points, points.batch(0), nullptr, field[b].data());
                   });
    }
    return reader;
  }
} // namespace ensheat
