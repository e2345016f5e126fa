#pragma once

#include <ensheat/base/bounds.h>
#include <ensheat/base/constants.h>
#include <ensheat/space/discretization.h>

namespace ensheat
{
  /// The map from the reference element to one cell or face, at one point.
  struct MappedPoint
  {
    Coordinates position = {};
    /// The derivative of the position along each reference axis.
    std::array<Coordinates, 3> tangents = {};
    /// Length, area or volume for each unit of reference measure; positive.
    double measure = 0;
  };

  /// At point @p q of @p mapping, which comes from element.mapping().
  MappedPoint map_point(const Discretization &space, const ReferenceElement &element,
                        const unsigned int *nodes, const ShapeTable &mapping, unsigned int q);

  /// For a cell: entry r is the gradient in space of reference coordinate r.
  std::array<Coordinates, 3> reference_gradients(const MappedPoint &point, unsigned int dim);

  /// Whether the tangents are the same everywhere in this cell or face, up to rounding.
  bool is_affine(const Discretization &space, const ReferenceElement &element,
                 const unsigned int *nodes);

  /// For each axis of space, how far the nodes lie from the multilinear cell or face through the
  /// vertices; zero if that is mere rounding.
  Coordinates bulge_of(const Discretization &space, const ReferenceElement &element,
                       const unsigned int *nodes);

  /// The mean of the vertices.
  Coordinates centre_of(const Discretization &space, const ReferenceElement &element,
                        const unsigned int *nodes);

  /// That of the cell which a face's normal points away from.
  inline Coordinates centre_of_owner(const Discretization &space, const PatchFaces &faces,
                                     const std::size_t f)
  {
    const CellGroup &cells = space.groups[faces.owners[f].group];
    return centre_of(space, *cells.element, cells.nodes_of(faces.owners[f].cell));
  }

  /// A box that holds these elements, whose curved faces may reach beyond their nodes.
  Bounds box_around_elements(const Discretization &space, const ElementList &list,
                             std::size_t first, std::size_t n = 1);

  /// 2 pi x if the problem is axisymmetric, else 1.
  inline double revolution_factor(const Discretization &space, const Coordinates &position)
  {
    return space.axisymmetric ? 2 * pi * position[0] : 1.;
  }
} // namespace ensheat
