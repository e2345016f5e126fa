#include <ensheat/measure/functionals.h>
#include <ensheat/space/element_quadrature.h>
#include <ensheat/space/mass_matrix.h>
#include <ensheat/space/sparsity.h>

#include <algorithm>
#include <numeric>

namespace ensheat
{
  Lanes LinearFunctional::operator()(const ConstLaneSpan field, const std::size_t b) const
  {
    Lanes sum(0.);
    for (std::size_t k = 0; k < nodes.size(); ++k)
      sum += (moved_weights.empty() ? Lanes(weights[k]) : moved_weights[b][k]) * field[nodes[k]];
    return sum;
  }

  void LinearFunctional::normalize(const Communicator &mesh_ranks)
  {
    const auto scale = [&](auto &values, auto zero)
    {
      const auto sum = mesh_ranks.sum(std::accumulate(values.begin(), values.end(), zero));
      for (auto &value : values)
        value /= sum;
    };
    scale(weights, 0.);
    for (LaneVector &own : moved_weights)
      scale(own, Lanes(0.));
  }

  LinearFunctional make_integral(const Discretization &space, const std::vector<ElementList> &lists,
                                 const DisplacedMesh *const displaced)
  {
    std::vector<double> weights(space.n_nodes(), 0.);
    std::vector<bool> is_listed(space.n_nodes(), false);
    std::vector<ElementQuadrature> quadratures;
    for (const ElementList &list : lists)
    {
      const ElementQuadrature &quadrature = quadratures.emplace_back(
          space, list, 2 * list.element->degree, ElementQuadrature::weights_only);
      const unsigned int n = list.element->n_nodes();
      for (std::size_t e = 0, n_elements = list.size(); e < n_elements; ++e)
        for (unsigned int i = 0; i < n; ++i)
        {
          double sum = 0;
          for (unsigned int q = 0; q < quadrature.n_points; ++q)
            sum += quadrature.weights[e * quadrature.n_points + q] *
                   quadrature.shapes.values[q * n + i];
          weights[list.nodes_of(e)[i]] += sum;
          is_listed[list.nodes_of(e)[i]] = true;
        }
    }

    LinearFunctional integral;
    for (unsigned int node = 0; node < weights.size(); ++node)
      if (displaced ? is_listed[node] : weights[node] != 0)
      {
        integral.nodes.push_back(node);
        integral.weights.push_back(weights[node]);
      }

    std::vector<Stretch> stretches;
    stretches.reserve(lists.size());
    for (const ElementList &list : lists)
      stretches.emplace_back(displaced, list);
    if (std::none_of(stretches.begin(), stretches.end(),
                     [](const Stretch &stretch) { return stretch.acts(); }))
      return integral;
    for (std::size_t b = 0; b < displaced->blocks.size(); ++b)
    {
      LaneVector own(space.n_nodes(), Lanes(0.));
      for (std::size_t l = 0; l < lists.size(); ++l)
      {
        const ElementQuadrature &points = quadratures[l];
        const LaneVector stretch = stretches[l].at_points(b, lists[l], points);
        for (std::size_t p = 0, n = points.shapes.n_functions; p < stretch.size(); ++p)
          for (unsigned int i = 0; i < n; ++i)
            own[lists[l].nodes_of(p / points.n_points)[i]] +=
                (points.weights[p] * points.shapes.values[p % points.n_points * n + i]) *
                stretch[p];
      }
      LaneVector &kept = integral.moved_weights.emplace_back();
      for (const unsigned int node : integral.nodes)
        kept.push_back(own[node]);
    }
    return integral;
  }

  SquareIntegral::SquareIntegral(const Discretization &space, const ElementList &list,
                                 const DisplacedMesh *const displaced)
      : stretch(displaced, list)
  {
    if (stretch.varies)
    {
      elements = list;
      points =
          ElementQuadrature(space, list, 2 * list.element->degree, ElementQuadrature::weights_only);
      for (std::size_t b = 0; b < displaced->blocks.size(); ++b)
      {
        LaneVector &own = moved_weights.emplace_back(stretch.at_points(b, list, points));
        for (std::size_t p = 0; p < own.size(); ++p)
          own[p] *= points.weights[p];
      }
      return;
    }
    SparseMatrix mass = mass_matrix(space, list, 1.);
    for (std::size_t row = 0; row < mass.n_rows(); ++row)
      for (std::size_t k = mass.row_start[row]; k < mass.row_start[row + 1]; ++k)
        mass.values[k] *= mass.columns[k] < row ? 2 : mass.columns[k] == row ? 1 : 0;
    half = GroupedRows(without_zeros(std::move(mass)));
  }

  Lanes SquareIntegral::operator()(const ConstLaneSpan field, const std::size_t b) const
  {
    if (!stretch.varies)
      return stretch.uniform(b) * half.quadratic_form(field.data());
    Lanes sum(0.);
    for (std::size_t p = 0, n = points.shapes.n_functions; p < points.weights.size(); ++p)
    {
      Lanes value(0.);
      for (unsigned int i = 0; i < n; ++i)
        value += points.shapes.values[p % points.n_points * n + i] *
                 field[elements.nodes_of(p / points.n_points)[i]];
      sum += moved_weights[b][p] * value * value;
    }
    return sum;
  }
} // namespace ensheat
