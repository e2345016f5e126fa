#include <ensheat/base/geometry.h>
#include <ensheat/base/threads.h>
#include <ensheat/formula/calculus.h>
#include <ensheat/formula/evaluator.h>
#include <ensheat/measure/error_norms.h>
#include <ensheat/space/cell_map.h>

#include <algorithm>
#include <deque>

namespace ensheat
{
  namespace
  {
    /// A function's value and its three derivatives, with one point in each lane.
    using Jet = std::array<Lanes, 4>;
    using LaneDirection = std::array<Lanes, 3>;

    /// Shape function i at pack g of points is entry g * n_functions + i.
    std::vector<Jet> across_lanes(const ShapeTable &table)
    {
      const unsigned int n = table.n_functions;
      std::vector<Jet> jets(table.values.size() / n_lanes);
      for (std::size_t entry = 0; entry < table.values.size(); ++entry)
      {
        const std::size_t q = entry / n;
        Jet &jet = jets[q / n_lanes * n + entry % n];
        lane(jet[0], q % n_lanes) = table.values[entry];
        for (unsigned int d = 0; d < 3; ++d)
          lane(jet[d + 1], q % n_lanes) = table.gradients[entry][d];
      }
      return jets;
    }

    void add_scaled(Jet &sum, const double factor, const Jet &jet)
    {
      sum = {sum[0] + factor * jet[0], sum[1] + factor * jet[1], sum[2] + factor * jet[2],
             sum[3] + factor * jet[3]};
    }

    /// The cross product of two gradients.
    LaneDirection cross_gradients(const Jet &a, const Jet &b)
    {
      return {a[2] * b[3] - a[3] * b[2], a[3] * b[1] - a[1] * b[3], a[1] * b[2] - a[2] * b[1]};
    }

    Lanes dot_gradient(const LaneDirection &a, const Jet &b)
    {
      return a[0] * b[1] + a[1] * b[2] + a[2] * b[3];
    }

    double sum_of(const Lanes &values, const LaneMask &counted)
    {
      return sum_of_lanes(xsimd::select(counted, values, Lanes(0.)));
    }

    /// For the function and each of its derivatives in space.
    std::vector<Evaluator> jet_evaluators(const Expression &f, const unsigned int dim)
    {
      constexpr std::array<Variable, 3> axes = {Variable::x, Variable::y, Variable::z};
      std::vector<Evaluator> evaluators = {Evaluator(f)};
      for (unsigned int d = 0; d < dim; ++d)
        evaluators.emplace_back(differentiate(f, axes[d]));
      return evaluators;
    }
  } // namespace

  /// The exact solution is split into terms, each a coefficient of the member times a mode of space
  /// and time, so that the members add up before any point is visited. Only what does not split is
  /// evaluated for each member at each point. The geometry is recomputed, and takes no memory.
  class ErrorNorms::Implementation
  {
  public:
    Implementation(const Discretization &space, const Expression &exact, const Communicator &ranks);
    void start(double new_time);
    void add_block(const ConstLaneSpan temperature, const Lanes *parameters, LaneBits counted);
    std::pair<double, double> finish(const Communicator &member_ranks);

  private:
    /// An element's rule and shapes, with an entry for each pack of n_lanes points.
    struct Tables
    {
      explicit Tables(const ReferenceElement &element);

      const ReferenceElement &element;
      LaneVector weights;
      std::vector<Jet> shapes;
      std::vector<Jet> mapping;
    };

    /// The cells that one task takes.
    struct Chunk
    {
      std::size_t n_packs() const { return n_cells * tables->weights.size(); }

      const Tables *tables;
      const unsigned int *nodes;
      std::size_t n_cells;
      std::size_t first_pack;
    };

    struct Workspace
    {
      PointBatch points() const
      {
        return {{as_doubles(x[0].data()), as_doubles(x[1].data()), as_doubles(x[2].data())}};
      }

      std::vector<std::vector<Evaluator>> modes;
      std::vector<Evaluator> remainder;
      /// For each pack of points in a chunk.
      std::array<LaneVector, 3> x;
      LaneVector weights;
      std::vector<Jet> computed;
      LaneVector exact;
      LaneVector scratch;
    };

    void sample(const Chunk &chunk, Workspace &work) const;
    void add_remainder(const Chunk &chunk, const Lanes *parameters, const LaneMask &counted,
                       Workspace &work);
    std::pair<double, double> integrate(const Chunk &chunk, double n_members,
                                        Workspace &work) const;

    const Discretization &space;
    const Communicator &mesh_ranks;
    /// For each group of cells.
    std::deque<Tables> tables;
    std::vector<Chunk> chunks;
    std::vector<Evaluator> coefficients;
    std::vector<Workspace> workspaces;

    double time = 0;
    /// Sums over the members: of the nodal values, of the coefficients, and of 1.
    std::vector<double> sums;
    /// Of the remainder and each derivative, at every point; empty if it is zero.
    std::vector<LaneVector> remainder_sums;
  };

