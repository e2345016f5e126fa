#include <ensheat/space/assembly.h>
#include <ensheat/space/findings.h>
#include <ensheat/terms/coefficient_bound.h>
#include <ensheat/terms/contact_term.h>

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

namespace ensheat
{
  ContactTerm::ContactTerm(const TermContext &context, const ContactFaces &faces)
      : PassiveTerm(context)
      , contact(context.input.contacts[faces.contact])
      , exchange(context.space, faces, contact, context.displaced)
  {
    for (std::size_t f = 0; f < faces.size(); ++f)
      add_unit_matrix(f);
  }

  void ContactTerm::add_unit_matrix(const std::size_t f)
  {
    const ContactFaces &faces = exchange.faces;
    const ElementQuadrature &points = exchange.points;
    const std::vector<unsigned int> nodes = faces.coupled_nodes(f);
    const auto place_of = [&](const unsigned int node)
    { return std::lower_bound(nodes.begin(), nodes.end(), node) - nodes.begin(); };
    const unsigned int n = faces.element->n_nodes();

    const std::size_t first = unit_entries.size();
    for (unsigned int i = 0; i < nodes.size(); ++i)
      for (unsigned int j = 0; j <= i; ++j)
        unit_entries.push_back({nodes[i], nodes[j], 0});
    for (unsigned int q = 0; q < points.n_points; ++q)
    {
      std::vector<double> jump(nodes.size(), 0.);
      for (std::size_t i = 0, row = f * n; i < n; ++i, ++row)
      {
        jump[place_of(faces.nodes[row])] += points.shapes.values[q * n + i];
        for (std::size_t k = faces.opposite.row_start[row]; k < faces.opposite.row_start[row + 1];
             ++k)
          jump[place_of(faces.opposite.columns[k])] -=
              points.shapes.values[q * n + i] * faces.opposite.values[k];
      }
      for (std::size_t i = 0, k = first; i < nodes.size(); ++i)
        for (std::size_t j = 0; j <= i; ++j)
          unit_entries[k++].value += points.weights[f * points.n_points + q] * jump[i] * jump[j];
    }
    starts.push_back(unit_entries.size());
  }

  LaneBits ContactTerm::add_unknown(const Stage &stage, const Block block, const Iterate at,
                                    const Residual residual) const
  {
    const ContactFaces &faces = exchange.faces;
    const unsigned int n = faces.element->n_nodes();
    const auto add = [&](const ContactExchange::Face &face)
    {
      for (std::size_t i = 0, row = face.index * n; i < n; ++i, ++row)
      {
        Lanes flow(0.);
        for (unsigned int q = 0; q < exchange.points.n_points; ++q)
          flow += exchange.points.shapes.values[q * n + i] * (face.conductance[q] * face.jump[q]);
        residual.values[faces.nodes[row]] += flow;
        for (std::size_t k = faces.opposite.row_start[row]; k < faces.opposite.row_start[row + 1];
             ++k)
          residual.values[faces.opposite.columns[k]] -= faces.opposite.values[k] * flow;
      }
    };
    return exchange.for_faces(block, parameters(block), stage.data_time, at.temperature,
                              std::cref(add));
  }

  std::optional<std::string> ContactTerm::explain(const Stage &stage,
                                                  const MemberView &member) const
  {
    const ElementQuadrature &points = exchange.points;
    const Block block = {context.blocks.block_of(member.run), 0};
    std::optional<std::string> finding;
    exchange.for_faces(
        block, parameters(block), stage.data_time, member.temperature,
        [&](const ContactExchange::Face &face)
        {
          for (unsigned int q = 0; q < points.n_points && !finding; ++q)
          {
            const double own = lane(face.temperature[q], member.l),
                         far = own - lane(face.jump[q], member.l);
            Arguments at = {
                exchange.faces.side == 0 ? own : far, {}, stage.data_time, member.parameters, {},
                exchange.faces.side == 0 ? far : own};
            for (unsigned int d = 0; d < context.space.dim; ++d)
              at.position[d] = points.positions[d][face.index * points.n_points + q];
            if (const auto fault = std::isfinite(far)
                                       ? contact_rule(contact).fault(context.input, at)
                                       : std::nullopt)
              finding = fmt::format("at {}, where T1 = {:.6g} and T2 = {:.6g}: {}",
                                    describe_place(at.position, context.space.dim), at.temperature,
                                    *at.second_temperature, *fault);
          }
        });
    return finding;
  }

