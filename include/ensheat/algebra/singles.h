#pragma once

#include <ensheat/base/lanes.h>

#include <array>
#include <cstring>
#include <type_traits>

namespace ensheat
{
  /// One number for each member of one or two blocks.
  using LanePair = std::array<Lanes, 2>;

  /// The same in single precision, in one register.
  using Singles = xsimd::batch<float>;

  inline LanePair lane_pair(const double value)
  {
    return {{Lanes(value), Lanes(value)}};
  }

  namespace internal
  {
    // xsimd cannot convert between batches of different lengths; the compiler's own vectors can.
    using DoubleVector = double __attribute__((vector_size(sizeof(LanePair))));
    using FloatVector = float __attribute__((vector_size(sizeof(Singles))));
  } // namespace internal

  [[gnu::always_inline]] inline Singles to_singles(const LanePair &pair)
  {
#ifdef __AVX512DQ__
    return _mm512_insertf32x8(_mm512_castps256_ps512(_mm512_cvtpd_ps(pair[0])),
                              _mm512_cvtpd_ps(pair[1]), 1);
#else
    internal::DoubleVector wide;
    std::memcpy(&wide, &pair, sizeof(wide));
    const auto narrow = __builtin_convertvector(wide, internal::FloatVector);
    Singles result;
    std::memcpy(static_cast<void *>(&result), &narrow, sizeof(result));
    return result;
#endif
  }

  [[gnu::always_inline]] inline LanePair to_doubles(const Singles &singles)
  {
#ifdef __AVX512DQ__
    // GCC 12 would convert in four quarters.
    const auto *const halves = reinterpret_cast<const __m256 *>(&singles);
    return {{_mm512_cvtps_pd(halves[0]), _mm512_cvtps_pd(halves[1])}};
#else
    internal::FloatVector narrow;
    std::memcpy(&narrow, &singles, sizeof(narrow));
    const auto wide = __builtin_convertvector(narrow, internal::DoubleVector);
    LanePair result;
    std::memcpy(static_cast<void *>(&result), &wide, sizeof(result));
    return result;
#endif
  }

  /// The entries that a row of @p width blocks takes in a vector of Singles or of Lanes.
  template <typename Entry>
  constexpr unsigned int entries_per_row(const unsigned int width)
  {
    return std::is_same_v<Entry, Singles> ? 1 : width;
  }

  /// Row @p i of such a vector.
  [[gnu::always_inline]] inline LanePair read_row(const Singles *vector, const std::size_t i,
                                                  unsigned int /*width*/)
  {
    return to_doubles(vector[i]);
  }

  [[gnu::always_inline]] inline LanePair read_row(const Lanes *vector, const std::size_t i,
                                                  const unsigned int width)
  {
    return {{vector[i * width], vector[i * width + width - 1]}};
  }

  /// In double precision, where the product of two small numbers does not vanish.
  [[gnu::always_inline]] inline void add_product(LanePair &dot, const Singles &a, const Singles &b)
  {
    const LanePair x = to_doubles(a), y = to_doubles(b);
    dot = {{dot[0] + x[0] * y[0], dot[1] + x[1] * y[1]}};
  }

  inline LanePair operator+(const LanePair &a, const LanePair &b)
  {
    return {{a[0] + b[0], a[1] + b[1]}};
  }
} // namespace ensheat
