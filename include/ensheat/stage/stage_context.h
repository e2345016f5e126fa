#pragma once

#include <ensheat/base/phase_times.h>
#include <ensheat/base/stop_request.h>
#include <ensheat/model/member_blocks.h>
#include <ensheat/stage/heat_system.h>

#include <cstring>
#include <functional>

namespace ensheat
{
  /// What stage solvers and the time stepping work on.
  struct StageContext
  {
    /// Gives a level the sizes of the system.
    void allocate(TimeLevel &level) const;

    /// Calls task(first block, number of blocks, slot) for ranges of at most @p widest blocks,
    /// which one solve serves together, and narrow enough to keep all threads busy. Throws
    /// Interrupted.
    void for_block_ranges(
        std::size_t n_blocks, std::size_t widest,
        const std::function<void(std::size_t, unsigned int, unsigned int)> &task) const;

    /// Calls task(i, slot) for each of a range's @p n blocks, on the threads that no range has.
    static void for_each_in_range(unsigned int n, unsigned int range_slot,
                                  const std::function<void(unsigned int, unsigned int)> &task);

    /// Collective over the mesh: turns this rank's range, flows and faults into those of the whole
    /// body.
    void combine_over_mesh(BlockState &state) const;

    /// Collective: whether any active lane on any rank has this flag.
    bool any(const TimeLevel &level, LaneBits BlockState::*flag) const;

    /// Collective: the plain value of each rank that holds other members, and this one's.
    template <typename Value>
    std::vector<Value> gather_over_members(const Value &own) const
    {
      std::vector<Value> values;
      for (const std::string &bytes :
           ranks.members.all_gather({reinterpret_cast<const char *>(&own), sizeof own}))
        std::memcpy(static_cast<void *>(&values.emplace_back()), bytes.data(), sizeof own);
      return values;
    }

    HeatSystem &system;
    MemberBlocks &blocks;
    ProcessGrid ranks;
    PhaseTimes &times;
    const StopRequest &stop;
  };
} // namespace ensheat
