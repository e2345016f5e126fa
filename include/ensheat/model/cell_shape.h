#pragma once

#include <ensheat/base/point.h>

#include <cstdint>
#include <vector>

namespace ensheat
{
  /// Corners are numbered as in deal.II: those of a quadrilateral row by row, a prism's lower
  /// triangle before its upper one, and a pyramid's base before its apex.
  ///
  /// The reference cell is a unit simplex along the first simplex_axes(), and runs from 0 to 1
  /// along the others. That of a pyramid is the unit cube, whose whole top is the apex.
  enum class CellShape : std::uint8_t
  {
    line,
    triangle,
    quadrilateral,
    tetrahedron,
    hexahedron,
    prism,
    pyramid
  };

  constexpr unsigned int dimension_of(const CellShape shape)
  {
    return shape == CellShape::line ? 1 : shape <= CellShape::quadrilateral ? 2 : 3;
  }

  constexpr unsigned int n_corners(const CellShape shape)
  {
    constexpr unsigned int counts[] = {2, 3, 4, 4, 8, 6, 5};
    return counts[static_cast<unsigned int>(shape)];
  }

  /// A line counts as a hypercube.
  constexpr bool is_hypercube(const CellShape shape)
  {
    return n_corners(shape) == 1U << dimension_of(shape);
  }

  constexpr bool is_simplex(const CellShape shape)
  {
    return shape == CellShape::triangle || shape == CellShape::tetrahedron;
  }

  constexpr unsigned int simplex_axes(const CellShape shape)
  {
    return is_simplex(shape) ? dimension_of(shape) : shape == CellShape::prism ? 2 : 0;
  }

  /// The simplex or the hypercube of a dimension.
  constexpr CellShape cell_shape(const unsigned int dim, const bool simplex)
  {
    if (dim == 1)
      return CellShape::line;
    if (dim == 2)
      return simplex ? CellShape::triangle : CellShape::quadrilateral;
    return simplex ? CellShape::tetrahedron : CellShape::hexahedron;
  }

  constexpr CellShape shape_with_corners(const unsigned int dim, const std::size_t n)
  {
    return n == 5 ? CellShape::pyramid : n == 6 ? CellShape::prism : cell_shape(dim, n == dim + 1);
  }

  /// The corners of each face, going around it as seen from outside.
  const std::vector<std::vector<unsigned int>> &faces_of(CellShape shape);

  /// The place of a corner in the reference cell.
  Coordinates corner_point(CellShape shape, unsigned int corner);

  /// Every shape is a hypercube with some corners collapsed. This is the shape's own corner at
  /// one of the hypercube's.
  unsigned int collapsed_corner(CellShape shape, unsigned int corner_of_hypercube);

  /// The multilinear function that is 1 at a corner and 0 at the others.
  double corner_function(CellShape shape, unsigned int corner, const Coordinates &at);

  /// The quadratic function that is 1 halfway between two corners, and vanishes on every face
  /// that lacks one of them. A pyramid has none.
  double bubble_function(CellShape shape, unsigned int a, unsigned int b, const Coordinates &at);

  /// Swaps corners so that the sign of the cell's volume changes.
  void mirror(CellShape shape, unsigned int *corners);

  /// From the order of Gmsh, VTK and Abaqus, which goes around each quadrilateral, or back.
  void swap_quadrilateral_order(CellShape shape, unsigned int *corners);
} // namespace ensheat
