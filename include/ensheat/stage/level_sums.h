#pragma once

#include <ensheat/stage/stage_context.h>

#include <deque>

namespace ensheat
{

  /// The polynomial through the first @p n levels, at @p time.
  LevelSum extrapolation(const std::deque<TimeLevel> &levels, std::size_t n, double time);

  /// Collective: the largest size of a sum of levels whose weights add up to zero, over the free
  /// nodes and all members.
  double largest_difference(const StageContext &context, const LevelSum &difference);

  /// Collective over the mesh: each lane's largest size of a field, over the free nodes.
  Lanes largest_size(const StageContext &context, const FieldSum &field);

  /// The size of an estimated error in the worst member, measured in three ways.
  struct ErrorSizes
  {
    double largest = 0;
    /// The mean of its size, weighted by how much the step changed each place.
    double where_active = 0;
    /// The size of its mean over the body.
    double of_mean = 0;
  };

  /// Collective. The weights of @p error add up to zero.
  ErrorSizes measure_error(const StageContext &context, const LevelSum &error,
                           const TimeLevel &start, const TimeLevel &end);

  /// Collective over the mesh: for each block, the members that did most of a step's change by the
  /// time of @p middle, as after a jump in their data.
  std::vector<LaneBits> abrupt_starters(const StageContext &context, const TimeLevel &start,
                                        const TimeLevel &middle, const TimeLevel &end);

  /// Gives @p level the values of @p other, except in these lanes of each block.
  void keep_only(const std::vector<LaneBits> &lanes, const TimeLevel &other, TimeLevel &level);
} // namespace ensheat
