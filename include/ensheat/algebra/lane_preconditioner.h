#pragma once

#include <ensheat/algebra/singles.h>

namespace ensheat
{
  // Iterative solvers advance `width` blocks together, one or two. Their vectors of Lanes hold row
  // i of block b at i * width + b, and dot products cover this rank's rows.
  //
  // Memory limits their speed. So conjugate gradients hand their updates of vectors to the
  // preconditioner, which makes them row by row in passes of its own.

  /// r -= alpha q.
  struct ResidualUpdate
  {
    /// Updates a row and returns it, with zeros for a second block that is not there.
    [[gnu::always_inline]] LanePair operator()(const std::size_t i) const
    {
      const auto update = [this](const std::size_t k, const Lanes &factor)
      {
        __builtin_prefetch(residual + k + lines_ahead);
        __builtin_prefetch(product + k + lines_ahead);
        return residual[k] -= factor * product[k];
      };
      return {{update(i * width, alpha[0]), width == 2 ? update(2 * i + 1, alpha[1]) : Lanes(0.)}};
    }

    static constexpr std::ptrdiff_t lines_ahead = 48;

    Lanes *residual;
    const Lanes *product;
    LanePair alpha;
    unsigned int width;
  };

  /// x += step p, and then p = z + beta p, where p is a vector of Singles or of Lanes.
  template <typename Direction>
  struct DirectionUpdate
  {
    static constexpr bool is_single = std::is_same_v<Direction, Singles>;
    using Row = std::conditional_t<is_single, Singles, LanePair>;

    /// @p order is 1 if the rows come in their order, and -1 if in reverse.
    template <int order = 1>
    [[gnu::always_inline]] void set(const std::size_t i, const Row &z) const
    {
      constexpr std::ptrdiff_t ahead = std::ptrdiff_t(order) * 24;
      const LanePair p = read_row(direction, i, width);
      __builtin_prefetch(direction + i * entries_per_row<Direction>(width) + ahead);
      __builtin_prefetch(solutions[0] + i + ahead);
      solutions[0][i] += step[0] * p[0];
      if (width == 2)
      {
        __builtin_prefetch(solutions[1] + i + ahead);
        solutions[1][i] += step[1] * p[1];
      }
      if constexpr (is_single)
        direction[i] = z + to_singles(beta) * direction[i];
      else
      {
        direction[i * width] = z[0] + beta[0] * p[0];
        if (width == 2)
          direction[2 * i + 1] = z[1] + beta[1] * p[1];
      }
    }

    Direction *direction;
    std::array<Lanes *, 2> solutions;
    const Lanes *residual;
    LanePair step, beta;
    unsigned int width;
  };

  /// A symmetric positive definite approximation B of any multiple of the inverse. The entries of
  /// a residual r are at most of order one.
  ///
  /// @p Direction is the type of an entry of B r, and of CG's directions. Singles cost the solution
  /// no digit, since x and r get the same rounded direction. But after seven digits CG must find
  /// again what rounding made it miss, which only a strong preconditioner does at once.
  template <typename Direction>
  class LanePreconditioner
  {
  public:
    using DirectionType = Direction;

    virtual ~LanePreconditioner() = default;

    /// Updates each row of r, and returns r . B r.
    virtual LanePair apply(const ResidualUpdate &update, unsigned int slot) const = 0;

    /// Hands each row of B r to @p update, for the r of the slot's last apply().
    virtual void update_direction(const DirectionUpdate<Direction> &update,
                                  unsigned int slot) const = 0;
  };
} // namespace ensheat
