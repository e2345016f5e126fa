#include <ensheat/base/constants.h>
#include <ensheat/formula/piece_locators.h>
#include <ensheat/formula/piecewise_polynomial.h>

#include <algorithm>
#include <limits>
#include <numeric>

namespace ensheat
{
  using namespace piece_locators;

  namespace
  {

    /// NaN is passed over.
    LaneLimits limits_of(const std::size_t n, const double *x)
    {
      const auto widen = [](Lanes &least, Lanes &greatest, const double *entries)
      {
        const Lanes entry = Lanes::load_aligned(entries);
        least = xsimd::select(entry < least, entry, least);
        greatest = xsimd::select(entry > greatest, entry, greatest);
      };
      // Four chains, from four parts of the array, hide the latency of each.
      Lanes least[4] = {infinity, infinity, infinity, infinity};
      Lanes greatest[4] = {-infinity, -infinity, -infinity, -infinity};
      const std::size_t quarter = n / 4;
      for (std::size_t i = 0; i < quarter; ++i)
#pragma GCC unroll 4
        for (unsigned int k = 0; k < 4; ++k)
          widen(least[k], greatest[k], x + (k * quarter + i) * n_lanes);
      for (std::size_t i = 4 * quarter; i < n; ++i)
        widen(least[0], greatest[0], x + i * n_lanes);

      return {
          xsimd::min(xsimd::min(least[0], least[1]), xsimd::min(least[2], least[3])),
          xsimd::max(xsimd::max(greatest[0], greatest[1]), xsimd::max(greatest[2], greatest[3]))};
    }

    std::pair<double, double> over_all_lanes(const LaneLimits &limits)
    {
      std::pair<double, double> range = {infinity, -infinity};
      for (unsigned int l = 0; l < n_lanes; ++l)
        range = {std::min(range.first, lane(limits.least, l)),
                 std::max(range.second, lane(limits.greatest, l))};
      return range;
    }
  } // namespace

  Lanes PiecewisePolynomial::Buckets::place_of(const Lanes &x) const
  {
    const Lanes place = (x - Lanes(origin)) * Lanes(per_unit);
    return xsimd::select(place > Lanes(0.), xsimd::min(place, Lanes(last_place)), Lanes(0.));
  }

  PiecewisePolynomial::PiecewisePolynomial(const std::vector<Piece> &pieces)
      : n_pieces(pieces.size())
  {
    for (const Piece &piece : pieces)
      for (unsigned int k = degree + 1; k <= highest_degree; ++k)
        if (piece.coefficients[k] != 0)
          degree = k;

    columns.resize((degree + 3) * n_pieces + widest_window);
    for (std::size_t i = 0; i < n_pieces; ++i)
    {
      columns[i] = pieces[i].start;
      columns[n_pieces + i] = pieces[i].origin;
      for (unsigned int k = 0; k <= degree; ++k)
        columns[(2 + k) * n_pieces + i] = pieces[i].coefficients[k];
    }
    if (n_pieces > 2)
      fill_buckets();
  }

  void PiecewisePolynomial::fill_buckets()
  {
    constexpr std::size_t buckets_per_piece = 4;
    const std::size_t n_buckets = buckets_per_piece * n_pieces;
    buckets.origin = columns[1];
    buckets.per_unit = std::min(n_buckets / (columns[n_pieces - 1] - columns[1]),
                                std::numeric_limits<double>::max());
    buckets.last_place = n_buckets - 1;
    buckets.pieces.assign(n_buckets + 1, 0);
    for (std::size_t i = 1; i < n_pieces; ++i)
      ++buckets.pieces[int(lane(buckets.place_of(Lanes(columns[i])), 0)) + 1];
    std::partial_sum(buckets.pieces.begin(), buckets.pieces.end(), buckets.pieces.begin());
  }

  std::size_t PiecewisePolynomial::piece_at(const double x) const
  {
    return search(columns.data(), n_pieces, x);
  }

