#include <ensheat/base/lane_math.h>
#include <ensheat/formula/enclosure.h>
#include <ensheat/formula/evaluator.h>
#include <ensheat/space/adaptive_quadrature.h>
#include <ensheat/space/cell_map.h>
#include <ensheat/space/piece_geometry.h>

#include <cmath>
#include <optional>

namespace ensheat
{
  namespace
  {
    /// A smooth formula that varies in an element by less than this share of its mean size over
    /// all elements is left to the usual rule.
    constexpr double notable_variation = 0.05;

    /// A jump can lie this share of a piece away from where two Gauss rules agree to see it.
    constexpr double blind_share = 0.03;

    void apply_revolution(const Discretization &space, const std::vector<double> &radii,
                          std::vector<double> &weights)
    {
      for (std::size_t q = 0; space.axisymmetric && q < weights.size(); ++q)
        weights[q] *= revolution_factor(space, {radii[q], 0, 0});
    }
  } // namespace

  /// A formula on the pieces.
  class AdaptiveQuadrature::Integrand
  {
  public:
    Integrand(const AdaptiveQuadrature &owner, const Expression &f)
        : evaluator(f)
        , enclosure(f)
        , owner(owner)
        , counted{f.depends_on_variable(Variable::x), f.depends_on_variable(Variable::y),
                  f.depends_on_variable(Variable::z)}
    {
      evaluator.bind(0, nullptr);
    }

    PieceMap map(const Piece &piece) const
    {
      return {{owner.space, *owner.elements.element, owner.functions,
               owner.elements.nodes_of(piece.element)},
              piece.low,
              piece.high};
    }

    Interval range_in(const Bounds &box) { return enclosure.over({{}, box}); }

    bool is_notable(const Interval &range) const
    {
      return range.width() > (range.may_break ? 0 : notable_variation * mean_size);
    }

    static Piece half(Piece piece, const unsigned int axis, const unsigned int side)
    {
      (side == 0 ? piece.high : piece.low)[axis] = (piece.low[axis] + piece.high[axis]) / 2;
      return piece;
    }

    /// The error of an element's usual @p integral, if the formula varies notably there. One finer
    /// rule tells that, unless something may hide from it.
    std::optional<double> error_of(Piece whole, const double integral)
    {
      const PieceMap element = map(whole);
      const Interval range = range_in(element.inner_bounds());
      if (!is_notable(range))
        return std::nullopt;
      if (!range.may_break)
      {
        seen = {infinity, -infinity};
        const double finer = integrate(element).integral;
        if (unseen_of(range.width()) == 0)
          return std::abs(finer - integral);
      }
      assess(whole);
      return std::abs(whole.integral + whole.change - integral) + whole.hidden;
    }

    /// Fills in the piece's integrals and errors.
    void assess(Piece &piece)
    {
      const PieceMap whole = map(piece);
      seen = {infinity, -infinity};
      const Sums sums = integrate(whole);
      piece.integral = sums.integral;
      piece.size = sums.size;
      piece.change = piece.hidden = 0;
      const Interval range = range_in(whole.inner_bounds());
      if (range.width() == 0)
        return;

      std::array<double, 3> extents = {};
      for (unsigned int axis = 0; axis < whole.dim; ++axis)
        if (piece.high[axis] - piece.low[axis] > 1e-12)
          extents[axis] = whole.extent(axis, counted);
      const auto longest = std::max_element(extents.begin(), extents.end());
      double largest_change = 0;
      for (unsigned int axis = 0; axis < whole.dim; ++axis)
        if (extents[axis] > 1e-9 * *longest)
        {
          const double change = integrate(map(half(piece, axis, 0))).integral +
                                integrate(map(half(piece, axis, 1))).integral - sums.integral;
          piece.change += change;
          if (std::abs(change) > largest_change)
          {
            largest_change = std::abs(change);
            piece.best_axis = axis;
          }
        }

      const double width = range.width() < infinity ? range.width() : seen.magnitude();
      const double unseen = range.may_break ? blind_share * width : unseen_of(width);
      piece.hidden = *longest > 0 ? unseen * sums.measure : 0;
      if (piece.hidden > 10 * largest_change)
        piece.best_axis = longest - extents.begin();
    }

    Evaluator evaluator;
    double mean_size = 0;
    double work = 0;

  private:
    struct Sums
    {
      double integral = 0, size = 0, measure = 0;
    };

