#include <ensheat/base/constants.h>
#include <ensheat/formula/bytecode.h>
#include <ensheat/formula/instruction.h>
#include <ensheat/formula/lane_functions.h>
#include <ensheat/formula/lattice_table.h>
#include <ensheat/formula/piecewise_polynomial.h>
#include <ensheat/formula/table.h>

#include <limits>

namespace ensheat
{
  namespace
  {
    using lane_functions::exponential;
    using lane_functions::logarithm;
    using Arrays = Instruction::Arrays;
    using Kernel = Instruction::Kernel;
    using Kind = Instruction::Kind;

    /// Lets the C library compute the chosen lanes.
    [[gnu::noinline]] Lanes mend(const Lanes &values, const LaneBits chosen,
                                 const Operation operation, const Lanes &a, const Lanes &b)
    {
      Lanes mended = values;
      for (unsigned int l = 0; l < n_lanes; ++l)
        if (has_lane(chosen, l))
          lane(mended, l) = compute(operation, nullptr, lane(a, l), lane(b, l), 0);
      return mended;
    }

    /// The lanes in which the vector version of a function is accurate.
    template <Operation operation>
    LaneMask is_ordinary(const Lanes &a, [[maybe_unused]] const Lanes &b)
    {
      if constexpr (operation == Operation::log || operation == Operation::power)
        return (a > Lanes(1e-300)) & (a < Lanes(infinity)) & (xsimd::abs(b) < Lanes(infinity));
      else if constexpr (operation == Operation::sin || operation == Operation::cos)
        return xsimd::abs(a) < Lanes(1e5);
      else
        return a == a; // NOLINT(misc-redundant-expression)
    }

    template <Operation operation>
    [[gnu::always_inline]] inline Lanes ordinary_value(const Lanes &a,
                                                       [[maybe_unused]] const Lanes &b)
    {
      if constexpr (operation == Operation::log)
        return logarithm(a);
      else if constexpr (operation == Operation::power)
        return exponential(b * logarithm(a));
      else if constexpr (operation == Operation::sin)
        return xsimd::sin(a);
      else if constexpr (operation == Operation::cos)
        return xsimd::cos(a);
      else if constexpr (operation == Operation::atan)
        return xsimd::atan(a);
      else
        return xsimd::tanh(xsimd::clip(a, Lanes(-20.), Lanes(20.)));
    }

    inline Lanes truth(const LaneMask &holds, const Lanes &a, const Lanes &b)
    {
      return xsimd::select(xsimd::isnan(a) | xsimd::isnan(b),
                           Lanes(std::numeric_limits<double>::quiet_NaN()),
                           xsimd::select(holds, Lanes(1.), Lanes(0.)));
    }

    /// compute() for Lanes. Operation::variable stands for the value itself.
    template <Operation operation>
    [[gnu::always_inline]] inline Lanes compute_lanes(const Lanes &a, const Lanes &b,
                                                      const Lanes &c)
    {
      switch (operation)
      {
        case Operation::variable:
          return a;
        case Operation::abs:
          return xsimd::abs(a);
        case Operation::sqrt:
          return xsimd::sqrt(a);
        case Operation::exp:
          return exponential(a);
        case Operation::floor:
          // Without SSE4, xsimd drops the sign of a zero result.
          return xsimd::floor(a) | (a & Lanes(-0.));
        case Operation::ceil:
          return xsimd::ceil(a) | (a & Lanes(-0.));
        case Operation::add:
          return a + b;
        case Operation::subtract:
          return a - b;
        case Operation::multiply:
          return a * b;
        case Operation::divide:
          return a / b;
        case Operation::min:
          return xsimd::select((a < b) | xsimd::isnan(a), a, b);
        case Operation::max:
          return xsimd::select((a > b) | xsimd::isnan(a), a, b);
        case Operation::mod:
        {
          const Lanes rest = a - b * (xsimd::floor(a / b) | ((a / b) & Lanes(-0.)));
          return xsimd::select(rest * b < Lanes(0.), Lanes(0.), rest);
        }
        case Operation::less:
          return truth(a < b, a, b);
        case Operation::less_equal:
          return truth(a <= b, a, b);
        case Operation::equal:
          return truth(a == b, a, b);
        case Operation::not_equal:
          return truth(a != b, a, b);
        case Operation::if_else:
          return xsimd::select(a == Lanes(1.), b, xsimd::select(a == Lanes(0.), c, a));
        default:
        {
          const LaneMask ordinary = is_ordinary<operation>(a, b);
          const Lanes values = ordinary_value<operation>(xsimd::select(ordinary, a, Lanes(1.)), b);
          return xsimd::all(ordinary) ? values : mend(values, ~to_bits(ordinary), operation, a, b);
        }
      }
    }

