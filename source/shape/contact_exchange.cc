#include <ensheat/base/lane_math.h>
#include <ensheat/shape/contact_exchange.h>

#include <algorithm>
#include <numeric>

namespace ensheat
{
  ContactExchange::ContactExchange(const Discretization &space, const ContactFaces &faces,
                                   const Contact &contact, const DisplacedMesh *displaced)
      : faces(faces)
      , points(space, faces, space.face_rule_degree(), ElementQuadrature::with_positions)
      , stretch(displaced, faces)
      , conductance(contact.conductance())
  {
    for (std::size_t b = 0; stretch.varies && b < displaced->blocks.size(); ++b)
      stretches.push_back(stretch.at_points(b, faces, points));
    for (std::size_t p = 0; p < points.weights.size(); ++p)
      points.weights[p] *= faces.shares[p / points.n_points];
  }

  double ContactExchange::area_of(const std::size_t f) const
  {
    return std::accumulate(points.weights.begin() + f * points.n_points,
                           points.weights.begin() + (f + 1) * points.n_points, 0.);
  }

  LaneBits ContactExchange::for_faces(const Block block, const Lanes *parameters, const double time,
                                      const ConstLaneSpan temperature,
                                      const std::function<void(const Face &)> &visit) const
  {
    constexpr std::size_t most_points = Evaluator::batch_size;
    const unsigned int n = faces.element->n_nodes(), n_points = points.n_points;
    const SparseMatrix &opposite = faces.opposite;
    Evaluator &evaluator = conductance.bind(time, parameters, block.slot);
    LaneBits faults = 0;
    for (std::size_t first = 0; first < faces.size(); first += most_points / n_points)
    {
      const std::size_t n_faces = std::min(most_points / n_points, faces.size() - first),
                        size = n_faces * n_points;
      Lanes own[most_points], far[most_points], jumps[most_points], values[most_points];
      std::fill_n(own, size, Lanes(0.));
      std::fill_n(jumps, size, Lanes(0.));
      for (std::size_t k = 0, row = first * n; k < n_faces * n; ++k, ++row)
      {
        // From differences, so that an even body exchanges nothing.
        const Lanes here = temperature[faces.nodes[row]];
        Lanes jump(0.);
        for (std::size_t e = opposite.row_start[row]; e < opposite.row_start[row + 1]; ++e)
          jump += opposite.values[e] * (here - temperature[opposite.columns[e]]);
        for (std::size_t q = 0, p = k / n * n_points; q < n_points; ++q, ++p)
        {
          own[p] += points.shapes.values[q * n + k % n] * here;
          jumps[p] += points.shapes.values[q * n + k % n] * jump;
        }
      }
      for (std::size_t p = 0; p < size; ++p)
        far[p] = own[p] - jumps[p];
      faults |= evaluator.evaluate(
          size,
          with_second_temperature(points.batch(first * n_points), faces.side == 0 ? far : own),
          faces.side == 0 ? own : far, values);

      for (std::size_t p = 0, point = first * n_points; p < size; ++p, ++point)
      {
        const LaneMask is_usable = (values[p] >= Lanes(0.)) & (values[p] < Lanes(infinity));
        faults |= to_bits(~is_usable);
        values[p] = xsimd::select(is_usable, values[p], Lanes(0.)) * points.weights[point] *
                    (stretch.varies ? stretches[block.index][point] : stretch.uniform(block.index));
      }
      for (std::size_t f = 0; f < n_faces; ++f)
        visit({first + f, own + f * n_points, jumps + f * n_points, values + f * n_points});
    }
    return faults;
  }
} // namespace ensheat
