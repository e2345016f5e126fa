#include <ensheat/samplers/gaussian_mixture.h>
#include <ensheat/samplers/samplers.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>

namespace ensheat
{
  namespace
  {
    using Eigen::ArrayXd;
    using Eigen::Index;
    using Eigen::MatrixXd;
    using Eigen::VectorXd;

    /// Each level is a tenth as likely as the one before.
    constexpr Index n_chains = 200, chain_length = 10, level_size = n_chains * chain_length;
    constexpr double least_probability = 1e-10;

    GaussianMixture density_around(const MatrixXd &points, const VectorXd &weights,
                                   RandomStream &random)
    {
      GaussianMixture density(points, weights / weights.sum(), random);
      density.widen(1);
      return density;
    }

    MatrixXd draw_from(const GaussianMixture &density, const Index n_axes, RandomStream &random)
    {
      MatrixXd drawn(n_axes, level_size);
      for (Index i = 0; i < level_size; ++i)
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

    class SubsetSimulation
    {
    public:
      SubsetSimulation(const Index n_axes, const std::uint64_t seed, const RoundSolver &solver,
                       const RoundSolver &scout)
          : solver(solver)
          , scout(scout)
          , random(seed, 1U << 31)
          , points(draw_normals(n_axes, level_size, random))
          , scores(score(points))
          , family(level_size)
          , ancestry(level_size)
      {
        std::iota(family.begin(), family.end(), 0);
        std::iota(ancestry.begin(), ancestry.end(), 0);
      }

      RareProbability run()
      {
        for (double threshold = next_threshold();
             threshold < 0 && probability > least_probability && (scores > threshold).any();
             threshold = next_threshold())
        {
          const std::vector<Index> seeds = pass(threshold);
          grow_chains(seeds, threshold);
        }
        if (!(scores > 0).any())
        {
          // Nothing more can be said than that the event lies within this level, and none of its
          // chains met it.
          RareProbability result = {0,
                                    0,
                                    probability * std::exp(1.96 * std::sqrt(log_variance)) * 3.7 /
                                        (probability < 1 ? n_chains : level_size),
                                    {}};
          add_other_ways(3, result);
          return result;
        }

        const bool is_plain = probability == 1;
        const std::vector<Index> found = pass(0);
        const double reach = std::exp(2.1 * std::sqrt(log_variance));
        RareProbability result = {
            probability, probability / reach, std::min(1., probability * reach), {}};
        for (const Index i : found)
          if (scores[i] < RareProbability::undecided)
            result.points.insert(result.points.end(), points.col(i).begin(), points.col(i).end());
        const double decided = double(result.points.size()) / points.rows() / found.size();
        if (is_plain)
          std::tie(result.low, result.high) = binomial_interval(probability, level_size);
        else if (decided == 1)
        {
          const MatrixXd beyond = points(Eigen::all, found);
          const auto n_foreign = double(describe(beyond));
          for (double *share : {&result.probability, &result.low})
            *share *= 1 - n_foreign / beyond.cols();
          narrow(result);
          // About one scout in thirty meets an event that is as likely as this one.
          add_other_ways(std::max(1.5, std::sqrt(-2 * std::log(probability)) / 2.1), result);
        }
        result.probability *= decided;
        result.low *= decided;
        return result;
      }

    private:
      ArrayXd score(const MatrixXd &wanted) const
      {
        const std::vector<double> found =
            solver({wanted.data(), wanted.data() + wanted.size()},
                   std::min(0.99, std::log(probability) / std::log(least_probability)),
                   fmt::format("towards the limit, at a probability of {:.1e}", probability));
        return ArrayXd::Map(found.data(), found.size());
      }

      double next_threshold() const
      {
        std::vector<double> sorted(scores.begin(), scores.end());
        std::sort(sorted.rbegin(), sorted.rend());
        // If the best points are tied, the level is all of them.
        const auto below = std::find_if(sorted.begin() + n_chains, sorted.end(),
                                        [&](const double value) { return value < sorted[0]; });
        return below == sorted.end() ? sorted[0] : *below;
      }

      /// The points above the threshold. Takes in their share, and its variance.
      std::vector<Index> pass(const double threshold)
      {
        std::vector<Index> passed;
        for (Index i = 0; i < level_size; ++i)
          if (scores[i] > threshold)
            passed.push_back(i);
        const double share = double(passed.size()) / level_size;
        probability *= share;

        // Points are related if their chains, or the chains that seeded those, are the same.
        double variance = 0;
        for (const std::vector<Index> *groups : {&family, &ancestry})
        {
          ArrayXd excess = ArrayXd::Zero(level_size);
          for (Index i = 0; i < level_size; ++i)
            excess[(*groups)[i]] += ((scores[i] > threshold) / share - 1) / level_size;
          variance = std::max(variance, excess.square().sum());
        }
        // A level that was lucky hands that on to the next, with a correlation of about 0.3.
        log_variance += variance + 0.6 * std::sqrt(variance * last_variance);
        last_variance = variance;
        return passed;
      }

      void grow_chains(std::vector<Index> seeds, const double threshold)
      {
        random.shuffle(seeds);
        const MatrixXd old_points = points;
        const ArrayXd old_scores = scores;
        const std::vector<Index> old_family = family;
        for (Index i = 0; i < level_size; ++i)
        {
          const Index place = i % n_chains % seeds.size(), seed = seeds[place];
          family[i] = place;
          ancestry[i] = old_family[seed];
          points.col(i) = old_points.col(seed);
          scores[i] = old_scores[seed];
        }
        for (Index first = n_chains; first < level_size; first += n_chains)
        {
          const MatrixXd proposed =
              std::sqrt(1 - step * step) * points.middleCols(first - n_chains, n_chains) +
              step * draw_normals(points.rows(), n_chains, random);
          const ArrayXd found = score(proposed);
          for (Index c = 0; c < n_chains; ++c)
          {
            const bool moves = found[c] > threshold;
            points.col(first + c) =
                moves ? VectorXd(proposed.col(c)) : VectorXd(points.col(first - n_chains + c));
            scores[first + c] = moves ? found[c] : scores[first - n_chains + c];
          }
          step =
              std::min(1., step * std::exp(double((found > threshold).count()) / n_chains - 0.4));
        }
      }

      /// Fits the known density, and returns how many of its points are foreign to it.
      Index describe(const MatrixXd &beyond)
      {
        known = density_around(beyond, VectorXd::Ones(beyond.cols()), random);
        Index n_foreign = 0;
        for (Index i = 0; i < beyond.cols(); ++i)
          n_foreign += is_foreign(beyond.col(i));
        return n_foreign;
      }

      /// Whether draws from the known density come here too seldom to count this place in.
      bool is_foreign(const VectorXd &point) const
      {
        return !known || weight_of(point, *known) > std::min(1., 300 * probability);
      }

      /// Takes the estimate of importance sampling if its weights are even. With many axes it must
      /// not lie below the interval so far, as it would after missing a part of the event. With
      /// few, it is the climb that one lucky point can mislead, so uneven weights correct the
      /// density for another try.
      void narrow(RareProbability &result)
      {
        constexpr double largest_error = 0.1;
        const bool has_few_axes = points.rows() <= 15;
        const auto of_climb = std::pair(known, probability);
        for (unsigned int attempt = 0; attempt < (has_few_axes ? 4 : 1); ++attempt)
        {
          const MatrixXd drawn = draw_from(*known, points.rows(), random);
          const ArrayXd outcomes = score(drawn);
          VectorXd weights(level_size);
          for (Index i = 0; i < level_size; ++i)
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

      /// Replaces this share of the result's points by weighted ones.
      void redraw(const double share, const MatrixXd &drawn, const VectorXd &weights,
                  RareProbability &result)
      {
        for (std::size_t first = 0; first < result.points.size(); first += drawn.rows())
          if (random.uniform() <= share)
            VectorXd::Map(&result.points[first], drawn.rows()) =
                drawn.col(draw_index(weights, random));
      }

      /// The columns that lie in the event, and in its foreign part.
      std::vector<Index> find_foreign(const MatrixXd &wanted) const
      {
        const std::vector<double> outcomes =
            scout({wanted.data(), wanted.data() + wanted.size()}, 0.99, "other ways to the limit");
        std::vector<Index> found;
        for (Index i = 0; i < wanted.cols(); ++i)
          if (outcomes[i] > 0 && outcomes[i] < RareProbability::undecided &&
              is_foreign(wanted.col(i)))
            found.push_back(i);
        return found;
      }

      /// A steady part may be the hottest in all likely members, while an erratic one is the
      /// likelier to pass the limit. Scouts with this @p spread find that. Chains lead them back to
      /// where it is likely, and importance sampling around those gives its probability.
      void add_other_ways(const double spread, RareProbability &result)
      {
        constexpr Index n_scouts = 1000, n_steps = 20, n_kept = 5;
        const Index n_axes = points.rows();
        const MatrixXd scouts = spread * draw_normals(n_axes, n_scouts, random);
        const std::vector<Index> found = find_foreign(scouts);
        if (found.empty())
          return;

        MatrixXd chains(n_axes, n_chains), kept(n_axes, n_kept * n_chains);
        for (Index c = 0; c < n_chains; ++c)
          chains.col(c) = scouts.col(found[c % found.size()]);
        for (Index k = 0; k < n_steps; ++k)
        {
          const MatrixXd proposed =
              std::sqrt(1 - step * step) * chains + step * draw_normals(n_axes, n_chains, random);
          const std::vector<Index> moved = find_foreign(proposed);
          chains(Eigen::all, moved) = proposed(Eigen::all, moved);
          step = std::min(1., step * std::exp(double(moved.size()) / n_chains - 0.4));
          kept.middleCols(k % n_kept * n_chains, n_chains) = chains;
        }

        const GaussianMixture density = density_around(kept, VectorXd::Ones(kept.cols()), random);
        const MatrixXd drawn = draw_from(density, n_axes, random);
        VectorXd weights = VectorXd::Zero(level_size);
        for (const Index i : find_foreign(drawn))
          weights[i] = weight_of(drawn.col(i), density);
        const Estimate estimate(weights);
        if (!(estimate.mean > 0))
          return;
        result.probability += estimate.mean;
        result.low += estimate.low();
        result.high = std::min(1., result.high + estimate.high());

        if (result.points.empty())
          result.points.resize(n_axes * n_chains);
        redraw(estimate.mean / result.probability, drawn, weights, result);
      }

      const RoundSolver &solver;
      const RoundSolver &scout;
      RandomStream random;

      /// Of the present level, with the variance of its logarithm and the last level's part in
      /// that.
      double probability = 1;
      double log_variance = 0;
      double last_variance = 0;
      double step = 0.6;

      /// Resembles the part of the event that the climb has found.
      std::optional<GaussianMixture> known;

      MatrixXd points;
      ArrayXd scores;

      /// For each point, its chain, and the chain that seeded that.
      std::vector<Index> family;
      std::vector<Index> ancestry;
    };
  } // namespace

  RareProbability estimate_rare_probability(const std::size_t n_axes, const std::uint64_t seed,
                                            const RoundSolver &score, const RoundSolver &scout)
  {
    return SubsetSimulation(n_axes, seed, score, scout ? scout : score).run();
  }
} // namespace ensheat