    struct Transform
    {
      Transform(const Instruction::Affine &affine, const Arrays &arrays)
          : scale(arrays[Instruction::workspace][affine.scale])
          , shift(arrays[Instruction::workspace][affine.shift])
      {
      }

      Lanes operator()(const Lanes &x) const { return x * scale + shift; }

      Lanes scale;
      Lanes shift;
    };

    struct Stream
    {
      Stream(const Instruction::Operand &operand, const Arrays &arrays)
          : entry(arrays[operand.array] + operand.offset)
          , stride(operand.stride)
      {
      }

      const Lanes &next()
      {
        entry += stride;
        return *(entry - stride);
      }

      const Lanes *entry;
      std::size_t stride;
    };

    template <Operation operation, bool has_before = true, bool has_after = true,
              bool squares = false>
    bool run(const Instruction &instruction, const Arrays &arrays, const std::size_t n,
             Lanes *result)
    {
      const Transform before(instruction.before, arrays);
      const Transform after(instruction.after, arrays);
      Stream a(instruction.operands[0], arrays);
      Stream b(instruction.operands[1], arrays);
      Stream c(instruction.operands[2], arrays);
      for (std::size_t i = 0; i < n; ++i)
      {
        Lanes value =
            compute_lanes<operation>(has_before ? before(a.next()) : a.next(), b.next(), c.next());
        if (squares)
          value *= value;
        result[i] = has_after ? after(value) : value;
      }
      return false;
    }

    /// The same for the commonest case: a differs between the points, and b is a number they share.
    template <Operation operation, bool has_before, bool has_after, bool squares>
    bool run_with_shared(const Instruction &instruction, const Arrays &arrays, const std::size_t n,
                         Lanes *result)
    {
      const Lanes b = Stream(instruction.operands[1], arrays).next();
      if (xsimd::any(xsimd::isnan(b)))
        return run<operation, has_before, has_after, squares>(instruction, arrays, n, result);
      const Transform before(instruction.before, arrays);
      const Transform after(instruction.after, arrays);
      const Lanes *const operand = Stream(instruction.operands[0], arrays).entry;
#pragma GCC unroll 4
      for (std::size_t i = 0; i < n; ++i)
      {
        const Lanes a = has_before ? before(operand[i]) : operand[i];
        // As b is a number, one comparison also keeps a NaN in a.
        Lanes value = operation == Operation::min   ? xsimd::select(b <= a, b, a)
                      : operation == Operation::max ? xsimd::select(a <= b, b, a)
                                                    : compute_lanes<operation>(a, b, b);
        if (squares)
          value *= value;
        result[i] = has_after ? after(value) : value;
      }
      return false;
    }

    /// In two passes, since one long chain for each point is more than the processor can overlap.
    bool raise_to_power(const Instruction &instruction, const Arrays &arrays, const std::size_t n,
                        Lanes *result)
    {
      const Transform before(instruction.before, arrays);
      const Transform after(instruction.after, arrays);
      Stream bases(instruction.operands[0], arrays);
      Stream exponents(instruction.operands[1], arrays);
      Lanes logarithms[Bytecode::longest_batch];
      for (std::size_t i = 0; i < n; ++i)
      {
        const Lanes a = before(bases.next()), &b = exponents.next();
        if (!xsimd::all(is_ordinary<Operation::power>(a, b)))
          return run<Operation::power>(instruction, arrays, n, result);
        logarithms[i] = b * logarithm(a);
      }
      for (std::size_t i = 0; i < n; ++i)
        result[i] = after(exponential(logarithms[i]));
      return false;
    }

    /// For the functions that data of T seldom have.
    bool run_by_lane(const Instruction &instruction, const Arrays &arrays, const std::size_t n,
                     Lanes *result)
    {
      const Transform before(instruction.before, arrays);
      const Transform after(instruction.after, arrays);
      Stream a(instruction.operands[0], arrays);
      Stream b(instruction.operands[1], arrays);
      for (std::size_t i = 0; i < n; ++i)
        result[i] =
            after(mend(Lanes(0.), all_lanes, instruction.operation, before(a.next()), b.next()));
      return false;
    }

    template <bool has_after>
    bool broadcast(const Instruction &instruction, const Arrays &arrays, const std::size_t n,
                   Lanes *result)
    {
      const Transform after(instruction.after, arrays);
      const double *points = as_doubles(Stream(instruction.operands[0], arrays).entry);
      for (std::size_t i = 0; i < n; ++i)
        result[i] = has_after ? after(Lanes(points[i])) : Lanes(points[i]);
      return false;
    }

