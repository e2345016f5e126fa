#pragma once

#include <ensheat/base/bounds.h>
#include <ensheat/space/discretization.h>

#include <functional>

namespace ensheat
{
  /// A face of any rank, by its corners alone.
  struct Facet
  {
    Bounds box() const { return box_around(Span<const Coordinates>(corners.data(), n_corners)); }

    /// In the order of its element.
    unsigned int n_corners;
    std::array<Coordinates, 4> corners;
    Coordinates centre;

    /// It points out of the body.
    Coordinates normal;

    /// How far the centre of its cell lies behind it.
    double depth;

    /// The true one, of its revolution if there is one.
    double area;

    unsigned int rank, patch, face;
    ContactFaces::Part part;
  };

  /// Collective: the faces of all ranks that are wanted, in an order that does not depend on the
  /// ranks.
  std::vector<Facet> gather_facets(
      const Discretization &space, const Communicator &mesh_ranks,
      const std::function<bool(unsigned int patch, const ContactFaces::Part &)> &is_wanted);
} // namespace ensheat
