#pragma once

#include <ensheat/shape/lane_rows.h>
#include <ensheat/shape/stretch.h>

#include <memory>

// The masses of a group of cells in each member's own shape. They are lumped as in lumping.h.
namespace ensheat
{
  /// By block and node, or with one value for all nodes.
  using NodalStretch = std::shared_ptr<const std::vector<LaneVector>>;

  /// Collective over the mesh: each node's positive share of the mass, over that in the mesh.
  /// See sum_at_nodes() for @p pass_on.
  NodalStretch nodal_stretch(const DisplacedMesh &displaced, const CellGroup &cells,
                             const Stretch &stretch, const Expression &weight_of_position,
                             bool pass_on);

  /// What mass_matrix() or coupled_lumped_mass() gives for the mesh.
  LaneRows moved_mass_matrix(const DisplacedMesh &displaced, const CellGroup &cells,
                             const Stretch &stretch, const Expression &weight_of_position,
                             bool is_lumped);
} // namespace ensheat