  template <typename Locator>
  [[gnu::noinline]] void PiecewisePolynomial::evaluate_with(Locator locator, const double *starts,
                                                            const std::size_t n, const double *x,
                                                            double *values, double *slopes) const
  {
    const auto origins = locator.load(starts + n_pieces);
    const auto highest = locator.load(starts + (2 + degree) * n_pieces);
    const auto next = locator.load(starts + (1 + degree) * n_pieces);
    const unsigned int n_lower = degree - 1;
    std::array<typename Locator::Column, highest_degree - 1> lower;
    for (unsigned int k = 0; k < n_lower; ++k)
      lower[k] = locator.load(starts + (2 + k) * n_pieces);

    for (std::size_t i = 0; i < n * n_lanes; i += n_lanes)
    {
      const Lanes argument = Lanes::load_aligned(x + i);
      locator.locate(argument);
      const Lanes offset = argument - locator.pick(origins);
      Lanes slope = locator.pick(highest);
      Lanes value = xsimd::fma(slope, offset, locator.pick(next));
      for (unsigned int k = n_lower; k-- > 0;)
      {
        slope = xsimd::fma(slope, offset, value);
        value = xsimd::fma(value, offset, locator.pick(lower[k]));
      }
      if (values)
        value.store_aligned(values + i);
      if (slopes)
        slope.store_aligned(slopes + i);
    }
  }

  std::pair<double, double> PiecewisePolynomial::value_and_slope(const double x) const
  {
    // A constant end piece keeps its value at infinity. Lanes make this round as a batch does.
    constexpr double largest = std::numeric_limits<double>::max();
    const Lanes finite(std::clamp(x, -largest, largest));
    Lanes value;
    Lanes slope;
    evaluate_with(OnePiece(), &columns[piece_at(x)], 1, as_doubles(&finite), as_doubles(&value),
                  as_doubles(&slope));
    return {lane(value, 0), lane(slope, 0)};
  }

  std::pair<double, double> PiecewisePolynomial::evaluate(const std::size_t n, const double *x,
                                                          double *values, double *slopes) const
  {
    const LaneLimits limits = limits_of(n, x);
    const auto range = over_all_lanes(limits);
    if (std::isinf(range.first) || std::isinf(range.second))
    {
      for (std::size_t i = 0; i < n * n_lanes; ++i)
      {
        const auto [value, slope] = value_and_slope(x[i]);
        if (values)
          values[i] = value;
        if (slopes)
          slopes[i] = slope;
      }
      return range;
    }

    const std::size_t first = piece_at(range.first);
    const std::size_t n_touched = piece_at(range.second) + 1 - first;
    const double *const starts = &columns[first], *const all = columns.data();
    const auto with = [&](const auto &locator, const double *counted_from)
    {
      evaluate_with(locator, counted_from, n, x, values, slopes);
      return range;
    };
    if (n_touched == 1)
      return with(OnePiece(), starts);
    if (n_touched == 2)
      return with(TwoPieces(starts), starts);
#ifdef __AVX512F__
    if (n_touched <= 8)
      return with(Window<8>(starts, n_touched), starts);
    if (n_touched <= 16)
      return with(Window<16>(starts, n_touched), starts);
#endif
    const ManyPieces many = {all, buckets};
    const LaneSpans spans(many, limits);
    if (spans.widest <= 2)
      return with(OwnPieces<2>(all, spans), all);
    if (spans.widest <= 4)
      return with(OwnPieces<4>(all, spans), all);
    if (spans.widest <= 8)
      return with(OwnPieces<8>(all, spans), all);
#ifdef __AVX512F__
    if (n_touched <= 32)
      return with(Window<32>(starts, n_touched), starts);
    if (n_touched <= widest_window)
      return with(Window<widest_window>(starts, n_touched), starts);
#endif
    return with(many, all);
  }
} // namespace ensheat
