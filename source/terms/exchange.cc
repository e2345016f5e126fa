#include <ensheat/space/assembly.h>
#include <ensheat/space/node_list.h>
#include <ensheat/terms/coefficient_bound.h>
#include <ensheat/terms/exchange.h>

namespace ensheat
{
  Exchange::Exchange(const InflowSite &site, const Expression &inflow, const Expression &transfer,
                     const Expression &validity)
      : Exchange(site,
                 soften_set_points({inflow, transfer}, site.context.input,
                                   site.context.blocks.members, site.context.reference_temperature),
                 validity)
  {
  }

  Exchange::Exchange(const InflowSite &site, const InflowLaw &law, const Expression &validity)
      : Term(site.context)
      , site(site)
      , integral(site, law.inflow, law.transfer, validity)
  {
    if (AffineInflow::suits(site, law.inflow))
      affine.emplace(site, law.inflow);
  }

  LaneBits Exchange::add_unknown(const Stage &stage, const Block block, const Iterate at,
                                 const Residual residual) const
  {
    return affine ? affine->add(block, stage.data_time, at.temperature, residual)
                  : integral.add(block, stage.data_time, at.temperature, residual);
  }

  std::vector<double> Exchange::largest_transfer(const Stage &stage, const TimeLevel &state) const
  {
    std::vector<double> values = integral.largest_transfer(state, stage.data_time);
    context.ranks.members.max(values.data(), values.size());
    return values;
  }

  void Exchange::estimate_coefficients(const Stage &stage, const TimeLevel &state, double /*shift*/,
                                       double /*floor*/)
  {
    coefficients = largest_transfer(stage, state);
  }

  bool Exchange::bound_coefficients(const Stage &stage, const TimeLevel &state)
  {
    if (!integral.transfer_depends_on(on_temperature | on_time | on_member) &&
        context.ranks.mesh.max<double>(coefficients.size()) > 0)
      return false;

    // Point by point where it can be, so that a coefficient that all members share is implicit.
    std::vector<double> values = largest_transfer(stage, state);
    if (integral.transfer_depends_on(on_temperature))
    {
      bound = updated_bound(bound, context.ranks.mesh.max(largest_coefficient(values)), true);
      std::fill(values.begin(), values.end(), bound);
    }
    return std::exchange(coefficients, values) != values;
  }

  void Exchange::add_to_matrix(double /*shift*/, SparseMatrix &matrix)
  {
    // The body takes up heat at its surface with a conductance of about the geometric mean of a
    // row's diagonal and its sum, which is sqrt(kappa rho c / dt), or kappa over its size in a
    // steady state. An excess of the transfer coefficient matters only beside that, except in the
    // paper's scheme, which feels any excess in the end.
    if (context.input.time.scheme != Scheme::ensemble_euler &&
        integral.transfer_depends_on(on_temperature | on_time | on_member))
    {
      const double cells_across = std::pow(context.space.n_global_nodes, 1. / context.space.dim);
      std::vector<double> conductances(matrix.n_rows());
      if (nodes.empty())
        nodes = distinct_nodes(context.space, site.elements);
      for (const unsigned int node : nodes)
      {
        const double diagonal = matrix.values[entry_index(matrix, node, node)];
        const double sum = matrix.row_sum(node);
        conductances[node] = std::max(std::sqrt(std::abs(diagonal * sum)), diagonal / cells_across);
      }
      body_transfers = integral.least_densities(conductances);
      least_body_transfer = body_transfers.empty()
                                ? 0
                                : *std::min_element(body_transfers.begin(), body_transfers.end());
    }
    if (has_uniform_transfer() && !coefficients.empty())
      affine->mass_matrix().add_to(coefficients[0], matrix);
    else
      integral.assemble(coefficients, matrix);
  }

  void Exchange::prepare_own_matrix(const EntryPlaces &places)
  {
    if (has_uniform_transfer())
      affine_entries = places.of(affine->mass_matrix());
    else
      integral.prepare_own_matrix(places);
  }

  void Exchange::add_own_matrix(const Block block, const OwnMatrix::Point &point,
                                const LaneSpan entries) const
  {
    if (has_uniform_transfer())
      add_entries(affine_entries, integral.uniform_transfer(block, point.time), entries);
    else
      integral.add_own_matrix(block, point.time, point.temperature, entries);
  }

  Lanes Exchange::excess_stiffness(const Stage &stage, const Block block,
                                   const ConstLaneSpan temperature) const
  {
    if (!integral.transfer_depends_on(on_temperature | on_time | on_member))
      return 1.;
    if (has_uniform_transfer() && (coefficients.empty() || coefficients[0] == 0))
      return 1.;
    if (has_uniform_transfer())
      return (coefficients[0] + least_body_transfer) /
             (integral.uniform_transfer(block, stage.data_time) + least_body_transfer);
    return 1. / integral.least_share_of(coefficients, body_transfers, block, stage.data_time,
                                        temperature);
  }

  void Exchange::book_correction(const ConstLaneSpan correction, const LaneSpan flows) const
  {
    flows[site.channel] += integral.integrate(coefficients, correction);
  }

  LaneBits Exchange::check(const Stage &stage, const Block block,
                           const ConstLaneSpan temperature) const
  {
    return integral.check(block, stage.data_time, temperature);
  }

  LaneBits Exchange::has_inflow_of_sign(const Stage &stage, const Block block,
                                        const Lanes &temperature, const double sign,
                                        const LaneBits lanes) const
  {
    return integral.has_sign(block, stage.data_time, temperature, sign, lanes);
  }
} // namespace ensheat
