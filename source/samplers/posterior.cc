#include <ensheat/samplers/gaussian_mixture.h>
#include <ensheat/samplers/samplers.h>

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

    constexpr unsigned int most_stages = 200;

    /// Particles that follow prior * likelihood^power while the power rises from 0 to 1.
    class Tempering
    {
    public:
      Tempering(const Index n_axes, const Index n, const std::uint64_t seed,
                const RoundSolver &solver)
          : solver(solver)
          , random(seed, 1U << 30)
          , points(draw_normals(n_axes, n, random))
          , likelihoods(solve(points))
      {
      }

      PosteriorSample run(const std::size_t n_wanted)
      {
        PosteriorSample result;
        if (!likelihoods.isFinite().any())
          return result;
        for (unsigned int stage = 1; power < 1; ++stage)
        {
          const double next = stage == most_stages ? 1 : next_power();
          resample(weights_for(next));
          power = next;
          // The members of the result should be all but independent.
          result.has_mixed =
              move(power < 1 ? 1 : 4, power < 1 ? 25 : 100) > 1.5 && stage < most_stages;
        }
        std::vector<Index> order(points.cols());
        std::iota(order.begin(), order.end(), 0);
        random.shuffle(order);
        for (std::size_t i = 0; i < n_wanted; ++i)
          result.points.insert(result.points.end(), points.col(order[i]).begin(),
                               points.col(order[i]).end());
        return result;
      }

    private:
      ArrayXd solve(const MatrixXd &wanted) const
      {
        const std::vector<double> found =
            solver({wanted.data(), wanted.data() + wanted.size()}, 0.9 * std::pow(power, 0.25),
                   fmt::format("calibrating, with {:.3g}% of the data's weight", 100 * power));
        return ArrayXd::Map(found.data(), found.size());
      }

      VectorXd weights_for(const double next) const
      {
        const VectorXd weights = likelihoods.isFinite().select(
            ((next - power) * (likelihoods - likelihoods.maxCoeff())).exp(), 0);
        return weights / weights.sum();
      }

      /// The highest at which half of the particles still count.
      double next_power() const
      {
        const auto is_gentle = [&](const double next)
        { return weights_for(next).squaredNorm() * likelihoods.isFinite().count() <= 2; };
        if (is_gentle(1))
          return 1;
        double low = -700, high = std::log(1 - power);
        for (int halving = 0; halving < 30; ++halving)
        {
          const double middle = (low + high) / 2;
          (is_gentle(power + std::exp(middle)) ? low : high) = middle;
        }
        return std::nextafter(power + std::exp(low), 1.);
      }

      /// Systematic resampling keeps relatives side by side. Each half of the particles is then
      /// moved by a density fitted to the other, as one fitted to themselves would hold them where
      /// they are.
      void resample(const VectorXd &weights)
      {
        const Index n = points.cols();
        std::vector<Index> parents;
        double reached = random.uniform();
        Index middle = 0;
        for (Index i = 0; i < n; ++i)
        {
          for (reached += n * weights[i];
               parents.size() + 1 <= reached && static_cast<Index>(parents.size()) < n;)
            parents.push_back(i);
          if (static_cast<Index>(parents.size()) <= n / 2)
            middle = i + 1;
        }
        parents.resize(n, parents.back());

        densities.clear();
        for (const auto &[first, count] :
             {std::pair(middle, n - middle), std::pair(Index(0), middle)})
          if (const double share = weights.segment(first, count).sum(); share > 0.25)
            densities.emplace_back(points.middleCols(first, count),
                                   weights.segment(first, count) / share, random);
          else
            densities.emplace_back(points, weights, random);
        points = points(Eigen::all, parents).eval();
        likelihoods = likelihoods(parents).eval();
      }

      /// Metropolis steps, until the particles have on average been renewed this often. Returns how
      /// often they were.
      double move(const double wanted, const unsigned int most_rounds)
      {
        const Index n = points.cols();
        double renewals = 0;
        for (unsigned int round = 0; round < most_rounds && renewals < wanted; ++round)
        {
          // Leaps reach other modes, and short steps work where the density is a poor likeness.
          const Index stride = leap_rate > 0.25 ? 1 : leap_rate > 0.02 ? 2 : 8;
          const auto leaps = [&](const Index i) { return (i + round) % stride == 0; };
          MatrixXd proposed(points.rows(), n);
          ArrayXd log_ratios(n);
          for (Index i = 0; i < n; ++i)
          {
            const GaussianMixture &density = densities[2 * i >= n];
            proposed.col(i) =
                leaps(i) ? density.draw(random) : density.step_from(points.col(i), step, random);
            log_ratios[i] = (points.col(i).squaredNorm() - proposed.col(i).squaredNorm()) / 2 +
                            density.log_density(points.col(i)) -
                            density.log_density(proposed.col(i));
          }
          const ArrayXd found = solve(proposed);

          std::array<double, 2> tried = {}, taken = {};
          for (Index i = 0; i < n; ++i)
          {
            ++tried[leaps(i)];
            if (!(std::log(random.uniform()) < log_ratios[i] + power * (found[i] - likelihoods[i])))
              continue;
            ++taken[leaps(i)];
            points.col(i) = proposed.col(i);
            likelihoods[i] = found[i];
          }
          renewals += (taken[1] + taken[0] * 2 * (1 - std::sqrt(1 - 0.75 * step * step))) / n;
          leap_rate = taken[1] / tried[1];
          if (tried[0] > 0)
            step = std::min(1., step * std::exp(2 * (taken[0] / tried[0] - 0.3)));
        }
        return renewals;
      }

      const RoundSolver &solver;
      RandomStream random;
      double power = 0;
      double step = 0.7;
      double leap_rate = 1;
      MatrixXd points;

      /// Their logarithms.
      ArrayXd likelihoods;
      std::vector<GaussianMixture> densities;
    };
  } // namespace

  PosteriorSample sample_posterior(const std::size_t n_axes, const std::size_t n_points,
                                   const std::uint64_t seed, const RoundSolver &log_likelihood)
  {
    const std::size_t n_particles =
        std::max(n_points, std::clamp<std::size_t>(64 * n_axes, 256, 2048));
    return Tempering(n_axes, n_particles, seed, log_likelihood).run(n_points);
  }
} // namespace ensheat