  ErrorNorms::Implementation::Tables::Tables(const ReferenceElement &element)
      : element(element)
  {
    QuadratureRule rule = element.quadrature(2 * element.degree + 3);
    weights.assign(n_blocks_for(rule.weights.size()), Lanes(0.));
    std::copy(rule.weights.begin(), rule.weights.end(), as_doubles(weights.data()));
    rule.points.resize(weights.size() * n_lanes, Coordinates(rule.points[0]));
    shapes = across_lanes(element.shapes(rule.points));
    mapping = across_lanes(element.mapping(rule.points));
  }

  ErrorNorms::Implementation::Implementation(const Discretization &space, const Expression &exact,
                                             const Communicator &ranks)
      : space(space)
      , mesh_ranks(ranks)
  {
    constexpr std::size_t points_per_chunk = 768;
    std::size_t n_packs = 0, most_packs = 0;
    for (const CellGroup &cells : space.groups)
    {
      const Tables &own = tables.emplace_back(*cells.element);
      const std::size_t chunk_size =
          std::max<std::size_t>(points_per_chunk / n_lanes / own.weights.size(), 1);
      for (std::size_t first = 0; first < cells.size(); first += chunk_size)
      {
        chunks.push_back(
            {&own, cells.nodes_of(first), std::min(chunk_size, cells.size() - first), n_packs});
        n_packs += chunks.back().n_packs();
        most_packs = std::max(most_packs, chunks.back().n_packs());
      }
    }

    const Separation parts =
        exact.depends_on(on_member) ? separate(exact, on_member) : Separation{{{1., exact}}, 0.};
    Workspace work;
    for (const Separation::Term &term : parts.terms)
    {
      coefficients.emplace_back(term.inner);
      work.modes.push_back(jet_evaluators(term.outer, space.dim));
    }
    if (!parts.remainder.is_zero())
    {
      work.remainder = jet_evaluators(parts.remainder, space.dim);
      remainder_sums.assign(space.dim + 1, LaneVector(n_packs));
    }
    work.weights.resize(most_packs);
    work.x = {work.weights, work.weights, work.weights};
    work.exact = work.weights;
    work.computed.resize(work.weights.size());
    work.scratch.resize(work.weights.size() * n_lanes);
    workspaces.assign(n_threads(), work);
    sums.resize(space.n_nodes() + coefficients.size() + 1);
  }

  /// Fills in the positions, the weights and the sum of the computed fields.
  void ErrorNorms::Implementation::sample(const Chunk &chunk, Workspace &work) const
  {
    const Lanes zero(0.);
    const auto &[element, rule_weights, shapes, mapping] = *chunk.tables;
    const std::vector<unsigned int> &vertices = element.mapping_nodes;
    const unsigned int n = element.n_nodes();
    for (std::size_t c = 0, index = 0; c < chunk.n_cells; ++c)
      for (std::size_t g = 0; g < rule_weights.size(); ++g, ++index)
      {
        const unsigned int *nodes = chunk.nodes + c * n;
        const Coordinates &origin = space.positions[nodes[0]];
        Jet x = {Lanes(origin[0]), zero, zero, zero};
        Jet y = {Lanes(origin[1]), zero, zero, zero};
        Jet z = {Lanes(origin[2]), zero, zero, Lanes(space.dim == 2 ? 1. : 0.)};
        for (unsigned int v = 1; v < vertices.size(); ++v)
        {
          const Coordinates edge =
              geometry::difference(space.positions[nodes[vertices[v]]], origin);
          const Jet &shape = mapping[g * vertices.size() + v];
          add_scaled(x, edge[0], shape);
          add_scaled(y, edge[1], shape);
          add_scaled(z, edge[2], shape);
        }
        Jet field = {Lanes(sums[nodes[0]]), zero, zero, zero};
        for (unsigned int i = 1; i < n; ++i)
          add_scaled(field, sums[nodes[i]] - sums[nodes[0]], shapes[g * n + i]);

        const Lanes determinant = dot_gradient(cross_gradients(y, z), x);
        const Lanes inverse = 1. / determinant;
        work.computed[index] = {field[0], inverse * dot_gradient(cross_gradients(y, z), field),
                                inverse * dot_gradient(cross_gradients(z, x), field),
                                inverse * dot_gradient(cross_gradients(x, y), field)};
        work.weights[index] = rule_weights[g] * xsimd::abs(determinant);
        if (space.axisymmetric)
          work.weights[index] *= revolution_factor(space, {1, 0, 0}) * x[0];
        work.x[0][index] = x[0];
        work.x[1][index] = y[0];
        work.x[2][index] = z[0];
      }
  }

  void ErrorNorms::Implementation::start(const double new_time)
  {
    time = new_time;
    std::fill(sums.begin(), sums.end(), 0.);
    for (LaneVector &component : remainder_sums)
      std::fill(component.begin(), component.end(), Lanes(0.));
  }

