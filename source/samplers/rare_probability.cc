#include <ensheat/samplers/importance_sampler.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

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

    class SubsetSimulation
    {
    public:
      SubsetSimulation(const Index n_axes, const std::uint64_t seed, const RoundSolver &solver,
                       const RoundSolver &scout)
          : solver(solver)
          , scout(scout)
          , random(seed, 1U << 31)
          , points(draw_normals(n_axes, level_size, random))
          , scores(score(points, 1))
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
          ImportanceSampler(points.rows(), probability, step, random)
              .add_other_ways(scout, 3, result);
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
          ImportanceSampler sampler(points.rows(), probability, step, random);
          const double foreign = sampler.describe(points(Eigen::all, found));
          for (double *share : {&result.probability, &result.low})
            *share *= 1 - foreign;
          sampler.narrow([this](const MatrixXd &wanted, const double level)
                         { return score(wanted, level); },
                         result);
          // About one scout in thirty meets an event that is as likely as this one.
          sampler.add_other_ways(
              scout, std::max(1.5, std::sqrt(-2 * std::log(sampler.probability)) / 2.1), result);
        }
        result.probability *= decided;
        result.low *= decided;
        return result;
      }

    private:
      /// The probability of the @p level serves to show the progress.
      ArrayXd score(const MatrixXd &wanted, const double level) const
      {
        const std::vector<double> found =
            solver({wanted.data(), wanted.data() + wanted.size()},
                   std::min(0.99, std::log(level) / std::log(least_probability)),
                   fmt::format("towards the limit, at a probability of {:.1e}", level));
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
              propose_from(points.middleCols(first - n_chains, n_chains), step, random);
          const ArrayXd found = score(proposed, probability);
          for (Index c = 0; c < n_chains; ++c)
          {
            const bool moves = found[c] > threshold;
            points.col(first + c) =
                moves ? VectorXd(proposed.col(c)) : VectorXd(points.col(first - n_chains + c));
            scores[first + c] = moves ? found[c] : scores[first - n_chains + c];
          }
          step = adapted_step(step, double((found > threshold).count()) / n_chains);
        }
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
