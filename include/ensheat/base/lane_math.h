#pragma once

#include <ensheat/base/constants.h>
#include <ensheat/base/lanes.h>

#include <algorithm>

namespace ensheat
{

  /// The largest value in these lanes, NaN aside; minus infinity if there is none.
  inline double largest_of(const Lanes &values, const LaneBits lanes)
  {
    double largest = -infinity;
    for (unsigned int l = 0; l < n_lanes; ++l)
      if (has_lane(lanes, l) && lane(values, l) > largest)
        largest = lane(values, l);
    return largest;
  }

  inline double smallest_of(const Lanes &values, const LaneBits lanes)
  {
    return -largest_of(-values, lanes);
  }

  inline LaneBits non_finite(const Lanes &values)
  {
    return all_lanes & ~to_bits(xsimd::abs(values) < Lanes(infinity));
  }

  /// The extremes of a sequence, lane by lane.
  struct LaneRange
  {
    void include(const Lanes &value)
    {
      lowest = xsimd::min(lowest, value);
      highest = xsimd::max(highest, value);
      sum += value;
    }

    void include(const LaneRange &other)
    {
      lowest = xsimd::min(lowest, other.lowest);
      highest = xsimd::max(highest, other.highest);
      sum += other.sum;
    }

    void include(const ConstLaneSpan values) { include(values.data(), values.size()); }

    void include(const Lanes *values, const std::size_t n)
    {
      // Local chains stay in registers, and two of them hide each other's latency.
      LaneRange even, odd;
      for (std::size_t i = 0; i + 1 < n; i += 2)
      {
        even.include(values[i]);
        odd.include(values[i + 1]);
      }
      if (n % 2 == 1)
        even.include(values[n - 1]);
      even.include(odd);
      include(even);
    }

    Lanes magnitude() const { return xsimd::max(xsimd::max(highest, -lowest), Lanes(0.)); }

    LaneBits non_finite_lanes() const { return non_finite(sum); }

    Lanes lowest = Lanes(infinity);
    Lanes highest = Lanes(-infinity);
    /// Only here to catch NaN, which minimum and maximum drop.
    Lanes sum = Lanes(0.);
  };

  /// A weighted sum of a few nodal fields of one block.
  struct FieldSum
  {
    static constexpr unsigned int most_terms = 5;

    FieldSum() = default;
    FieldSum(const ConstLaneSpan field, const double weight) { add(field, weight); }

    /// @p time is that of an earlier field, whose heat may depend on what came before it.
    void add(const ConstLaneSpan field, const double weight, const double time = infinity)
    {
      ENSHEAT_ASSERT(size < most_terms, "A sum has room for its terms.");
      ENSHEAT_ASSERT(size == 0 || field.size() == fields[0].size(), "All terms are of one mesh.");
      fields[size] = field;
      times[size] = time;
      weights[size++] = weight;
    }

    Lanes operator[](const std::size_t i) const
    {
      Lanes sum(0.);
      for (unsigned int j = 0; j < size; ++j)
        sum += weights[j] * fields[j][i];
      return sum;
    }

    unsigned int size = 0;
    ConstLaneSpan fields[most_terms] = {};
    double weights[most_terms] = {};
    double times[most_terms] = {};
  };
} // namespace ensheat