  void ErrorNorms::Implementation::add_remainder(const Chunk &chunk, const Lanes *parameters,
                                                 const LaneMask &counted, Workspace &work)
  {
    sample(chunk, work);
    const std::size_t n_points = chunk.n_packs() * n_lanes;
    for (unsigned int d = 0; d <= space.dim; ++d)
    {
      work.remainder[d].bind(time, parameters);
      work.remainder[d].evaluate(n_points, work.points(), nullptr, work.scratch.data());
      double *point_sums = as_doubles(&remainder_sums[d][chunk.first_pack]);
      for (std::size_t q = 0; q < n_points; ++q)
        point_sums[q] += sum_of(work.scratch[q], counted);
    }
  }

  void ErrorNorms::Implementation::add_block(const ConstLaneSpan temperature,
                                             const Lanes *parameters, const LaneBits counted)
  {
    const LaneMask mask = to_mask(counted);
    for (std::size_t node = 0; node < space.n_nodes(); ++node)
      sums[node] += sum_of(temperature[node], mask);
    for (std::size_t term = 0; term < coefficients.size(); ++term)
    {
      Lanes value(0.);
      coefficients[term].bind(time, parameters);
      coefficients[term].evaluate(1, {}, nullptr, &value);
      sums[space.n_nodes() + term] += sum_of(value, mask);
    }
    sums.back() += sum_of(Lanes(1.), mask);
    if (!remainder_sums.empty())
      parallel_for(chunks.size(), [&](const std::size_t chunk, const unsigned int slot)
                   { add_remainder(chunks[chunk], parameters, mask, workspaces[slot]); });
  }

  /// The integrals of the squares.
  std::pair<double, double> ErrorNorms::Implementation::integrate(const Chunk &chunk,
                                                                  const double n_members,
                                                                  Workspace &work) const
  {
    sample(chunk, work);
    const Lanes zero(0.);
    const std::size_t n_packs = chunk.n_packs();
    std::array<Lanes, 2> squares = {zero, zero};
    for (unsigned int d = 0; d <= space.dim; ++d)
    {
      for (std::size_t g = 0; g < n_packs; ++g)
        work.exact[g] = remainder_sums.empty() ? zero : remainder_sums[d][chunk.first_pack + g];
      for (std::size_t term = 0; term < work.modes.size(); ++term)
        if (const double coefficient = sums[space.n_nodes() + term]; coefficient != 0)
        {
          Evaluator &mode = work.modes[term][d];
          mode.bind(time, nullptr);
          mode.evaluate(n_packs * n_lanes, work.points(), as_doubles(work.scratch.data()));
          for (std::size_t g = 0; g < n_packs; ++g)
            work.exact[g] +=
                xsimd::select(work.scratch[g] == zero, zero, coefficient * work.scratch[g]);
        }
      for (std::size_t g = 0; g < n_packs; ++g)
      {
        const Lanes error = (work.exact[g] - work.computed[g][d]) * (1 / n_members);
        squares[d > 0] += work.weights[g] * error * error;
      }
    }
    return {sum_of_lanes(squares[0]), sum_of_lanes(squares[1])};
  }

  std::pair<double, double> ErrorNorms::Implementation::finish(const Communicator &member_ranks)
  {
    member_ranks.sum(sums.data(), sums.size());
    for (LaneVector &component : remainder_sums)
      member_ranks.sum(component.data(), component.size());

    std::vector<std::pair<double, double>> parts(chunks.size());
    parallel_for(chunks.size(), [&](const std::size_t chunk, const unsigned int slot)
                 { parts[chunk] = integrate(chunks[chunk], sums.back(), workspaces[slot]); });
    std::array<double, 2> squares = {};
    for (const auto &[value, gradient] : parts)
    {
      squares[0] += value;
      squares[1] += gradient;
    }
    mesh_ranks.sum(squares.data(), squares.size());
    return {std::sqrt(squares[0]), std::sqrt(squares[1])};
  }

  ErrorNorms::ErrorNorms(const Discretization &space, const Expression &exact_solution,
                         const Communicator &mesh_ranks)
      : implementation(std::make_unique<Implementation>(space, exact_solution, mesh_ranks))
  {
  }

  ErrorNorms::ErrorNorms(ErrorNorms &&) noexcept = default;
  ErrorNorms::~ErrorNorms() = default;

  void ErrorNorms::start(const double time)
  {
    implementation->start(time);
  }

  void ErrorNorms::add_block(const ConstLaneSpan temperature, const Lanes *parameters,
                             const LaneBits counted)
  {
    implementation->add_block(temperature, parameters, counted);
  }

  std::pair<double, double> ErrorNorms::finish(const Communicator &member_ranks)
  {
    return implementation->finish(member_ranks);
  }
} // namespace ensheat
