#include <ensheat/base/constants.h>
#include <ensheat/base/threads.h>
#include <ensheat/uq/field_statistics.h>

#include <algorithm>
#include <array>
#include <bitset>
#include <cmath>
#include <limits>

namespace ensheat
{
  namespace
  {
    /// The nodes of a chunk keep their accumulators in the first-level cache.
    constexpr std::size_t chunk_size = 128;
    using Chunk = std::array<Lanes, chunk_size>;

    template <typename Task>
    void for_chunks(const std::size_t n_nodes, const Task &task)
    {
      parallel_for((n_nodes + chunk_size - 1) / chunk_size,
                   [&](const std::size_t chunk, unsigned int) {
                     task(chunk * chunk_size, std::min(chunk_size, n_nodes - chunk * chunk_size));
                   });
    }

    double count_members(const FieldBlocks &blocks)
    {
      std::size_t count = 0;
      for (const auto &[field, counted] : blocks)
        count += std::bitset<n_lanes>(counted).count();
      return count;
    }

    /// The field of one member that counts, or zeros. Sums of differences from it lose no digits to
    /// the mean, and vanish where the members agree.
    void copy_first_member(const FieldBlocks &blocks, const std::size_t first, const std::size_t n,
                           double *result)
    {
      for (const auto &[field, counted] : blocks)
        for (unsigned int l = 0; l < n_lanes; ++l)
          if (has_lane(counted, l))
          {
            for (std::size_t i = 0; i < n; ++i)
              result[i] = lane(field[first + i], l);
            return;
          }
    }

    /// This rank's mean and sum of squares about it (in `deviation`), and its extremes.
    FieldStatistics local_statistics(const std::size_t n_nodes, const FieldBlocks &blocks,
                                     const double count)
    {
      FieldStatistics result{std::vector<double>(n_nodes), std::vector<double>(n_nodes),
                             std::vector<double>(n_nodes, infinity),
                             std::vector<double>(n_nodes, -infinity)};
      const auto task = [&](const std::size_t first, const std::size_t n)
      {
        double *const origin = result.mean.data() + first;
        copy_first_member(blocks, first, n, origin);
        Chunk sum, squares, low, high;
        for (std::size_t i = 0; i < n; ++i)
        {
          sum[i] = squares[i] = Lanes(0.);
          low[i] = high[i] = Lanes(origin[i]);
        }
        for (const auto &[field, counted] : blocks)
        {
          const LaneMask mask = to_mask(counted);
          for (std::size_t i = 0; counted != 0 && i < n; ++i)
          {
            const Lanes value = xsimd::select(mask, field[first + i], Lanes(origin[i]));
            const Lanes difference = value - Lanes(origin[i]);
            sum[i] += difference;
            squares[i] += difference * difference;
            low[i] = xsimd::min(low[i], value);
            high[i] = xsimd::max(high[i], value);
          }
        }
        for (std::size_t i = 0; i < n; ++i)
        {
          double total = 0, total_squares = 0, minimum = infinity, maximum = -infinity;
          for (unsigned int l = 0; l < n_lanes; ++l)
          {
            total += lane(sum[i], l);
            total_squares += lane(squares[i], l);
            minimum = std::min(minimum, lane(low[i], l));
            maximum = std::max(maximum, lane(high[i], l));
          }
          // The origin is a member, so this difference loses at most a factor of the count.
          const double shift = total / count;
          result.deviation[first + i] = std::max(total_squares - total * shift, 0.);
          result.minimum[first + i] = minimum;
          result.maximum[first + i] = maximum;
          origin[i] += shift;
        }
      };
      if (count > 0)
        for_chunks(n_nodes, task);
      return result;
    }
  } // namespace

  FieldStatistics field_statistics(const std::size_t n_nodes, const FieldBlocks &blocks,
                                   const Communicator &member_ranks)
  {
    const double local_count = count_members(blocks);
    const double count = member_ranks.sum(local_count);
    if (count == 0)
    {
      const std::vector<double> nothing(n_nodes, undefined);
      return {nothing, nothing, nothing, nothing};
    }

    FieldStatistics result = local_statistics(n_nodes, blocks, local_count);
    if (member_ranks.size() > 1)
    {
      member_ranks.min(result.minimum.data(), n_nodes);
      member_ranks.max(result.maximum.data(), n_nodes);
      std::vector<double> excess(n_nodes);
      for (std::size_t i = 0; i < n_nodes; ++i)
        excess[i] = local_count * (result.mean[i] - result.minimum[i]);
      member_ranks.sum(excess.data(), n_nodes);
      for (std::size_t i = 0; i < n_nodes; ++i)
      {
        const double mean = result.minimum[i] + excess[i] / count;
        result.deviation[i] += local_count * (result.mean[i] - mean) * (result.mean[i] - mean);
        result.mean[i] = mean;
      }
      member_ranks.sum(result.deviation.data(), n_nodes);
    }
    for (double &squares : result.deviation)
      squares = count > 1 ? std::sqrt(squares / (count - 1)) : 0.;
    return result;
  }

  std::vector<double> field_mean(const std::size_t n_nodes, const FieldBlocks &blocks,
                                 const Communicator &member_ranks)
  {
    const double count = member_ranks.sum(count_members(blocks));
    std::vector<double> mean(n_nodes);
    for_chunks(n_nodes,
               [&](const std::size_t first, const std::size_t n)
               {
                 Chunk sum;
                 sum.fill(Lanes(0.));
                 for (const auto &[field, counted] : blocks)
                 {
                   const LaneMask mask = to_mask(counted);
                   for (std::size_t i = 0; counted != 0 && i < n; ++i)
                     sum[i] += xsimd::select(mask, field[first + i], Lanes(0.));
                 }
                 for (std::size_t i = 0; i < n; ++i)
                   for (unsigned int l = 0; l < n_lanes; ++l)
                     mean[first + i] += lane(sum[i], l);
               });
    member_ranks.sum(mean.data(), n_nodes);
    for (double &value : mean)
      value = count > 0 ? value / count : undefined;
    return mean;
  }
} // namespace ensheat
