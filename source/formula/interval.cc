#include <ensheat/base/constants.h>
#include <ensheat/formula/interval.h>
#include <ensheat/formula/lattice_table.h>
#include <ensheat/formula/piecewise_polynomial.h>

#include <algorithm>

namespace ensheat
{
  namespace
  {
    constexpr Interval anything = {-infinity, infinity, true};
    constexpr Interval nothing = {infinity, -infinity, true};

    /// NaN is passed over.
    void widen(Interval &range, const double value)
    {
      range.low = std::min(range.low, value);
      range.high = std::max(range.high, value);
    }

    /// For an operation that is monotonic in each operand.
    Interval at_corners(const Step &step, const Interval &a, const Interval &b = {})
    {
      Interval range = {infinity, -infinity, false};
      for (const double first : {a.low, a.high})
      {
        widen(range, compute(step.operation, step.table, first, b.low, 0));
        if (b.high != b.low)
          widen(range, compute(step.operation, step.table, first, b.high, 0));
      }
      return range;
    }

    Interval within_domain(const Step &step, const Interval &a, const double low, const double high,
                           const Interval &b = {})
    {
      const Interval inside = {std::max(a.low, low), std::min(a.high, high)};
      if (inside.is_void())
        return nothing;
      Interval range = at_corners(step, inside, b);
      range.may_break = a.low < low || a.high > high;
      return range;
    }

    /// Whether a holds phase + k period for any whole k.
    bool holds_phase(const Interval &a, const double phase, const double period)
    {
      return std::ceil((a.low - phase) / period) <= std::floor((a.high - phase) / period);
    }

    Interval wave(const Step &step, const Interval &a, const double crest)
    {
      Interval range = at_corners(step, a);
      if (holds_phase(a, crest, 2 * pi))
        widen(range, 1);
      if (holds_phase(a, crest + pi, 2 * pi))
        widen(range, -1);
      return range;
    }

    Interval magnitude(const Interval &a)
    {
      return {std::max({a.low, -a.high, 0.}), std::max(-a.low, a.high)};
    }

    Interval power(const Step &step, const Interval &a, const Interval &b)
    {
      const bool is_fixed = b.low == b.high;
      if (!is_fixed && a.low < 0)
        return anything;
      if (!is_fixed || b.low != std::floor(b.low))
        return within_domain(step, a, 0, infinity, b);
      const bool has_pole = b.low < 0 && a.contains(0);
      if (std::fmod(b.low, 2) != 0)
        return has_pole ? anything : at_corners(step, a, b);
      Interval range = at_corners(step, magnitude(a), b);
      range.may_break = has_pole;
      return range;
    }

    Interval modulo(const Step &step, const Interval &a, const Interval &b)
    {
      const Interval quotient = at_corners({Operation::divide}, a, b);
      if (!b.contains(0) && std::floor(quotient.low) == std::floor(quotient.high))
        return at_corners(step, a, b);
      return {std::min(b.low, 0.), std::max(b.high, 0.), true};
    }

    Interval table_range(const Step &step, const Interval &a)
    {
      const PiecewisePolynomial &pieces = step.table->pieces();
      const bool is_slope = step.operation == Operation::table_slope;
      const std::size_t first = pieces.piece_at(a.low);
      const std::size_t last = pieces.piece_at(a.high);
      Interval range = at_corners(step, a);
      for (std::size_t piece = first + 1; piece <= last; ++piece)
      {
        widen(range, pieces.coefficient(piece, is_slope));
        if (is_slope || !step.table->has_jumps)
          continue;
        const double before =
            pieces.coefficient(piece - 1, 0) +
            pieces.coefficient(piece - 1, 1) * (pieces.start(piece) - pieces.origin(piece - 1));
        widen(range, before);
        range.may_break |=
            std::abs(before - pieces.coefficient(piece, 0)) > 1e-12 * std::abs(before);
      }
      return range;
    }

    Interval equality(const Step &step, const Interval &a, const Interval &b)
    {
      const bool are_apart = a.high < b.low || b.high < a.low;
      return are_apart || (a.low == a.high && b.low == b.high) ? at_corners(step, a, b)
                                                               : Interval{0, 1};
    }

    /// For operands that are not void, and without their breaks.
    Interval range_of(const Step &step, const Interval &a, const Interval &b)
    {
      switch (step.operation)
      {
        case Operation::abs:
          return magnitude(a);
        case Operation::cosh:
          return at_corners(step, magnitude(a));
        case Operation::sqrt:
        case Operation::log:
        case Operation::log10:
          return within_domain(step, a, 0, infinity);
        case Operation::asin:
        case Operation::acos:
          return within_domain(step, a, -1, 1);
        case Operation::sin:
          return wave(step, a, pi / 2);
        case Operation::cos:
          return wave(step, a, 0);
        case Operation::tan:
          return holds_phase(a, pi / 2, pi) ? anything : at_corners(step, a);
        case Operation::table:
        case Operation::table_slope:
          return table_range(step, a);
        case Operation::multiply:
        {
          if (step.operands[0] == step.operands[1])
            return at_corners(step, magnitude(a), magnitude(a));
          // Zero times an unbounded factor is NaN at the corners, and zero between them.
          Interval range = at_corners(step, a, b);
          if (a.contains(0) || b.contains(0))
            widen(range, 0);
          return range;
        }
        case Operation::divide:
          if (a.low == 0 && a.high == 0)
            return {0, 0, b.contains(0)};
          return b.contains(0) ? anything : at_corners(step, a, b);
        case Operation::power:
          return power(step, a, b);
        case Operation::mod:
          return modulo(step, a, b);
        case Operation::atan2:
          return a.contains(0) && b.low <= 0 ? Interval{-pi, pi, true} : at_corners(step, a, b);
        case Operation::equal:
        case Operation::not_equal:
          return equality(step, a, b);
        default:
          return at_corners(step, a, b);
      }
    }

    bool is_piecewise_constant(const Operation operation)
    {
      return is_comparison(operation) || operation == Operation::floor ||
             operation == Operation::ceil || operation == Operation::table_slope;
    }
  } // namespace

  Interval enclose(const Step &step, const Interval &a, const Interval &b, const Interval &c)
  {
    if (a.is_void())
      return nothing;
    if (step.operation == Operation::if_else)
    {
      if (a.low != a.high)
        return {std::min(b.low, c.low), std::max(b.high, c.high), true};
      const Interval &branch = a.low != 0 ? b : c;
      return {branch.low, branch.high, branch.may_break || a.may_break};
    }

    if (step.operation == Operation::lattice)
      return static_cast<const LatticeTable *>(step.table)
          ->over({{a.low, b.low, c.low}, {a.high, b.high, c.high}});

    const Interval second = n_operands(step.operation) == 2 ? b : Interval();
    if (second.is_void())
      return nothing;
    const bool are_numbers = a.low == a.high && second.low == second.high;
    Interval range = are_numbers ? at_corners(step, a, second) : range_of(step, a, second);
    if (range.low != range.high)
      range.may_break |= a.may_break || second.may_break || is_piecewise_constant(step.operation);
    return range;
  }
} // namespace ensheat