    bool look_up(const Instruction &instruction, const Arrays &arrays, const std::size_t n,
                 Lanes *result)
    {
      const bool wants_slope = instruction.operation == Operation::table_slope;
      const auto [least, greatest] = instruction.table->pieces().evaluate(
          n, as_doubles(Stream(instruction.operands[0], arrays).entry),
          wants_slope ? nullptr : as_doubles(result), wants_slope ? as_doubles(result) : nullptr);
      const auto [low, high] = instruction.table->allowed_range();
      return least < low || greatest > high;
    }

    bool interpolate_lattice(const Instruction &instruction, const Arrays &arrays,
                             const std::size_t n, Lanes *result)
    {
      const auto &table = static_cast<const LatticeTable &>(*instruction.table);
      Stream xs(instruction.operands[0], arrays), ys(instruction.operands[1], arrays),
          zs(instruction.operands[2], arrays);
      thread_local std::vector<Coordinates> workspace;
      std::vector<Coordinates> &points = workspace;
      points.resize(n * n_lanes);
      for (std::size_t i = 0; i < n; ++i)
      {
        const Lanes x = xs.next(), y = ys.next(), z = zs.next();
        for (unsigned int l = 0; l < n_lanes; ++l)
          points[i * n_lanes + l] = {lane(x, l), lane(y, l), lane(z, l)};
      }
      table.at(points, as_doubles(result));
      return false;
    }

    template <Operation operation, bool has_after, bool squares>
    Kernel cheap_kernel(const Instruction &instruction)
    {
      const bool has_before = !instruction.before.is_identity();
      if (instruction.operands[0].stride == 1 && instruction.operands[1].stride == 0)
        return has_before ? run_with_shared<operation, true, has_after, squares>
                          : run_with_shared<operation, false, has_after, squares>;
      return has_before ? run<operation, true, has_after, squares>
                        : run<operation, false, has_after, squares>;
    }

    /// Operations so cheap that an idle transform would show.
    template <Operation operation>
    Kernel cheap_kernel(const Instruction &instruction)
    {
      if (instruction.squares)
        return cheap_kernel<operation, true, true>(instruction);
      if (instruction.after.is_identity())
        return cheap_kernel<operation, false, false>(instruction);
      return cheap_kernel<operation, true, false>(instruction);
    }
  } // namespace

  bool Instruction::can_square() const
  {
    return kind == Kind::copy ||
           (kind == Kind::compute &&
            (operation == Operation::add || operation == Operation::subtract ||
             operation == Operation::multiply || operation == Operation::min ||
             operation == Operation::max));
  }

  Kernel Instruction::select_kernel() const
  {
    if (kind == Kind::copy)
      return cheap_kernel<Operation::variable>(*this);
    if (kind == Kind::broadcast)
      return after.is_identity() ? broadcast<false> : broadcast<true>;

    switch (operation)
    {
      case Operation::add:
        return cheap_kernel<Operation::add>(*this);
      case Operation::subtract:
        return cheap_kernel<Operation::subtract>(*this);
      case Operation::multiply:
        return cheap_kernel<Operation::multiply>(*this);
      case Operation::min:
        return cheap_kernel<Operation::min>(*this);
      case Operation::max:
        return cheap_kernel<Operation::max>(*this);
      case Operation::divide:
        return run<Operation::divide>;
      case Operation::abs:
        return run<Operation::abs>;
      case Operation::sqrt:
        return run<Operation::sqrt>;
      case Operation::exp:
        return run<Operation::exp>;
      case Operation::log:
        return run<Operation::log>;
      case Operation::power:
        return raise_to_power;
      case Operation::sin:
        return run<Operation::sin>;
      case Operation::cos:
        return run<Operation::cos>;
      case Operation::atan:
        return run<Operation::atan>;
      case Operation::tanh:
        return run<Operation::tanh>;
      case Operation::floor:
        return run<Operation::floor>;
      case Operation::ceil:
        return run<Operation::ceil>;
      case Operation::mod:
        return run<Operation::mod>;
      case Operation::less:
        return run<Operation::less>;
      case Operation::less_equal:
        return run<Operation::less_equal>;
      case Operation::equal:
        return run<Operation::equal>;
      case Operation::not_equal:
        return run<Operation::not_equal>;
      case Operation::if_else:
        return run<Operation::if_else>;
      case Operation::table:
      case Operation::table_slope:
        return look_up;
      case Operation::lattice:
        return interpolate_lattice;
      default:
        return run_by_lane;
    }
  }
} // namespace ensheat
