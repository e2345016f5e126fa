#pragma once

#include <ensheat/samplers/gaussian_mixture.h>
#include <ensheat/samplers/samplers.h>

#include <optional>

namespace ensheat
{
  /// Improves the estimate that a climb towards a rare event has given. The event has two parts:
  /// that which resembles the climb's last points, and the foreign one.
  class ImportanceSampler
  {
  public:
    /// Gives the scores of points, which are columns.
    using Score = std::function<Eigen::ArrayXd(const Eigen::MatrixXd &points, double probability)>;

    /// Takes over the climb's last @p probability, and the @p step of its chains.
    ImportanceSampler(Eigen::Index n_axes, double probability, double step, RandomStream &random);

    /// Fits the known part to points in the event, and returns the share of them that is foreign to
    /// it.
    double describe(const Eigen::MatrixXd &beyond);

    /// After that: takes the estimate of importance sampling if its weights are even. With many
    /// axes it must not lie below the interval so far, as it would after missing a part of the
    /// event. With few, it is the climb that one lucky point can mislead, so uneven weights correct
    /// the density for another try.
    void narrow(const Score &score, RareProbability &result);

    /// A steady part may be the hottest in all likely members, while an erratic one is the
    /// likelier to pass the limit. Scouts with this @p spread find that. Chains lead them back to
    /// where it is likely, and importance sampling around those gives its probability.
    void add_other_ways(const RoundSolver &scout, double spread, RareProbability &result);

    /// Of the known part, before the foreign one is added.
    double probability;

  private:
    /// Whether draws from the known density come here too seldom to count this place in.
    bool is_foreign(const Eigen::VectorXd &point) const;

    /// The columns that lie in the event, and in its foreign part.
    std::vector<Eigen::Index> find_foreign(const RoundSolver &scout,
                                           const Eigen::MatrixXd &wanted) const;

    /// Replaces this share of the result's points by weighted ones.
    void redraw(double share, const Eigen::MatrixXd &drawn, const Eigen::VectorXd &weights,
                RareProbability &result);

    const Eigen::Index n_axes;
    double step;
    RandomStream &random;
    std::optional<GaussianMixture> known;
  };

  /// Moves each of the @p points so that standard normal ones stay so. A @p step of 1 forgets them.
  Eigen::MatrixXd propose_from(const Eigen::MatrixXd &points, double step, RandomStream &random);

  /// The next step, which aims at 40% of the proposals being accepted.
  double adapted_step(double step, double accepted_share);
} // namespace ensheat
