#include <ensheat/formula/evaluator.h>
#include <ensheat/space/cell_lumping.h>

namespace ensheat
{
  CellLumping::CellLumping(const Discretization &space, const ElementList &cells,
                           const Expression &weight_of_position)
      : quadrature(space, cells, 2 * space.degree,
                   weight_of_position.depends_on(on_space) ? ElementQuadrature::with_positions
                                                           : ElementQuadrature::weights_only)
      , element(*cells.element)
      , ends(element.vertex_functions(element.nodes))
  {
    std::vector<double> values(quadrature.weights.size());
    Evaluator evaluator(weight_of_position);
    evaluator.bind(0, nullptr);
    evaluator.evaluate(values.size(), quadrature.batch(0), values.data());
    for (std::size_t q = 0; q < values.size(); ++q)
      quadrature.weights[q] *= values[q];
  }

  void CellLumping::go_to(const std::size_t c)
  {
    moments.integrate(quadrature, [weights = &quadrature.weights[c * quadrature.n_points]](
                                      const unsigned int q) { return weights[q]; });
  }

  bool CellLumping::lumps_by_rows() const
  {
    for (std::size_t i = 0; i < moments.row_sums.size() && element.degree > 1 && moments.trace != 0;
         ++i)
      if (!(moments.row_sums[i] * moments.total > 0.25 * moments.diagonal[i] * moments.total))
        return false;
    return true;
  }
} // namespace ensheat
