#include <ensheat/samplers/importance_sampler.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  using Eigen::ArrayXd;
  using Eigen::Index;
  using Eigen::MatrixXd;
  using Eigen::VectorXd;

  namespace
  {
    constexpr Index n_draws = 2000;

    GaussianMixture density_around(const MatrixXd &points, const VectorXd &weights,
                                   RandomStream &random)
    {
      GaussianMixture density(points, weights / weights.sum(), random);
      density.widen(1);
      return density;
    }

    MatrixXd draw_from(const GaussianMixture &density, const Index n_axes, RandomStream &random)
    {
      MatrixXd drawn(n_axes, n_draws);
      for (Index i = 0; i < n_draws; ++i)
        drawn.col(i) = density.draw(random);
      return drawn;
    }

    /// Of importance sampling: the standard normal density over the one that was drawn from.
    double weight_of(const VectorXd &point, const GaussianMixture &density)
    {
      return std::exp(-point.squaredNorm() / 2 - density.log_density(point));
    }

    struct Estimate
    {
      explicit Estimate(const ArrayXd &weights)
          : mean(weights.mean())
          , error(std::sqrt((weights - mean).square().sum()) / weights.size())
      {
      }

      double low() const { return mean * std::exp(-2.3 * error / mean); }
      double high() const { return mean * std::exp(2.3 * error / mean); }

      double mean, error;
    };
  } // namespace

  MatrixXd propose_from(const MatrixXd &points, const double step, RandomStream &random)
  {
    return std::sqrt(1 - step * step) * points +
           step * draw_normals(points.rows(), points.cols(), random);
  }

  double adapted_step(const double step, const double accepted_share)
  {
    return std::min(1., step * std::exp(accepted_share - 0.4));
  }

  ImportanceSampler::ImportanceSampler(const Index n_axes, const double probability,
                                       const double step, RandomStream &random)
      : probability(probability)
      , n_axes(n_axes)
      , step(step)
      , random(random)
  {
  }

  double ImportanceSampler::describe(const MatrixXd &beyond)
  {
    known = density_around(beyond, VectorXd::Ones(beyond.cols()), random);
    Index n_foreign = 0;
    for (Index i = 0; i < beyond.cols(); ++i)
      n_foreign += is_foreign(beyond.col(i));
    return double(n_foreign) / beyond.cols();
  }

  bool ImportanceSampler::is_foreign(const VectorXd &point) const
  {
    return !known || weight_of(point, *known) > std::min(1., 300 * probability);
  }

  void ImportanceSampler::narrow(const Score &score, RareProbability &result)
  {
    constexpr double largest_error = 0.1;
    const bool has_few_axes = n_axes <= 15;
    const auto of_climb = std::pair(known, probability);
    for (unsigned int attempt = 0; attempt < (has_few_axes ? 4 : 1); ++attempt)
    {
      const MatrixXd drawn = draw_from(*known, n_axes, random);
      const ArrayXd outcomes = score(drawn, probability);
      VectorXd weights(n_draws);
      for (Index i = 0; i < n_draws; ++i)
        weights[i] =
            outcomes[i] > 0 && !is_foreign(drawn.col(i)) ? weight_of(drawn.col(i), *known) : 0;
      const Estimate estimate(weights);
      if (!(outcomes < RareProbability::undecided).all() || !(estimate.mean > 0))
        break;
      if (estimate.error < largest_error * estimate.mean &&
          (has_few_axes || estimate.mean > result.low))
      {
        result = {estimate.mean, estimate.low(), estimate.high(), result.points};
        if (has_few_axes)
          redraw(1, drawn, weights, result);
        return;
      }
      // Tempered, or the few heaviest points would be all that is left.
      known = density_around(drawn, weights.cwiseSqrt(), random);
      probability = estimate.mean;
    }
    std::tie(known, probability) = of_climb;
  }

  void ImportanceSampler::redraw(const double share, const MatrixXd &drawn, const VectorXd &weights,
                                 RareProbability &result)
  {
    for (std::size_t first = 0; first < result.points.size(); first += n_axes)
      if (random.uniform() <= share)
        VectorXd::Map(&result.points[first], n_axes) = drawn.col(draw_index(weights, random));
  }

  std::vector<Index> ImportanceSampler::find_foreign(const RoundSolver &scout,
                                                     const MatrixXd &wanted) const
  {
    const std::vector<double> outcomes =
        scout({wanted.data(), wanted.data() + wanted.size()}, 0.99, "other ways to the limit");
    std::vector<Index> found;
    for (Index i = 0; i < wanted.cols(); ++i)
      if (outcomes[i] > 0 && outcomes[i] < RareProbability::undecided && is_foreign(wanted.col(i)))
        found.push_back(i);
    return found;
  }

  void ImportanceSampler::add_other_ways(const RoundSolver &scout, const double spread,
                                         RareProbability &result)
  {
    constexpr Index n_scouts = 1000, n_guides = 200, n_steps = 20, n_kept = 5;
    const MatrixXd scouts = spread * draw_normals(n_axes, n_scouts, random);
    const std::vector<Index> found = find_foreign(scout, scouts);
    if (found.empty())
      return;

    MatrixXd chains(n_axes, n_guides), kept(n_axes, n_kept * n_guides);
    for (Index c = 0; c < n_guides; ++c)
      chains.col(c) = scouts.col(found[c % found.size()]);
    for (Index k = 0; k < n_steps; ++k)
    {
      const MatrixXd proposed = propose_from(chains, step, random);
      const std::vector<Index> moved = find_foreign(scout, proposed);
      chains(Eigen::all, moved) = proposed(Eigen::all, moved);
      step = adapted_step(step, double(moved.size()) / n_guides);
      kept.middleCols(k % n_kept * n_guides, n_guides) = chains;
    }

    const GaussianMixture density = density_around(kept, VectorXd::Ones(kept.cols()), random);
    const MatrixXd drawn = draw_from(density, n_axes, random);
    VectorXd weights = VectorXd::Zero(n_draws);
    for (const Index i : find_foreign(scout, drawn))
      weights[i] = weight_of(drawn.col(i), density);
    const Estimate estimate(weights);
    if (!(estimate.mean > 0))
      return;
    result.probability += estimate.mean;
    result.low += estimate.low();
    result.high = std::min(1., result.high + estimate.high());

    if (result.points.empty())
      result.points.resize(n_axes * n_guides);
    redraw(estimate.mean / result.probability, drawn, weights, result);
  }
} // namespace ensheat
