#include <ensheat/base/geometry.h>
#include <ensheat/formula/evaluator.h>
#include <ensheat/kernels/cell_metrics.h>
#include <ensheat/space/cell_map.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  using namespace geometry;

  CellMetrics::CellMetrics(const Discretization &space, const CellGroup &cells,
                           const unsigned int n_axes, const std::vector<Strain> &strains,
                           const TurnedAxes *const turned)
      : space(space)
      , cells(cells)
      , turned(turned)
      , dim(space.dim)
      , n_axes(n_axes)
      , rule(cells.element->quadrature(space.cell_rule_degree()))
      , shapes(cells.element->shapes(rule.points))
      , n_points(rule.points.size())
  {
    const ReferenceElement &element = *cells.element;
    const auto [lightest, heaviest] = std::minmax_element(rule.weights.begin(), rule.weights.end());
    by_edges = element.is_simplex() && element.degree == 1 && n_axes == 1 && !space.axisymmetric &&
               n_points == dim + 1 && *heaviest - *lightest < 1e-14;
    if (element.is_hypercube())
      tabulate_line();

    const ShapeTable mapping = element.mapping(rule.points);
    if (element.is_simplex() && element.degree == 2 && !space.axisymmetric)
      tabulate_moments();
    const std::size_t batch_length = std::max<std::size_t>(1, Evaluator::batch_size / n_points);
    values.reserve(cells.size() * n_axes * n_entries());
    for (std::size_t first = 0; first < cells.size(); first += batch_length)
    {
      const std::size_t n = std::min(batch_length, cells.size() - first);
      add_batch(mapping, first, n,
                strains.empty() ? Strain::none
                                : *std::max_element(&strains[first], &strains[first] + n));
    }
    values.shrink_to_fit();

    for (unsigned int entry = 0; entry < n_entries(); ++entry)
    {
      double metric[6] = {};
      metric[entry] = 1;
      unit_stiffness.emplace_back(element.n_nodes() * element.n_nodes(), 0.);
      for (unsigned int q = 0; q < n_points; ++q)
        add_point_stiffness(q, metric, unit_stiffness.back().data());
    }
  }

  void CellMetrics::add_batch(const ShapeTable &mapping, const std::size_t first_cell,
                              const unsigned int n_cells, const Strain strain)
  {
    const ReferenceElement &element = *cells.element;
    bool per_point =
        space.axisymmetric || strain == Strain::general || (turned && turned->depends_on(on_space));
    const bool turns_by_member = turned && turned->depends_on(on_member);
    for (unsigned int c = 0; c < n_cells && !per_point; ++c)
      per_point = !is_affine(space, element, cells.nodes_of(first_cell + c));
    batches.push_back(
        {first_cell, n_cells, per_point, values.size(), strain != Strain::none || turns_by_member});
    const std::vector<LaneAxes> frames = turned && !turns_by_member
                                             ? frames_of(batches.back(), nullptr, 0)
                                             : std::vector<LaneAxes>();
    const LaneAxes *frame = frames.data();
    values.resize(values.size() + n_values(batches.back()));
    double *next = &values[batches.back().first_value];

    for (unsigned int c = 0; c < n_cells; ++c)
      for (unsigned int q = 0; q < (per_point ? n_points : 1); ++q)
      {
        const MappedPoint point =
            map_point(space, element, cells.nodes_of(first_cell + c), mapping, q);
        std::array<Coordinates, 3> axes = reference_gradients(point, dim);
        for (unsigned int r = 0; r < dim && !frames.empty(); ++r)
        {
          const LanePoint along = TurnedAxes::components(
              *frame, {Lanes(axes[r][0]), Lanes(axes[r][1]), Lanes(axes[r][2])});
          axes[r] = {lane(along[0], 0), lane(along[1], 0), lane(along[2], 0)};
        }
        frame += frames.empty() ? 0 : 1;
        next = write_metrics(axes, point.measure * revolution_factor(space, point.position), next);
      }
  }

  std::vector<LaneAxes> CellMetrics::frames_of(const Batch &batch, const Lanes *parameters,
                                               const unsigned int slot,
                                               LaneBits *const faults) const
  {
    const std::size_t n = std::size_t(batch.n_cells) * (batch.per_point ? n_points : 1);
    if (!turned->depends_on(on_space))
      return std::vector(n, turned->evaluate(1, {}, parameters, slot, faults)[0]);

    std::array<std::vector<double>, 3> x;
    for (std::size_t p = 0; p < n; ++p)
    {
      Coordinates position = {};
      for (unsigned int i = 0; i < shapes.n_functions; ++i)
        add_scaled(position, shapes.values[p % n_points * shapes.n_functions + i],
                   space.positions[cells.nodes_of(batch.first_cell + p / n_points)[i]]);
      for (unsigned int d = 0; d < 3; ++d)
        x[d].push_back(position[d]);
    }
    return turned->evaluate(n, {{x[0].data(), x[1].data(), x[2].data()}}, parameters, slot, faults);
  }

  void CellMetrics::tabulate_line()
  {
    const ReferenceElement line(CellShape::line, cells.element->degree);
    const std::vector<Coordinates> gauss = line.quadrature(2 * line.degree).points;
    line_values = line.shapes(gauss).values;

    // The derivatives of the Lagrange polynomials on the Gauss points, in barycentric form.
    const unsigned int n = gauss.size();
    std::vector<double> products(n, 1.);
    for (unsigned int i = 0; i < n; ++i)
      for (unsigned int j = 0; j < n; ++j)
        if (j != i)
          products[i] *= gauss[i][0] - gauss[j][0];
    line_derivatives.assign(n * n, 0.);
    for (unsigned int i = 0; i < n; ++i)
      for (unsigned int j = 0; j < n; ++j)
        if (j != i)
        {
          line_derivatives[i * n + j] = products[i] / products[j] / (gauss[i][0] - gauss[j][0]);
          line_derivatives[i * n + i] -= line_derivatives[i * n + j];
        }
  }

  void CellMetrics::tabulate_moments()
  {
    const ShapeTable mapping = cells.element->vertex_functions(rule.points);
    const ShapeTable at_nodes = cells.element->vertex_functions(cells.element->nodes);
    for (unsigned int q = 0; q < n_points; ++q)
      for (unsigned int node = 0; node < shapes.n_functions; ++node)
      {
        double weight = rule.weights[q];
        for (unsigned int v = 0; v <= dim; ++v)
          weight *= std::pow(mapping.values[q * (dim + 1) + v],
                             std::round(2 * at_nodes.values[node * (dim + 1) + v]));
        moment_weights.push_back(weight);
      }
  }

  const double *CellMetrics::metric_of(const Batch &batch, const unsigned int cell,
                                       const unsigned int q, const unsigned int axis) const
  {
    ENSHEAT_ASSERT(!by_edges, "The cells have metrics.");
    const std::size_t metric = batch.per_point ? cell * n_points + q : cell;
    return values.data() + batch.first_value + (metric * n_axes + axis) * n_entries();
  }

  void CellMetrics::add_point_stiffness(const unsigned int q, const double *metric,
                                        double *matrix) const
  {
    const unsigned int n = shapes.n_functions;
    const Coordinates *gradients = shapes.gradients.data() + q * n;
    for (unsigned int i = 0; i < n; ++i)
    {
      Coordinates flux = {};
      for (unsigned int r = 0, entry = 0; r < dim; ++r)
        for (unsigned int s = r; s < dim; ++s, ++entry)
        {
          flux[r] += rule.weights[q] * metric[entry] * gradients[i][s];
          if (s != r)
            flux[s] += rule.weights[q] * metric[entry] * gradients[i][r];
        }
      for (unsigned int j = 0; j < n; ++j)
        matrix[i * n + j] += dot(flux, gradients[j]);
    }
  }

  void CellMetrics::stiffness(const Batch &batch, const unsigned int cell,
                              const double *conductivity, double *matrix) const
  {
    const unsigned int n = shapes.n_functions;
    const unsigned int n_metrics = batch.per_point ? n_points : 1;
    const double *value =
        values.data() + batch.first_value + cell * n_metrics * n_axes * n_entries();
    std::fill_n(matrix, n * n, 0.);
    if (by_edges)
    {
      for (unsigned int i = 0; i < dim; ++i)
        for (unsigned int j = i + 1; j <= dim; ++j)
        {
          const double conductance = conductivity[0] * n_points * *value++;
          matrix[i * n + j] = matrix[j * n + i] = -conductance;
          matrix[i * n + i] += conductance;
          matrix[j * n + j] += conductance;
        }
      return;
    }

    for (unsigned int q = 0; q < n_metrics; ++q)
    {
      double metric[6] = {};
      for (unsigned int axis = 0; axis < n_axes; ++axis)
        for (unsigned int entry = 0; entry < n_entries(); ++entry)
          metric[entry] += conductivity[axis] * *value++;
      if (batch.per_point)
        add_point_stiffness(q, metric, matrix);
      else
        for (unsigned int entry = 0; entry < n_entries(); ++entry)
          for (unsigned int k = 0; metric[entry] != 0 && k < n * n; ++k)
            matrix[k] += metric[entry] * unit_stiffness[entry][k];
    }
  }

  bool are_alike(const double *a, const double *b, const std::size_t n)
  {
    double size = 0, difference = 0;
    for (std::size_t k = 0; k < n; ++k)
    {
      size = std::max(size, std::abs(a[k]));
      difference = std::max(difference, std::abs(a[k] - b[k]));
    }
    return difference <= 1e-12 * size;
  }
} // namespace ensheat