    /// Interval arithmetic overstates a smooth formula's range by about as much as it varies.
    double unseen_of(const double width) const
    {
      return std::max(0., width - 3 * seen.width() - notable_variation * mean_size);
    }

    Sums integrate(const PieceMap &piece)
    {
      weights.clear();
      for (std::vector<double> &x : positions)
        x.clear();
      piece.add_gauss_points(owner.order, positions, weights);
      apply_revolution(owner.space, positions[0], weights);
      values.resize(weights.size());
      evaluator.evaluate(values.size(),
                         {{positions[0].data(), positions[1].data(), positions[2].data()}},
                         values.data());
      work += values.size();

      Sums sums;
      for (std::size_t q = 0; q < values.size(); ++q)
      {
        sums.measure += weights[q];
        if (!std::isfinite(values[q]))
          continue;
        sums.integral += weights[q] * values[q];
        sums.size += weights[q] * std::abs(values[q]);
        seen = {std::min(seen.low, values[q]), std::max(seen.high, values[q])};
      }
      return sums;
    }

    Enclosure enclosure;
    const AdaptiveQuadrature &owner;
    /// The axes of space that the formula depends on.
    std::array<bool, 3> counted;
    Interval seen;
    std::array<std::vector<double>, 3> positions;
    std::vector<double> weights, values;
  };

  AdaptiveQuadrature::AdaptiveQuadrature(const Discretization &space, const ElementList &elements,
                                         const ElementQuadrature &usual,
                                         const Communicator &mesh_ranks)
      : space(space)
      , elements(elements)
      , usual(usual)
      , ranks(mesh_ranks)
      , functions(*elements.element)
      , order(std::max(4U, elements.element->degree + 2))
      , n_points(std::lround(std::pow(order, elements.element->dim)))
      , is_cut(elements.size(), false)
  {
  }

  void AdaptiveQuadrature::cut_elements(Integrand &f, const Goal &goal, Outcome &outcome,
                                        double &uncut_size, double &usual_integral)
  {
    constexpr std::size_t chunk = 32;
    std::vector<double> heat(chunk * usual.n_points), integrals(is_cut.size(), 0.),
        sizes = integrals;
    double totals[2] = {};
    for (std::size_t first = 0; first < is_cut.size(); first += chunk)
    {
      const std::size_t end = std::min(first + chunk, is_cut.size());
      const double *weight = &usual.weights[first * usual.n_points], *value = heat.data();
      f.evaluator.evaluate((end - first) * usual.n_points, usual.batch(first * usual.n_points),
                           heat.data());
      for (std::size_t e = first; e < end; ++e)
        for (unsigned int q = 0; q < usual.n_points; ++q, ++weight, ++value)
        {
          integrals[e] += *weight * *value;
          sizes[e] += *weight * std::abs(*value);
          totals[0] += std::isfinite(*value) ? *weight * std::abs(*value) : 0;
          totals[1] += *weight;
        }
    }
    f.work += usual.weights.size();
    ranks.sum(totals, 2);
    f.mean_size = totals[1] > 0 ? totals[0] / totals[1] : 0;

    std::vector<double> errors(is_cut.size(), 0.);
    double sums[2] = {};
    // Elements that follow each other lie together, so one box often clears many.
    for (std::size_t first = 0; first < is_cut.size(); first += chunk)
    {
      const std::size_t end = std::min(first + chunk, is_cut.size());
      const Bounds box = box_around_elements(space, elements, first, end - first);
      const bool is_notable = f.is_notable(f.range_in(box));
      for (unsigned int e = first; e < end && is_notable; ++e)
        if (!is_cut[e] && std::isfinite(sizes[e]))
          if (const std::optional<double> error = f.error_of({e}, integrals[e]))
          {
            sums[0] += errors[e] = *error;
            ++sums[1];
          }
    }
    ranks.sum(sums, 2);

    const double allowed = 10 * goal.error * totals[0];
    for (unsigned int e = 0; e < is_cut.size() && sums[0] > allowed; ++e)
      if (errors[e] > 0.1 * allowed / sums[1])
      {
        pieces.push_back({e});
        is_cut[e] = true;
      }
    outcome.has_changed = sums[0] > allowed;
    for (std::size_t e = 0; e < is_cut.size(); ++e)
      if (std::isfinite(sizes[e]))
        (is_cut[e] ? usual_integral : uncut_size) += is_cut[e] ? integrals[e] : sizes[e];
  }

