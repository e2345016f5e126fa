#pragma once

#include <ensheat/base/communicator.h>
#include <ensheat/model/members.h>

namespace ensheat
{
  /// The runs of this rank in blocks of n_lanes, and which of them are still going.
  /// Spare lanes of the last block repeat the last run and are never active.
  class MemberBlocks
  {
  public:
    MemberBlocks(const Members &members, const Communicator &member_ranks);

    std::size_t size() const { return active_lanes.size(); }

    /// The run in lane 0 of block @p b.
    std::size_t first_run(const std::size_t b) const { return (first_block + b) * n_lanes; }

    /// For one of this rank's runs.
    std::size_t block_of(const std::size_t run) const { return run / n_lanes - first_block; }

    /// The number under which the user knows a run.
    std::size_t number(const std::size_t b, const unsigned int l) const
    {
      return members.first_number + first_run(b) + l;
    }

    const Lanes *parameters(const std::size_t b) const
    {
      ENSHEAT_ASSERT(b < size(), "The block is one of this rank's.");
      return parameter_lanes.data() + b * members.n_parameters;
    }

    LaneBits active(const std::size_t b) const { return active_lanes[b]; }

    /// The active lanes that hold members rather than extra runs for sensitivity.
    LaneBits counted(std::size_t b) const;

    /// Collective: whether any member is left on any rank.
    bool any_member_left() const;

    void fail(std::size_t b, unsigned int l, double time, const std::string &cause);

    /// Takes in those of these failures that are this rank's.
    void fail(const std::vector<MemberFailure> &known);

    /// Collective: the failures on all ranks, in the order of the runs.
    std::vector<MemberFailure> gather_failures() const;

    const Members &members;

  private:
    const Communicator &ranks;
    std::size_t first_block;
    LaneVector parameter_lanes;
    std::vector<LaneBits> active_lanes;
    std::vector<MemberFailure> failures;
  };
} // namespace ensheat
