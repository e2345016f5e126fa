#pragma once

#include <ensheat/base/lanes.h>

#include <cstring>

/// The exponential and the logarithm, on which Arrhenius and power laws spend their time.
namespace ensheat::lane_functions
{
  /// The high part's products with an exponent are exact.
  constexpr double log_2_high = 0x1.62e42feep-1, log_2_low = 1.9082149292705877e-10;

  // xsimd's bitwise_cast changed its meaning between versions.
  using Words [[gnu::vector_size(sizeof(Lanes))]] = std::uint64_t;

  [[gnu::always_inline]] inline Words to_words(const Lanes &values)
  {
    Words words;
    std::memcpy(&words, as_doubles(&values), sizeof(words));
    return words;
  }

  [[gnu::always_inline]] inline Lanes from_words(const Words words)
  {
    Lanes values;
    std::memcpy(as_doubles(&values), &words, sizeof(words));
    return values;
  }

  [[gnu::always_inline]] inline Lanes multiply_add(const Lanes &a, const Lanes &b, const Lanes &c)
  {
#ifdef __AVX512F__
    return _mm512_fmadd_pd(a, b,
                           c); // xsimd 8 leaves this to the compiler, which may not fuse here.
#else
    return xsimd::fma(a, b, c);
#endif
  }

  /// Unlike xsimd's, it never meets a subnormal number, which would cost a hundred cycles.
  [[gnu::always_inline]] inline Lanes exponential(const Lanes &x)
  {
    const LaneMask vanishes = x < Lanes(-707.);
    const Lanes bounded =
        xsimd::select(vanishes, Lanes(0.), xsimd::select(x > Lanes(710.), Lanes(710.), x));

    // x = k log 2 + r. The sum rounds k, and leaves the exponent of 2^(k - 1) in its last bits.
    const Lanes rounder(0x1.8p52 + 1022);
    const Lanes sum = multiply_add(bounded, Lanes(1.4426950408889634), rounder);
    const Lanes k = sum - rounder;
    const Lanes r =
        multiply_add(k, Lanes(-log_2_low), multiply_add(k, Lanes(-log_2_high), bounded));

    // Taylor's series of 2 exp(r), whose next term is below 1e-17, in Estrin's short chains.
    const auto pair = [&r](const double factorial, const double next)
    { return multiply_add(r, Lanes(2 / (factorial * next)), Lanes(2 / factorial)); };
    const Lanes r2 = r * r;
    const Lanes r4 = r2 * r2;
    const Lanes low = multiply_add(pair(24, 5), r2, pair(2, 3));
    const Lanes middle = multiply_add(pair(40320, 9), r2, pair(720, 7));
    const Lanes high = multiply_add(pair(479001600, 13), r2, pair(3628800, 11));
    const Lanes series =
        multiply_add(multiply_add(multiply_add(high, r4, middle), r4, low), r2, pair(1, 1));

    return xsimd::select(vanishes, Lanes(0.), series * from_words(to_words(sum) << 52));
  }

  /// For positive, normal and finite numbers only, which spares most of xsimd's work.
  [[gnu::always_inline]] inline Lanes logarithm(const Lanes &x)
  {
    // x = 2^k (1 + f), with 1 + f between the roots of 1/2 and 2.
    constexpr std::uint64_t one = 0x3ffULL << 52, root_of_half = 0x3fe6a09e667f3bcd,
                            two_to_52 = 0x433ULL << 52, mantissa = (1ULL << 52) - 1;
    const Words shifted = to_words(x) + (one - root_of_half);
    const Lanes k = from_words(shifted >> 52 | two_to_52) - Lanes(0x1p52 + 1023);
    const Lanes f = from_words((shifted & mantissa) + root_of_half) - Lanes(1.);

    // log(1 + f) = 2 artanh s = f - s (f - z (2/3 + 2/5 z + ...)). The next term is below 1e-18.
    const Lanes s = f / (f + Lanes(2.));
    const Lanes z = s * s;
    const Lanes z2 = z * z;
    const Lanes z4 = z2 * z2;
    const auto pair = [&z](const double odd)
    { return multiply_add(z, Lanes(2 / (odd + 2)), Lanes(2 / odd)); };
    const Lanes series =
        multiply_add(multiply_add(pair(19), z4, multiply_add(pair(15), z2, pair(11))), z4,
                     multiply_add(pair(7), z2, pair(3)));
    const Lanes small = multiply_add(s, multiply_add(z, series, -f), k * Lanes(log_2_low));
    return multiply_add(k, Lanes(log_2_high), f + small);
  }
} // namespace ensheat::lane_functions
