#include <ensheat/fem/element_quadrature.h>
#include <ensheat/fem/functionals.h>
#include <ensheat/fem/sparsity.h>

#include <algorithm>

namespace ensheat
{
  Lanes LinearFunctional::operator()(const Lanes *field) const
  {
    Lanes sum(0.);
    for (std::size_t k = 0; k < nodes.size(); ++k)
      sum += weights[k] * field[nodes[k]];
    return sum;
  }

  LinearFunctional make_integral(const Discretization &space, const ElementList &list)
  {
    const ElementQuadrature quadrature(space, list, 2 * list.element->degree,
                                       ElementQuadrature::weights_only);
    const unsigned int n = list.element->n_nodes();
    std::vector<double> weights(space.n_nodes(), 0.);
    for (std::size_t e = 0, n_elements = list.size(); e < n_elements; ++e)
      for (unsigned int i = 0; i < n; ++i)
      {
        double sum = 0;
        for (unsigned int q = 0; q < quadrature.n_points; ++q)
          sum +=
              quadrature.weights[e * quadrature.n_points + q] * quadrature.shapes.values[q * n + i];
        weights[list.nodes_of(e)[i]] += sum;
      }

    LinearFunctional integral;
    for (unsigned int node = 0; node < weights.size(); ++node)
      if (weights[node] != 0)
      {
        integral.nodes.push_back(node);
        integral.weights.push_back(weights[node]);
      }
    return integral;
  }

  SquareIntegral::SquareIntegral(const Discretization &space, const ElementList &list)
  {
    SparseMatrix mass = mass_matrix(space, list, 1.);
    std::size_t n_kept = 0;
    for (std::size_t row = 0, k = 0; row < mass.n_rows(); ++row)
    {
      for (; k < mass.row_start[row + 1]; ++k)
        if (const unsigned int column = mass.columns[k]; column <= row)
        {
          mass.columns[n_kept] = column;
          mass.values[n_kept++] = (column == row ? 1 : 2) * mass.values[k];
        }
      mass.row_start[row + 1] = n_kept;
    }
    mass.columns.resize(n_kept);
    mass.values.resize(n_kept);
    mass.columns.shrink_to_fit();
    mass.values.shrink_to_fit();
    half = GroupedRows(std::move(mass));
  }
} // namespace ensheat
