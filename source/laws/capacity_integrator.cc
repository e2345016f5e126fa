#include <ensheat/base/constants.h>
#include <ensheat/formula/calculus.h>
#include <ensheat/formula/switches.h>
#include <ensheat/formula/tape.h>
#include <ensheat/laws/capacity_integrator.h>

#include <algorithm>
#include <limits>
#include <stdexcept>

namespace ensheat
{
  namespace
  {
    using Piece = PiecewisePolynomial::Piece;

    constexpr double reach = 1.7e7;
    /// For the capacity at the ends of a piece, where its error is largest. That of the integral
    /// is some fifty times smaller.
    constexpr double tolerance = 3e-8;

    /// The capacity is interpolated at Gauss's nodes and checked at the two ends.
    constexpr unsigned int n_nodes = PiecewisePolynomial::highest_degree;
    using Samples = std::array<double, n_nodes + 2>;
    using Polynomial = std::array<double, n_nodes>;
    constexpr Polynomial nodes = {0.019855071751231884, 0.10166676129318664, 0.2372337950418355,
                                  0.4082826787521751,   0.591717321247825,   0.7627662049581645,
                                  0.8983332387068134,   0.9801449282487681};

    /// The powers of the share of the piece. Terms no larger than @p noise are left out, so that
    /// a table or a polynomial keeps its low degree.
    Polynomial interpolate(const Samples &samples, const double noise)
    {
      Polynomial differences;
      std::copy_n(samples.begin(), n_nodes, differences.begin());
      for (unsigned int order = 1; order < n_nodes; ++order)
        for (unsigned int i = n_nodes - 1; i >= order; --i)
          differences[i] = (differences[i] - differences[i - 1]) / (nodes[i] - nodes[i - order]);

      unsigned int n_terms = n_nodes;
      while (n_terms > 1 && std::abs(differences[n_terms - 1]) <= noise)
        --n_terms;
      Polynomial powers = {};
      for (unsigned int i = n_terms; i-- > 0;)
      {
        for (unsigned int k = n_nodes - 1; k > 0; --k)
          powers[k] = powers[k - 1] - nodes[i] * powers[k];
        powers[0] = differences[i] - nodes[i] * powers[0];
      }
      return powers;
    }

    double value_at(const Polynomial &powers, const double share)
    {
      double value = 0;
      for (unsigned int k = n_nodes; k-- > 0;)
        value = value * share + powers[k];
      return value;
    }

    bool is_straight(const Piece &piece)
    {
      return std::all_of(piece.coefficients.begin() + 2, piece.coefficients.end(),
                         [](const double coefficient) { return coefficient == 0; });
    }

    /// Splitting stops at a pole or an edge, and gives up on endless oscillations far away.
    double narrowest_piece(const double position, const double distance,
                           const unsigned int n_splits)
    {
      const bool is_exhausted = n_splits > (distance < 1e4 ? 20000 : 500);
      return std::max(1e-9 * (std::abs(position) + 1e-4), is_exhausted ? distance / 8 : 0);
    }
  } // namespace

  CapacityIntegrator::CapacityIntegrator(const Expression &capacity,
                                         const double reference_temperature)
      : landmarks(capacity + mark_humps(capacity, Variable::T))
      , fast_changes(mark_fast_changes(capacity, Variable::T))
      , evaluator(capacity)
      , reference(std::isfinite(reference_temperature) ? reference_temperature : 0)
  {
    if (!capacity.depends_on(on_member))
      return;
    Expression common;
    for (const Expression &part : parts_of(capacity, on_temperature, on_member))
      common = common + part;
    common_switches = find_switches_nearby(common, nullptr);
  }

  template <std::size_t n>
  std::array<double, n> CapacityIntegrator::sample(const std::array<double, n> &temperatures)
  {
    std::array<double, n> capacities;
    for (std::size_t first = 0; first < n; first += n_lanes)
    {
      Lanes temperature;
      Lanes result;
      for (unsigned int l = 0; l < n_lanes; ++l)
        lane(temperature, l) = temperatures[std::min(first + l, n - 1)];
      const LaneBits faults = evaluator.evaluate(1, {}, &temperature, &result);
      for (unsigned int l = 0; l < n_lanes && first + l < n; ++l)
        capacities[first + l] = !has_lane(faults, l) && std::abs(lane(result, l)) < 1e100
                                    ? lane(result, l)
                                    : std::numeric_limits<double>::quiet_NaN();
    }
    return capacities;
  }

  double CapacityIntegrator::sample(const double temperature)
  {
    return sample(std::array<double, 1>{temperature})[0];
  }

  std::vector<double> CapacityIntegrator::find_switches_nearby(const Expression &f,
                                                               const double *parameters) const
  {
    if (f.constant())
      return {};

    // Tables can be long, but only a periodic formula switches more often than this.
    std::size_t most = 10000;
    const Tape tape(f);
    for (const Step &step : tape.steps)
      most += step.table ? step.table->abscissae.size() : 0;

    for (double radius = reach; radius > 1e-3; radius /= 8)
      try
      {
        return find_switches(f, Variable::T, reference - radius, reference + radius, parameters,
                             most, common_switches);
      }
      catch (const std::length_error &)
      {
        continue;
      }
    return {};
  }

