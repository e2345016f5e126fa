#include <ensheat/stage/chatter_guard.h>

namespace ensheat
{
  namespace
  {
    /// Sweeps that converge at all halve their error before Anderson's history is full.
    constexpr double most_idle_sweeps = 8;
    /// An error in the frozen temperature that misplaces the jump by no more than a hundredth of
    /// the body. On the side that conducts better, the temperature is flatter by the ratio of the
    /// two conductivities.
    Lanes harmless_error(const Lanes &span, const double jump)
    {
      return (1e-2 * (1 - jump) + 1e-6) * span;
    }
  } // namespace

  void ChatterGuard::start()
  {
    least_error = Lanes(infinity);
    n_idle_sweeps = Lanes(0.);
    frozen_lanes = relaxing = settled = 0;
    share = Lanes(1.);
  }

  LaneBits ChatterGuard::watch(const Lanes &error, const Lanes &span, const double jump,
                               const LaneBits candidates, const ConstLaneSpan temperature)
  {
    const LaneMask halved = error < 0.5 * least_error;
    least_error = xsimd::select(halved, error, least_error);
    n_idle_sweeps = xsimd::select(halved, Lanes(0.), n_idle_sweeps + 1.);

    const LaneBits chattering = candidates & ~frozen_lanes &
                                to_bits((n_idle_sweeps >= Lanes(most_idle_sweeps)) &
                                        (error <= jump * harmless_error(span, jump)));
    if (chattering == 0)
      return 0;
    frozen.resize(temperature.size());
    const LaneMask was_frozen = to_mask(frozen_lanes);
    for (std::size_t i = 0; i < frozen.size(); ++i)
      frozen[i] = xsimd::select(was_frozen, frozen[i], temperature[i]);
    frozen_lanes |= chattering;
    return chattering;
  }

  LaneBits ChatterGuard::relax(const LaneBits lanes, const ConstLaneSpan temperature,
                               const Lanes &span, const double jump, const Communicator &mesh_ranks)
  {
    const LaneMask joins = to_mask(lanes & ~relaxing & ~settled), moves = to_mask(relaxing);
    frozen.resize(temperature.size());
    direction.resize(temperature.size());
    Lanes agreement(0.), distance(0.);
    for (std::size_t i = 0; i < frozen.size(); ++i)
    {
      frozen[i] = xsimd::select(joins, temperature[i], frozen[i]);
      const Lanes way = xsimd::select(moves, temperature[i] - frozen[i], Lanes(0.));
      agreement += way * xsimd::select(moves, direction[i], Lanes(0.));
      distance = xsimd::max(distance, xsimd::abs(way));
      direction[i] = way;
    }
    constexpr double regrowth = 1.25, small_move = 0.1;
    share = xsimd::select(mesh_ranks.sum(agreement) < Lanes(0.), 0.5 * share,
                          xsimd::min(regrowth * share, Lanes(1.)));
    settled |= relaxing &
               to_bits(share * mesh_ranks.max(distance) <= small_move * harmless_error(span, jump));
    relaxing = (relaxing | lanes) & ~settled;
    frozen_lanes |= relaxing;

    // A lane that has settled keeps the temperature for which it was solved.
    const Lanes part = xsimd::select(to_mask(relaxing), share, Lanes(0.));
    for (std::size_t i = 0; i < frozen.size(); ++i)
      frozen[i] += part * direction[i];
    return relaxing;
  }

  LaneBits ChatterGuard::strayed(LaneBits lanes, const ConstLaneSpan temperature, const Lanes &span,
                                 const double jump, const Communicator &mesh_ranks) const
  {
    lanes &= frozen_lanes & ~relaxing & ~settled;
    if (lanes == 0)
      return 0;
    Lanes distance(0.);
    for (std::size_t i = 0; i < frozen.size(); ++i)
      distance = xsimd::max(distance, xsimd::abs(temperature[i] - frozen[i]));
    return lanes & to_bits(mesh_ranks.max(distance) > 2. * harmless_error(span, jump));
  }

  Iterate ChatterGuard::iterate_at(const ConstLaneSpan temperature)
  {
    if (frozen_lanes == 0)
      return {temperature};
    const LaneMask is_frozen = to_mask(frozen_lanes);
    for (std::size_t i = 0; i < frozen.size(); ++i)
      frozen[i] = xsimd::select(is_frozen, frozen[i], temperature[i]);
    return {temperature, frozen};
  }
} // namespace ensheat
