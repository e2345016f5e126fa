#pragma once

#include <ensheat/base/constants.h>
#include <ensheat/formula/piecewise_polynomial.h>

#include <algorithm>

/// The ways in which a PiecewisePolynomial finds the pieces of a batch of arguments.
namespace ensheat::piece_locators
{
  constexpr std::size_t widest_window = 64;

  /// The last of @p n pieces that starts at or below x, or else the first. It has no branch to
  /// mispredict.
  inline std::size_t search(const double *starts, std::size_t n, const double x)
  {
    std::size_t piece = 0;
    while (n > 1)
    {
      const std::size_t half = n / 2;
      piece += starts[piece + half] <= x ? half : 0;
      n -= half;
    }
    return piece;
  }

  struct LaneLimits
  {
    Lanes least, greatest;
  };

  // A locator finds each lane's piece among the n that a batch touches, and then picks that
  // piece's entry from any column, which it has loaded once for the batch. Nearby points and
  // members mostly touch very few pieces.

  struct OnePiece
  {
    using Column = Lanes;

    static Column load(const double *entries) { return Lanes(*entries); }
    void locate(const Lanes &) {}
    Lanes pick(const Column &column) const { return column; }
  };

  struct TwoPieces
  {
    using Column = std::array<Lanes, 2>;

    explicit TwoPieces(const double *starts)
        : second_start(starts[1])
    {
    }

    static Column load(const double *entries) { return {Lanes(entries[0]), Lanes(entries[1])}; }
    void locate(const Lanes &x) { is_second = second_start <= x; }
    Lanes pick(const Column &column) const
    {
      return xsimd::select(is_second, column[1], column[0]);
    }

    Lanes second_start;
    LaneMask is_second = LaneMask(false);
  };

  using LanePieces = std::array<std::size_t, n_lanes>;

  template <std::size_t... l>
  [[gnu::always_inline]] inline Lanes gather(const double *column, const LanePieces &pieces,
                                             std::index_sequence<l...>)
  {
    return Lanes{column[pieces[l]]...};
  }

  /// For any number of pieces: each lane looks up its bucket, which mostly has one start or none.
  struct ManyPieces
  {
    using Column = const double *;

    static Column load(const double *entries) { return entries; }

    [[gnu::always_inline]] void locate(const Lanes &x)
    {
      const Lanes places = buckets.place_of(x);
#pragma GCC unroll 8
      for (unsigned int l = 0; l < n_lanes; ++l)
      {
        const unsigned int *const bucket = buckets.pieces.data() + int(lane(places, l));
        const std::size_t first = bucket[0], n_starts = bucket[1] - first;
        pieces[l] = first + (n_starts > 1 ? search(starts + first, n_starts + 1, lane(x, l))
                                          : n_starts & (starts[first + 1] <= lane(x, l)));
      }
    }

    [[gnu::always_inline]] Lanes pick(Column column) const
    {
      return gather(column, pieces, std::make_index_sequence<n_lanes>());
    }

    const double *starts;
    const PiecewisePolynomial::Buckets &buckets;
    LanePieces pieces = {};
  };

  /// The pieces that each lane touches.
  struct LaneSpans
  {
    LaneSpans(ManyPieces finder, const LaneLimits &limits)
    {
      finder.locate(limits.least);
      first = finder.pieces;
      finder.locate(xsimd::max(limits.least, limits.greatest));
      last = finder.pieces;
      for (unsigned int l = 0; l < n_lanes; ++l)
        widest = std::max(widest, last[l] + 1 - first[l]);
    }

    LanePieces first, last;
    std::size_t widest = 1;
  };

  /// For members that lie far apart in a long table, while each stays within @p width pieces.
  template <unsigned int width>
  struct OwnPieces
  {
    using Column = std::array<Lanes, width>;

    OwnPieces(const double *all_starts, const LaneSpans &spans)
    {
      for (unsigned int k = 0; k < width; ++k)
        for (unsigned int l = 0; l < n_lanes; ++l)
          pieces[k][l] = std::min(spans.first[l] + k, spans.last[l]);
      starts = load(all_starts);
    }

    Column load(const double *entries) const
    {
      Column column;
      for (unsigned int k = 0; k < width; ++k)
        column[k] = gather(entries, pieces[k], std::make_index_sequence<n_lanes>());
      return column;
    }

    [[gnu::always_inline]] void locate(const Lanes &x)
    {
#pragma GCC unroll 8
      for (unsigned int k = 1; k < width; ++k)
        has_reached[k] = starts[k] <= x;
    }

    [[gnu::always_inline]] Lanes pick(const Column &column) const
    {
      Lanes entry = column[0];
#pragma GCC unroll 8
      for (unsigned int k = 1; k < width; ++k)
        entry = xsimd::select(has_reached[k], column[k], entry);
      return entry;
    }

    std::array<LanePieces, width> pieces;
    Column starts;
    std::array<LaneMask, width> has_reached;
  };

#ifdef __AVX512F__
  /// Bisects by permuting registers, which xsimd 8 cannot express.
  template <unsigned int width>
  struct Window
  {
    using Column = std::array<Lanes, width / 8>;

    Window(const double *first_start, const std::size_t n)
        : starts(load(first_start))
    {
      const Lanes numbers = {0., 1., 2., 3., 4., 5., 6., 7.};
      for (unsigned int i = 0; i < starts.size(); ++i)
        starts[i] =
            xsimd::select(numbers + Lanes(8. * i) < Lanes(double(n)), starts[i], Lanes(infinity));
      middle_start = Lanes(lane(starts[width / 16], width / 2 % 8));
    }

    static Column load(const double *entries)
    {
      Column column;
#pragma GCC unroll 8
      for (unsigned int i = 0; i < column.size(); ++i)
        column[i] = Lanes::load_unaligned(entries + 8 * i);
      return column;
    }

    [[gnu::always_inline]] void locate(const Lanes &x)
    {
      pieces = _mm512_maskz_mov_epi64(_mm512_cmp_pd_mask(middle_start, x, _CMP_LE_OQ),
                                      _mm512_set1_epi64(width / 2));
#pragma GCC unroll 5
      for (unsigned int half = width / 4; half > 0; half /= 2)
      {
        const __m512i trial = _mm512_add_epi64(pieces, _mm512_set1_epi64(half));
        const __mmask8 reached =
            _mm512_cmp_pd_mask(permute<width>(starts.data(), trial), x, _CMP_LE_OQ);
        pieces = _mm512_mask_mov_epi64(pieces, reached, trial);
      }
    }

    [[gnu::always_inline]] Lanes pick(const Column &column) const
    {
      return permute<width>(column.data(), pieces);
    }

    template <unsigned int size>
    [[gnu::always_inline]] static __m512d permute(const Lanes *column, const __m512i indices)
    {
      if constexpr (size == 8)
        return _mm512_permutexvar_pd(indices, column[0]);
      else if constexpr (size == 16)
        return _mm512_permutex2var_pd(column[0], indices, column[1]);
      else
        return _mm512_mask_blend_pd(_mm512_test_epi64_mask(indices, _mm512_set1_epi64(size / 2)),
                                    permute<size / 2>(column, indices),
                                    permute<size / 2>(column + size / 16, indices));
    }

    Column starts;
    Lanes middle_start;
    __m512i pieces = _mm512_setzero_si512();
  };
#endif
} // namespace ensheat::piece_locators
