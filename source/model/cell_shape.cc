#include <ensheat/base/assert.h>
#include <ensheat/model/cell_shape.h>

#include <utility>

namespace ensheat
{
  namespace
  {
    /// A shape is a product of a simplex and of lines. This multiplies, over those factors,
    /// combine(the linear function of corner a there, that of corner b, whether they are one).
    template <typename Combine>
    double product_over_factors(const CellShape shape, const unsigned int a, const unsigned int b,
                                const Coordinates &at, const Combine &combine)
    {
      const unsigned int k = simplex_axes(shape), n = k + 1;
      double product = 1;
      if (k > 0)
      {
        const double barycentric[4] = {1 - at[0] - at[1] - (k == 3 ? at[2] : 0), at[0], at[1],
                                       at[2]};
        product = combine(barycentric[a % n], barycentric[b % n], a % n == b % n);
      }
      for (unsigned int d = k; d < dimension_of(shape); ++d)
      {
        const bool high_a = (a / n) >> (d - k) & 1U, high_b = (b / n) >> (d - k) & 1U;
        product *=
            combine(high_a ? at[d] : 1 - at[d], high_b ? at[d] : 1 - at[d], high_a == high_b);
      }
      return product;
    }
  } // namespace

  const std::vector<std::vector<unsigned int>> &faces_of(const CellShape shape)
  {
    static const std::vector<std::vector<unsigned int>> tables[] = {
        {{0}, {1}},
        {{0, 1}, {1, 2}, {2, 0}},
        {{0, 1}, {1, 3}, {3, 2}, {2, 0}},
        {{0, 2, 1}, {0, 1, 3}, {0, 3, 2}, {1, 2, 3}},
        {{0, 4, 6, 2}, {1, 3, 7, 5}, {0, 1, 5, 4}, {2, 6, 7, 3}, {0, 2, 3, 1}, {4, 5, 7, 6}},
        {{0, 2, 1}, {3, 4, 5}, {0, 1, 4, 3}, {1, 2, 5, 4}, {2, 0, 3, 5}},
        {{0, 2, 3, 1}, {0, 1, 4}, {1, 3, 4}, {3, 2, 4}, {2, 0, 4}}};
    return tables[static_cast<unsigned int>(shape)];
  }

  Coordinates corner_point(const CellShape shape, const unsigned int corner)
  {
    if (shape == CellShape::pyramid && corner == 4)
      return {0.5, 0.5, 1};
    const unsigned int k = simplex_axes(shape);
    Coordinates point = {};
    for (unsigned int d = 0; d < dimension_of(shape); ++d)
      point[d] = d < k ? corner % (k + 1) == d + 1 : (corner / (k + 1)) >> (d - k) & 1U;
    return point;
  }

  unsigned int collapsed_corner(const CellShape shape, const unsigned int corner_of_hypercube)
  {
    constexpr unsigned int simplex[8] = {0, 1, 2, 2, 3, 3, 3, 3},
                           prism[8] = {0, 1, 2, 2, 3, 4, 5, 5},
                           pyramid[8] = {0, 1, 2, 3, 4, 4, 4, 4};
    if (is_hypercube(shape))
      return corner_of_hypercube;
    return (is_simplex(shape)           ? simplex
            : shape == CellShape::prism ? prism
                                        : pyramid)[corner_of_hypercube];
  }

  double corner_function(const CellShape shape, const unsigned int corner, const Coordinates &at)
  {
    if (shape == CellShape::pyramid && corner == 4)
      return at[2];
    return product_over_factors(shape, corner, corner, at,
                                [](const double own, double, bool) { return own; });
  }

  double bubble_function(const CellShape shape, const unsigned int a, const unsigned int b,
                         const Coordinates &at)
  {
    ENSHEAT_ASSERT(shape != CellShape::pyramid, "The shape is a product of simplices.");
    return product_over_factors(shape, a, b, at,
                                [](const double first, const double second, const bool are_one)
                                { return are_one ? first : 4 * first * second; });
  }

  void mirror(const CellShape shape, unsigned int *corners)
  {
    std::swap(corners[1], corners[2]);
    if (shape == CellShape::hexahedron || shape == CellShape::prism)
      std::swap(corners[n_corners(shape) / 2 + 1], corners[n_corners(shape) / 2 + 2]);
  }

  void swap_quadrilateral_order(const CellShape shape, unsigned int *corners)
  {
    for (unsigned int i = 2; simplex_axes(shape) == 0 && i + 1 < n_corners(shape); i += 4)
      std::swap(corners[i], corners[i + 1]);
  }
} // namespace ensheat
