#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <string>
#include <vector>

// Samplers in the space of independent standard normal inputs. Each asks for its runs in rounds,
// and is a pure function of its seed and of the answers.
namespace ensheat
{
  /// Gives a number for each of some points, whose coordinates follow each other. The rest says how
  /// far the sampler has come.
  using RoundSolver = std::function<std::vector<double>(
      const std::vector<double> &points, double fraction, const std::string &detail)>;

  struct RareProbability
  {
    /// The score of a run that failed before it was decided.
    static constexpr double undecided = std::numeric_limits<double>::max();

    /// The interval allows for either outcome of undecided runs.
    double probability = 0;
    double low = 0;
    double high = 1;

    /// Points with a positive score, each as likely as the other.
    std::vector<double> points;
  };

  /// The probability of a positive score, by subset simulation (Au and Beck, 2001) with the chains
  /// of Papaioannou et al. (2015). Importance sampling around its last points then narrows the
  /// interval, where that works. Last, widely scattered points look for other ways to the event,
  /// which the climb gives no hint of. They go to @p scout, if that is given.
  RareProbability estimate_rare_probability(std::size_t n_axes, std::uint64_t seed,
                                            const RoundSolver &score,
                                            const RoundSolver &scout = {});

  struct PosteriorSample
  {
    /// Equally weighted. None if no draw from the prior has a likelihood.
    std::vector<double> points;

    /// Whether the chains have moved far enough to forget their common ancestors.
    bool has_mixed = true;
  };

  /// Tempered sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006).
  PosteriorSample sample_posterior(std::size_t n_axes, std::size_t n_points, std::uint64_t seed,
                                   const RoundSolver &log_likelihood);
} // namespace ensheat