  void CapacityIntegrator::walk_to(const double end, Walk &walk)
  {
    for (std::vector<double> ends = {end}; !ends.empty();)
    {
      const double width = ends.back() - walk.position;
      // The ends are checked just inside, clear of the rounding of a switch.
      const double margin =
          std::min(0.01, 1e-13 * (std::abs(walk.position / width) + std::abs(ends.back() / width)));
      Samples temperatures;
      for (unsigned int i = 0; i < n_nodes; ++i)
        temperatures[i] = walk.position + nodes[i] * width;
      temperatures[n_nodes] = walk.position + margin * width;
      temperatures[n_nodes + 1] = walk.position + (1 - margin) * width;
      const Samples samples = sample(temperatures);

      double size = 0;
      unsigned int n_usable = 0;
      for (const double value : samples)
      {
        size = std::max(size, std::abs(value));
        n_usable += !std::isnan(value);
      }
      Polynomial powers = interpolate(samples, 1e-10 * size);
      const double error = std::max(std::abs(value_at(powers, margin) - samples[n_nodes]),
                                    std::abs(value_at(powers, 1 - margin) - samples[n_nodes + 1]));
      if (n_usable == samples.size() && error <= tolerance * size + negligible_error)
        walk.last_capacity = samples.back();
      else if (n_usable > 0 &&
               std::abs(width) > narrowest_piece(walk.position, std::abs(walk.position - reference),
                                                 walk.n_splits))
      {
        ends.push_back(walk.position + width / 2);
        ++walk.n_splits;
        continue;
      }
      else
      {
        if (!std::isnan(samples[n_nodes / 2]))
          walk.last_capacity = samples[n_nodes / 2];
        powers = {walk.last_capacity};
      }

      Piece piece = {std::min(walk.position, ends.back()), walk.position, {walk.content}};
      double scale = 1;
      for (unsigned int k = 0; k < n_nodes; ++k, scale /= width)
      {
        piece.coefficients[k + 1] = powers[k] * scale / (k + 1);
        walk.content += powers[k] * width / (k + 1);
      }
      if (!walk.pieces.empty() && is_straight(piece) && is_straight(walk.pieces.back()) &&
          piece.coefficients[1] == walk.pieces.back().coefficients[1])
        walk.pieces.back().start = std::min(walk.pieces.back().start, piece.start);
      else
        walk.pieces.push_back(piece);
      walk.position = ends.back();
      ends.pop_back();
    }
  }

  PiecewisePolynomial CapacityIntegrator::integrate(const double *parameters,
                                                    const std::size_t n_parameters)
  {
    const LaneVector spread_parameters(parameters, parameters + n_parameters);
    evaluator.bind(0, spread_parameters.data());

    const auto is_nearer = [this](const double a, const double b)
    { return std::abs(a - reference) < std::abs(b - reference); };
    const std::vector<double> flanks = find_switches_nearby(fast_changes, parameters);
    std::vector<double> knots = find_switches_nearby(landmarks, parameters);
    knots.insert(knots.end(), flanks.begin(), flanks.end());
    // Pieces that shrink towards zero keep the relative accuracy of a law like T^3.
    knots.insert(knots.end(), {reference - reach, 0, reference + reach});
    for (int exponent = -15; exponent <= 21; exponent += 3)
      knots.insert(knots.end(), {-std::ldexp(1, exponent), std::ldexp(1, exponent)});
    std::sort(knots.begin(), knots.end());

    // Where the reference is of no use, it may be at a pole, so the start keeps its distance,
    // and of two sides takes the warmer.
    double start = reference;
    if (std::isnan(sample(reference)))
    {
      start = infinity;
      for (std::size_t i = knots.size() - 1; i-- > 0;)
        if (const double middle = (knots[i] + knots[i + 1]) / 2; std::abs(middle - reference) > 1 &&
                                                                 is_nearer(middle, start) &&
                                                                 !std::isnan(sample(middle)))
          start = middle;
      for (std::size_t i = 0; i < knots.size() && std::isinf(start); ++i)
        if (!std::isnan(sample(knots[i])))
          start = knots[i];
      if (std::isinf(start))
        return PiecewisePolynomial({{reference, reference, {0, 1}}});
    }

    // Without a floor, the tails of a peak would be followed down to 1e-300.
    double size = std::abs(sample(start));
    if (!flanks.empty())
      size = std::max(size,
                      std::abs(sample(*std::min_element(flanks.begin(), flanks.end(), is_nearer))));
    negligible_error = 1e-14 * size;

    Walk down = {start, 0, sample(start), 0, {}};
    Walk up = down;
    const auto is_below = [](const double a, const double b)
    { return b - a > 1e-14 * std::abs(a) + 1e-30; };
    for (auto knot = knots.rbegin(); knot != knots.rend(); ++knot)
      if (is_below(*knot, down.position))
        walk_to(*knot, down);
    for (const double knot : knots)
      if (is_below(up.position, knot))
        walk_to(knot, up);

    std::vector<Piece> pieces = {
        {down.position, down.position, {down.content, down.last_capacity}}};
    pieces.insert(pieces.end(), down.pieces.rbegin(), down.pieces.rend());
    pieces.insert(pieces.end(), up.pieces.begin(), up.pieces.end());
    pieces.push_back({up.position, up.position, {up.content, up.last_capacity}});
    return PiecewisePolynomial(pieces);
  }
} // namespace ensheat
