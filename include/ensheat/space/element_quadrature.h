#pragma once

#include <ensheat/formula/machine.h>
#include <ensheat/space/discretization.h>

namespace ensheat
{
  /// A quadrature rule mapped to every cell or face of a list. Point q of element e has the index
  /// e * n_points + q.
  struct ElementQuadrature
  {
    enum Extras : unsigned int
    {
      weights_only = 0,
      with_positions = 1,
      /// For PatchFaces only.
      with_normals = 2
    };

    ElementQuadrature() = default;
    ElementQuadrature(const Discretization &space, const ElementList &cells,
                      unsigned int exact_degree, unsigned int extras);
    ElementQuadrature(const Discretization &space, const PatchFaces &faces,
                      unsigned int exact_degree, unsigned int extras);

    /// The points from index @p first on, as an Evaluator takes them.
    PointBatch batch(std::size_t first) const;

    /// The shape functions of element @p e: function i at point q is entry q * n_functions + i.
    const double *shape_values(const std::size_t e) const
    {
      return shapes.values.data() + (has_shapes_by_element ? e * n_points * shapes.n_functions : 0);
    }

    /// A field at point @p q of element @p e, which has these @p nodes. It works on differences,
    /// so that a uniform field keeps its value to the last bit.
    Lanes interpolate(const ConstLaneSpan field, const unsigned int *nodes, const std::size_t e,
                      const unsigned int q) const
    {
      const unsigned int n = shapes.n_functions;
      const double *values = shape_values(e) + q * n;
      const Lanes base = field[nodes[0]];
      Lanes value = base;
      for (unsigned int i = 1; i < n; ++i)
        value += values[i] * (field[nodes[i]] - base);
      return value;
    }

    unsigned int n_points = 0;
    /// Pieces of elements each have their own points, and so their own table in `shapes`.
    bool has_shapes_by_element = false;
    QuadratureRule rule;
    ShapeTable shapes;
    /// Weight times Jacobian determinant, times 2 pi x if axisymmetric.
    std::vector<double> weights;
    /// Each coordinate below the dimension, if asked for.
    std::array<std::vector<double>, 3> positions;
    std::array<std::vector<double>, 3> normals;
  };

  /// The length, area or volume of each element; of its revolution if axisymmetric.
  std::vector<double> element_measures(const Discretization &space, const ElementList &list);
} // namespace ensheat
