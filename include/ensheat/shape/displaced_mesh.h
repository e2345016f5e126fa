#pragma once

#include <ensheat/base/communicator.h>
#include <ensheat/model/case.h>
#include <ensheat/model/member_blocks.h>
#include <ensheat/shape/moved_element.h>

#include <vector>

namespace ensheat
{
  /// Each member's own shape, as the displacement of the nodes of the one mesh. Terms and measures
  /// pull their integrals back to that mesh.
  class DisplacedMesh
  {
  public:
    /// Collective. Keeps references to @p space and @p blocks.
    DisplacedMesh(const Discretization &space, const Case &input, const MemberBlocks &blocks,
                  const ProcessGrid &ranks);

    /// As MovedElement takes it.
    ConstLaneSpan of_block(const std::size_t b) const { return displacements[b]; }

    MovedElement element(const std::size_t b, const ElementList &list, const std::size_t e) const
    {
      return {space, *list.element, list.nodes_of(e), of_block(b)};
    }

    /// Collective over the members: the most of any, for each element.
    std::vector<Strain> strains(const ElementList &list) const;

    const Discretization &space;
    const MemberBlocks &blocks;
    const ProcessGrid ranks;

    /// This rank's runs that have no valid shape. They keep that of the mesh.
    std::vector<MemberFailure> failures;

  private:
    /// For each lane, what is wrong first and where.
    using Findings = std::array<std::string, n_lanes>;

    void displace(const Case &input, Block block, Findings &findings);
    void check_cells(std::size_t b, Findings &findings) const;
    void check_axis(std::size_t b, double size, Findings &findings) const;
    void note(LaneBits lanes, const std::string &what, const Coordinates &place,
              Findings &findings) const;

    std::vector<LaneVector> displacements;
  };
} // namespace ensheat