  AdaptiveQuadrature::Outcome AdaptiveQuadrature::refine(const Expression &formula,
                                                         const Goal &goal)
  {
    Integrand f(*this, formula);
    Outcome outcome;
    double uncut_size = 0, usual_integral = 0;
    cut_elements(f, goal, outcome, uncut_size, usual_integral);
    for (Piece &piece : pieces)
      f.assess(piece);

    // What the size of the mesh takes does not count against the goal.
    const double first_work = ranks.sum(f.work);
    constexpr unsigned int most_passes = 200;
    for (unsigned int pass = 0;; ++pass)
    {
      enum
      {
        integral,
        size,
        change,
        hidden,
        errors,
        squares,
        count,
        work,
        n_sums
      };
      double sums[n_sums] = {-usual_integral, uncut_size};
      for (const Piece &piece : pieces)
      {
        const double error = std::abs(piece.change) + piece.hidden;
        sums[integral] += piece.integral;
        sums[size] += piece.size;
        sums[change] += piece.change;
        sums[hidden] += piece.hidden;
        sums[errors] += error;
        sums[squares] += error * error;
      }
      sums[count] = pieces.size();
      sums[work] = f.work;
      ranks.sum(sums, n_sums);

      // Along a curved edge the errors of the pieces mostly cancel, and along a straight one they
      // add up.
      const double error = std::abs(sums[change]) + std::sqrt(sums[squares]) + 0.2 * sums[hidden];
      const auto share = [&](const double part) { return part == 0 ? 0 : part / sums[size]; };
      outcome.error = share(error);
      outcome.error_of_usual_rule = share(std::abs(sums[integral]));
      outcome.size = sums[size];
      outcome.work = sums[work];
      const double own_work = sums[work] - first_work;
      if (outcome.error <= (own_work < goal.work ? goal.error : goal.acceptable_error) ||
          own_work > goal.most_work || sums[count] > goal.most_pieces || pass == most_passes)
        return outcome;
      outcome.has_changed = true;
      halve_worst(f, std::max(sums[errors] / sums[count], 0.25 * sums[squares] / sums[errors]) *
                         (1 - 1e-6));
    }
  }

  void AdaptiveQuadrature::halve_worst(Integrand &f, const double threshold)
  {
    for (std::size_t p = 0, n = pieces.size(); p < n; ++p)
      if (const Piece whole = pieces[p]; std::abs(whole.change) + whole.hidden >= threshold)
      {
        pieces[p] = Integrand::half(whole, whole.best_axis, 0);
        pieces.push_back(Integrand::half(whole, whole.best_axis, 1));
        f.assess(pieces[p]);
        f.assess(pieces.back());
      }
  }

  ElementPieces AdaptiveQuadrature::list_pieces(const std::size_t first, const std::size_t n) const
  {
    const ReferenceElement &element = *elements.element;

    ElementPieces result = {{elements.element, {}}, {}};
    ElementQuadrature &quadrature = result.quadrature;
    quadrature.n_points = n_points;
    quadrature.has_shapes_by_element = true;
    quadrature.shapes.n_functions = element.n_nodes();
    std::array<std::vector<double>, 3> unit_points;
    std::vector<double> unit_weights;
    for (std::size_t p = first; p < first + n; ++p)
    {
      const Piece &piece = pieces[p];
      const unsigned int *nodes = elements.nodes_of(piece.element);
      result.elements.nodes.insert(result.elements.nodes.end(), nodes, nodes + element.n_nodes());
      PieceMap({space, element, functions, nodes}, piece.low, piece.high)
          .add_gauss_points(order, quadrature.positions, quadrature.weights);
      PieceMap(element, piece.low, piece.high).add_gauss_points(order, unit_points, unit_weights);
    }
    apply_revolution(space, quadrature.positions[0], quadrature.weights);
    for (std::size_t q = 0; q < unit_weights.size(); ++q)
      functions.evaluate(
          Coordinates{unit_points[0][q], unit_points[1][q], unit_points[2][q]}.data(), 1.,
          [&](const double value) { quadrature.shapes.values.push_back(value); });
    return result;
  }

  void AdaptiveQuadrature::leave_out_cut_elements(std::vector<double> &weights) const
  {
    for (std::size_t e = 0; e < is_cut.size(); ++e)
      if (is_cut[e])
        std::fill_n(weights.begin() + e * usual.n_points, usual.n_points, 0.);
  }
} // namespace ensheat