  LaneVector ContactTerm::mean_conductances(const Block block, const double time,
                                            const ConstLaneSpan temperature) const
  {
    // Own matrices that never change are taken at no temperature.
    const LaneVector any(temperature.empty() ? context.space.n_nodes() : 0, Lanes(0.));
    LaneVector means(exchange.faces.size());
    exchange.for_faces(
        block, parameters(block), time, temperature.empty() ? ConstLaneSpan(any) : temperature,
        [&](const ContactExchange::Face &face)
        {
          means[face.index] =
              std::accumulate(face.conductance, face.conductance + exchange.points.n_points,
                              Lanes(0.)) /
              exchange.area_of(face.index);
        });
    return means;
  }

  void ContactTerm::estimate_coefficients(const Stage &stage, const TimeLevel &state,
                                          double /*shift*/, double /*floor*/)
  {
    coefficients.assign(exchange.faces.size(), 0.);
    for (std::size_t b = 0; b < context.blocks.size(); ++b)
    {
      const LaneVector means =
          mean_conductances({b, 0}, stage.data_time, state.blocks[b].temperature);
      for (std::size_t f = 0; f < means.size(); ++f)
        coefficients[f] = std::max(coefficients[f], largest_of(means[f], context.blocks.active(b)));
    }
    context.ranks.members.max(coefficients.data(), coefficients.size());
  }

  bool ContactTerm::bound_coefficients(const Stage &stage, const TimeLevel &state)
  {
    std::vector<double> before = coefficients;
    before.resize(exchange.faces.size(), 0.);
    estimate_coefficients(stage, state, 0, 0);
    for (std::size_t f = 0; f < before.size(); ++f)
      coefficients[f] =
          updated_bound(before[f], coefficients[f], contact.law.formula.depends_on(on_temperature));
    return coefficients != before;
  }

  void ContactTerm::add_to_matrix(double /*shift*/, SparseMatrix &matrix)
  {
    for (std::size_t f = 0; f < coefficients.size(); ++f)
      for (std::size_t k = starts[f]; k < starts[f + 1]; ++k)
      {
        const auto [row, column, value] = unit_entries[k];
        matrix.values[entry_index(matrix, row, column)] += coefficients[f] * value;
        if (row != column)
          matrix.values[entry_index(matrix, column, row)] += coefficients[f] * value;
      }
  }

  Lanes ContactTerm::excess_stiffness(const Stage &stage, const Block block,
                                      const ConstLaneSpan temperature) const
  {
    Lanes least_share(1.);
    if (!contact.law.formula.depends_on(on_temperature | on_time | on_member) &&
        !exchange.stretch.acts())
      return least_share;
    const LaneVector means = mean_conductances(block, stage.data_time, temperature);
    for (std::size_t f = 0; f < coefficients.size(); ++f)
      if (coefficients[f] > 0)
        least_share = xsimd::min(least_share, means[f] / coefficients[f]);
    return 1. / least_share;
  }

  void ContactTerm::prepare_own_matrix(const EntryPlaces &entry_places)
  {
    for (const UnitEntry &entry : unit_entries)
      places.push_back(entry_places(entry.row, entry.column));
  }

  void ContactTerm::add_own_matrix(const Block block, const OwnMatrix::Point &point,
                                   const LaneSpan entries) const
  {
    const LaneVector means = mean_conductances(block, point.time, point.temperature);
    for (std::size_t f = 0; f < means.size(); ++f)
      for (std::size_t k = starts[f]; k < starts[f + 1]; ++k)
        entries[places[k]] += unit_entries[k].value * means[f];
  }

  void ContactTerm::add_stiffness_bound(const Stage &stage, const Block block,
                                        const ConstLaneSpan temperature,
                                        const LaneSpan diagonal) const
  {
    // For the slope of a law in T, as radiation across a gap has.
    const double room = contact.law.formula.depends_on(on_temperature) ? 2 : 1;
    const LaneVector means = mean_conductances(block, stage.data_time, temperature);
    for (std::size_t f = 0; f < means.size(); ++f)
      for (std::size_t k = starts[f]; k < starts[f + 1]; ++k)
      {
        const auto [row, column, value] = unit_entries[k];
        diagonal[row] += room * std::abs(value) * means[f];
        if (row != column)
          diagonal[column] += room * std::abs(value) * means[f];
      }
  }
} // namespace ensheat
