#include <ensheat/formula/calculus.h>
#include <ensheat/space/mass_matrix.h>
#include <ensheat/terms/affine_inflow.h>

#include <algorithm>

namespace ensheat
{

  bool AffineInflow::suits(const InflowSite &site, const Expression &inflow)
  {
    return !inflow.depends_on(on_space) && !inflow.has_second_temperature() &&
           is_affine_in(inflow, Variable::T) && !site.clamp.of_block(0).acts;
  }

  AffineInflow::AffineInflow(const InflowSite &site, const Expression &inflow)
      : context(site.context)
      , channel(site.channel)
      , stretch(site.stretch)
      , inflow(inflow)
      , nodes(context.space, distinct_nodes(context.space, site.elements), false)
  {
    SparseMatrix matrix = ensheat::mass_matrix(context.space, site.elements, 1.);
    for (const unsigned int node : nodes.nodes)
      weights.push_back(matrix.row_sum(node));
    mass = GroupedRows(std::move(matrix));
    if (!stretch.varies)
      return;

    const ElementQuadrature points = site.quadrature_for(inflow);
    const unsigned int n = points.shapes.n_functions;
    moved.emplace(
        context.space, site.elements, context.blocks.size(),
        [&](const Block block, const std::vector<unsigned int> &places, const LaneSpan entries)
        {
          const LaneVector stretches = stretch.at_points(block.index, site.elements, points);
          for (std::size_t p = 0; p < stretches.size(); ++p)
          {
            const double *shapes = &points.shapes.values[p % points.n_points * n];
            const unsigned int *place = &places[p / points.n_points * (n * (n + 1) / 2)];
            for (unsigned int i = 0; i < n; ++i)
              for (unsigned int j = 0; j <= i; ++j)
                entries[*place++] += (points.weights[p] * shapes[i] * shapes[j]) * stretches[p];
          }
        });
    for (std::size_t b = 0; b < context.blocks.size(); ++b)
    {
      const LaneVector sums = moved->row_sums(b);
      nodes.gather(0, nodes.size(), sums, moved_weights.emplace_back(nodes.size()).data());
    }
  }

  LaneBits AffineInflow::add(const Block block, const double time, const ConstLaneSpan temperature,
                             const Residual residual) const
  {
    LaneVector &field = (*context.scratch)[block.slot];
    field.resize(std::max(field.size(), temperature.size()));
    Evaluator &evaluator = inflow.bind(time, context.blocks.parameters(block.index), block.slot);
    LaneBits faults = 0;
    Lanes net(0.), gross(0.);
    nodes.for_batches(
        [&](const std::size_t first, const std::size_t n)
        {
          Lanes at_nodes[Evaluator::batch_size], values[Evaluator::batch_size];
          nodes.gather(first, n, temperature, at_nodes);
          faults |= evaluator.evaluate(n, {}, at_nodes, values);
          Lanes sum(0.), size(0.);
          for (std::size_t i = 0; i < n; ++i)
          {
            const Lanes heat =
                (moved ? moved_weights[block.index][first + i] : Lanes(weights[first + i])) *
                values[i];
            field[nodes.nodes[first + i]] = -values[i];
            sum += heat;
            size += xsimd::abs(heat);
          }
          net += sum;
          gross += size;
        });
    const Lanes factor = stretch.uniform(block.index);
    if (moved)
      moved->add_product(block.index, field, residual.values);
    else
      mass.add_product(factor, field.data(), residual.values.data());
    residual.book(channel, factor * net, factor * gross);
    return faults;
  }
} // namespace ensheat
