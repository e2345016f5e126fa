#pragma once

#include <ensheat/base/phase_times.h>
#include <ensheat/scheme/heat_system.h>
#include <ensheat/scheme/member_blocks.h>

#include <functional>

namespace ensheat
{
  /// What every part of the time stepping works on.
  struct SchemeContext
  {
    /// Gives a level the sizes of the system.
    void allocate(TimeLevel &level) const;

    /// Calls task(first block, number of blocks, slot) for groups of at most @p widest blocks,
    /// narrow enough to keep all threads busy.
    void for_panels(std::size_t n_blocks, std::size_t widest,
                    const std::function<void(std::size_t, unsigned int, unsigned int)> &task) const;

    /// Calls task(i, slot) for each of a panel's @p n blocks, on the threads that no panel has.
    static void for_blocks_of_panel(unsigned int n, unsigned int panel_slot,
                                    const std::function<void(unsigned int, unsigned int)> &task);

    /// Measures the range of a block's new temperature, and integrates its flows by the stage's
    /// rule.
    void finish_block(const Stage &stage, std::size_t b, BlockState &state) const;

    /// Collective: whether any active lane on any rank has this flag.
    bool any(const TimeLevel &level, LaneBits BlockState::*flag) const;

    HeatSystem &system;
    MemberBlocks &blocks;
    ProcessGrid ranks;
    PhaseTimes &times;
  };
} // namespace ensheat
