#include <ensheat/base/threads.h>
#include <ensheat/formula/evaluator.h>
#include <ensheat/space/cell_map.h>
#include <ensheat/space/element_quadrature.h>
#include <ensheat/space/mass_matrix.h>
#include <ensheat/space/sparsity.h>

#include <algorithm>
#include <utility>

namespace ensheat
{
  namespace
  {
    constexpr std::size_t rows_per_task = 4096;

    /// Calls add_row(cell, i, sums), which adds row i of the cell's matrix to sums[node].
    template <typename AddRow>
    SparseMatrix assemble_rows(const std::size_t n_rows, const ElementList &cells,
                               const AddRow &add_row)
    {
      const Incidence incidence(n_rows, {&cells});
      SparseMatrix matrix = pattern_of(incidence, {&cells});
      const unsigned int n = cells.element->n_nodes();
      std::vector<std::vector<double>> workspaces(n_threads());
      const auto assemble = [&](const std::size_t task, const unsigned int slot)
      {
        std::vector<double> &sums = workspaces[slot];
        sums.resize(n_rows, 0.);
        const std::size_t end = std::min(n_rows, (task + 1) * rows_per_task);
        for (std::size_t row = task * rows_per_task; row < end; ++row)
        {
          for (std::size_t k = incidence.start[row]; k < incidence.start[row + 1]; ++k)
          {
            const unsigned int cell = incidence.entries[k].element;
            const unsigned int *nodes = cells.nodes_of(cell);
            unsigned int i = 0;
            for (unsigned int j = 1; j < n; ++j)
              i += nodes[j] == row ? j : 0;
            add_row(cell, i, sums.data());
          }
          for (std::size_t k = matrix.row_start[row]; k < matrix.row_start[row + 1]; ++k)
            matrix.values[k] = std::exchange(sums[matrix.columns[k]], 0.);
        }
      };
      parallel_for((n_rows + rows_per_task - 1) / rows_per_task, assemble);
      return matrix;
    }

    /// Row i of the matrix of an element whose points have these weights.
    template <typename Add>
    void integrate_row(const ShapeTable &shapes, const double *weights, const unsigned int n_points,
                       const unsigned int i, const Add &add)
    {
      const unsigned int n = shapes.n_functions;
      for (unsigned int j = 0; j < n; ++j)
      {
        double sum = 0;
        for (unsigned int q = 0; q < n_points; ++q)
          sum += weights[q] * (shapes.values[q * n + i] * shapes.values[q * n + j]);
        add(j, sum);
      }
    }

    /// The measure of each cell relative to the reference cell, if all are affine.
    std::optional<std::vector<double>> affine_measures(const Discretization &space,
                                                       const ElementList &cells)
    {
      const ShapeTable at_origin = cells.element->mapping({Coordinates()});
      std::vector<double> measures(cells.size());
      for (std::size_t c = 0; c < measures.size(); ++c)
      {
        if (!is_affine(space, *cells.element, cells.nodes_of(c)))
          return std::nullopt;
        measures[c] = map_point(space, *cells.element, cells.nodes_of(c), at_origin, 0).measure;
      }
      return measures;
    }

    SparseMatrix affine_mass_matrix(const std::size_t n_rows, const ElementList &cells,
                                    const std::vector<double> &measures, const double weight)
    {
      const unsigned int n = cells.element->n_nodes();
      const QuadratureRule rule = cells.element->quadrature(2 * cells.element->degree);
      const ShapeTable shapes = cells.element->shapes(rule.points);
      std::vector<double> reference(n * n);
      for (unsigned int i = 0; i < n; ++i)
        integrate_row(shapes, rule.weights.data(), rule.weights.size(), i,
                      [&](const unsigned int j, const double sum)
                      { reference[i * n + j] = weight * sum; });
      return assemble_rows(n_rows, cells,
                           [&](const unsigned int cell, const unsigned int i, double *sums)
                           {
                             const unsigned int *nodes = cells.nodes_of(cell);
                             const double measure = measures[cell];
                             for (unsigned int j = 0; j < n; ++j)
                               sums[nodes[j]] += measure * reference[i * n + j];
                           });
    }
  } // namespace

  SparseMatrix mass_matrix(const Discretization &space, const ElementList &cells,
                           const Expression &weight_of_position)
  {
    const std::optional<double> constant = weight_of_position.constant();
    if (constant && !space.axisymmetric)
      if (const auto measures = affine_measures(space, cells))
        return affine_mass_matrix(space.n_nodes(), cells, *measures, *constant);

    ElementQuadrature quadrature(space, cells, 2 * cells.element->degree,
                                 constant ? ElementQuadrature::weights_only
                                          : ElementQuadrature::with_positions);
    Evaluator weight(weight_of_position);
    weight.bind(0, nullptr);
    std::array<double, Evaluator::batch_size> values;
    for (std::size_t first = 0; first < quadrature.weights.size(); first += values.size())
    {
      const std::size_t n = std::min(values.size(), quadrature.weights.size() - first);
      weight.evaluate(n, quadrature.batch(first), values.data());
      for (std::size_t q = 0; q < n; ++q)
        quadrature.weights[first + q] *= values[q];
    }
    quadrature.positions = {};

    const auto add_row = [&](const std::size_t cell, const unsigned int i, double *sums)
    {
      const unsigned int *nodes = cells.nodes_of(cell);
      integrate_row(quadrature.shapes, &quadrature.weights[cell * quadrature.n_points],
                    quadrature.n_points, i,
                    [&](const unsigned int j, const double sum) { sums[nodes[j]] += sum; });
    };
    return assemble_rows(space.n_nodes(), cells, add_row);
  }
} // namespace ensheat
