#pragma once

#include <ensheat/shape/displaced_mesh.h>
#include <ensheat/space/element_quadrature.h>

namespace ensheat
{
  /// Each member's true measure of some cells or faces, over that in the mesh. An integral over
  /// them has it as a further factor. Mostly it is the same all over them.
  class Stretch
  {
  public:
    /// @p displaced may be null. Collective.
    Stretch(const DisplacedMesh *displaced, const ElementList &list);

    /// The Dependence flags of this factor.
    unsigned int dependences() const
    {
      return varies ? on_space | on_member : by_block.empty() ? 0 : unsigned(on_member);
    }
    bool acts() const { return dependences() != 0; }

    /// Its one value, or 1 if it `varies`.
    Lanes uniform(const std::size_t b) const { return by_block.empty() ? Lanes(1.) : by_block[b]; }

    /// For one that acts: at each of the @p points on those elements, or on pieces of them.
    LaneVector at_points(std::size_t b, const ElementList &elements,
                         const ElementQuadrature &points) const;

    /// For one that varies: at the nodes of each element, from within it. Pieces have no gradients
    /// at their points, so they interpolate these.
    LaneVector at_nodes(std::size_t b, const ElementList &elements) const;

    bool varies = false;

  private:
    const DisplacedMesh *displaced;
    LaneVector by_block;
  };

  /// Collective: one over the true volume of a material's cells, or zero if it has none. There is
  /// an entry for each block if the mesh is @p displaced, and else one for all.
  LaneVector inverse_volumes(const Discretization &space, unsigned int material,
                             const DisplacedMesh *displaced, const Communicator &mesh_ranks);
} // namespace ensheat
