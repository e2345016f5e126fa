#pragma once

#include <ensheat/uq/random_stream.h>

#include <Eigen/Dense>

#include <vector>

namespace ensheat
{
  /// A density in the space of standard normal inputs that resembles a cloud of points. Samplers
  /// propose from it.
  class GaussianMixture
  {
  public:
    /// The points are columns, and their weights add up to 1. It has as many components as the
    /// points can pay for. Where they are too few for their dimension, it keeps the standard normal
    /// in all directions in which they do not clearly differ from it.
    GaussianMixture(const Eigen::MatrixXd &points, const Eigen::VectorXd &weights,
                    RandomStream &random);

    /// Up to the constant of the standard normal density.
    double log_density(const Eigen::VectorXd &point) const;

    Eigen::VectorXd draw(RandomStream &random) const;

    /// A step of Crank and Nicolson's kind within one component, which is reversible under this
    /// density. A @p length of 1 forgets the start.
    Eigen::VectorXd step_from(const Eigen::VectorXd &point, double length,
                              RandomStream &random) const;

    /// Makes each component at least this wide in every direction.
    void widen(double least_deviation);

  private:
    struct Component
    {
      double weight = 1;
      Eigen::VectorXd mean;

      /// The principal axes, and the deviation along each.
      Eigen::MatrixXd axes;
      Eigen::VectorXd deviations;
    };

    GaussianMixture() = default;

    /// The logarithm of each component's part of the density, for each point.
    Eigen::MatrixXd log_parts(const Eigen::MatrixXd &points) const;

    /// Expectation-maximisation from the points that lie farthest apart. Returns the mean log
    /// density.
    double fit(const Eigen::MatrixXd &points, const Eigen::VectorXd &weights,
               const Component &whole, Eigen::Index n_components, RandomStream &random);

    static Component component_of(const Eigen::MatrixXd &points, const Eigen::VectorXd &weights,
                                  const Eigen::MatrixXd &floor);

    std::vector<Component> components;
  };

  /// An index with a probability in proportion to its weight.
  Eigen::Index draw_index(const Eigen::VectorXd &weights, RandomStream &random);

  Eigen::MatrixXd draw_normals(Eigen::Index n_axes, Eigen::Index n_points, RandomStream &random);
} // namespace ensheat
