#include <ensheat/samplers/gaussian_mixture.h>

#include <algorithm>
#include <cmath>

namespace ensheat
{
  using Eigen::Index;
  using Eigen::MatrixXd;
  using Eigen::VectorXd;

  Index draw_index(const VectorXd &weights, RandomStream &random)
  {
    double rest = random.uniform() * weights.sum();
    Index index = 0;
    while (index + 1 < weights.size() && rest > weights[index])
      rest -= weights[index++];
    return index;
  }

  MatrixXd draw_normals(const Index n_axes, const Index n_points, RandomStream &random)
  {
    MatrixXd points(n_axes, n_points);
    for (double &entry : points.reshaped())
      entry = random.normal();
    return points;
  }

  GaussianMixture::Component GaussianMixture::component_of(const MatrixXd &points,
                                                           const VectorXd &weights,
                                                           const MatrixXd &floor)
  {
    const double weight = weights.sum();
    const VectorXd mean = points * weights / weight;
    const MatrixXd offsets =
        (points.colwise() - mean) * (weights / weight).cwiseSqrt().asDiagonal();
    const Eigen::SelfAdjointEigenSolver<MatrixXd> solver(offsets * offsets.transpose() + floor);
    return {weight, mean, solver.eigenvectors(), solver.eigenvalues().cwiseMax(1e-20).cwiseSqrt()};
  }

  GaussianMixture::GaussianMixture(const MatrixXd &points, const VectorXd &weights,
                                   RandomStream &random)
  {
    const Index dim = points.rows();
    const double n = 1 / weights.squaredNorm(), n_numbers = (dim + 1) * (dim + 2) / 2.;
    Component whole = component_of(points, weights, MatrixXd::Zero(dim, dim));
    if (n < n_numbers)
    {
      // Marchenko and Pastur's edges for n points, of which about half count as they are related.
      const double noise = std::min(0.8, std::sqrt(2 * dim / n));
      VectorXd shift = whole.axes.transpose() * whole.mean;
      for (Index i = 0; i < dim; ++i)
        if (double &deviation = whole.deviations[i]; deviation > 1 - noise && deviation < 1 + noise)
          deviation = 1;
      const VectorXd informed = (whole.deviations.array() != 1).select(shift, 0);
      VectorXd rest = whole.axes * (shift - informed);
      rest = (rest.array().abs() > 4 / std::sqrt(n)).select(rest, 0);
      whole.mean = whole.axes * informed + rest;
      components = {whole};
      return;
    }

    components = {whole};
    double best = n * log_parts(points).row(0).dot(weights) - 2 * n_numbers;
    for (Index k = 2; k <= 8 && n > 1.5 * k * n_numbers; k += std::max<Index>(1, k / 2))
    {
      GaussianMixture trial;
      if (const double merit = n * trial.fit(points, weights, whole, k, random) - 2 * k * n_numbers;
          merit > best)
      {
        best = merit;
        components = trial.components;
      }
    }
    // A broad component lets a chain leave the tails.
    whole.weight = 0.1;
    whole.deviations *= 1.5;
    for (Component &component : components)
      component.weight *= 1 - whole.weight;
    components.push_back(whole);
  }

  double GaussianMixture::fit(const MatrixXd &points, const VectorXd &weights,
                              const Component &whole, const Index n_components,
                              RandomStream &random)
  {
    const MatrixXd scaled_axes = whole.axes * whole.deviations.asDiagonal();
    const double n = 1 / weights.squaredNorm();
    VectorXd distances = VectorXd::Constant(points.cols(), 1e6);
    for (Index k = 0; k < n_components; ++k)
    {
      const VectorXd centre = points.col(draw_index(weights.cwiseProduct(distances), random));
      distances =
          distances.cwiseMin((points.colwise() - centre).colwise().squaredNorm().transpose());
      components.push_back(
          {1. / n_components, centre, whole.axes,
           VectorXd::Constant(points.rows(), whole.deviations.maxCoeff() / n_components)});
    }

    for (int iteration = 0;; ++iteration)
    {
      MatrixXd parts = log_parts(points);
      const Eigen::RowVectorXd largest = parts.colwise().maxCoeff();
      parts = (parts.rowwise() - largest).array().exp();
      const Eigen::RowVectorXd sums = parts.colwise().sum();
      if (iteration == 20)
        return (largest + sums.array().log().matrix()).dot(weights);

      components.clear();
      for (Index k = 0; k < parts.rows(); ++k)
      {
        const VectorXd own = weights.cwiseProduct(parts.row(k).cwiseQuotient(sums).transpose());
        // A component of a few points would shrink onto them.
        if (const double count = n * own.sum();
            count > points.rows() + 2 || own.sum() >= 1. / parts.rows())
          components.push_back(component_of(
              points, own, scaled_axes * scaled_axes.transpose() * (0.3 / (count * count))));
      }
    }
  }

  MatrixXd GaussianMixture::log_parts(const MatrixXd &points) const
  {
    MatrixXd parts(components.size(), points.cols());
    for (std::size_t k = 0; k < components.size(); ++k)
    {
      const Component &part = components[k];
      const MatrixXd scores = part.deviations.cwiseInverse().asDiagonal() *
                              (part.axes.transpose() * (points.colwise() - part.mean));
      parts.row(k) = std::log(part.weight) - part.deviations.array().log().sum() -
                     scores.colwise().squaredNorm().array() / 2;
    }
    return parts;
  }

  double GaussianMixture::log_density(const VectorXd &point) const
  {
    const Eigen::ArrayXd parts = log_parts(point).col(0);
    return parts.maxCoeff() + std::log((parts - parts.maxCoeff()).exp().sum());
  }

  VectorXd GaussianMixture::draw(RandomStream &random) const
  {
    VectorXd weights(components.size());
    for (std::size_t k = 0; k < components.size(); ++k)
      weights[k] = components[k].weight;
    const Component &part = components[draw_index(weights, random)];
    return part.mean +
           part.axes * part.deviations.cwiseProduct(part.axes.transpose() *
                                                    draw_normals(part.mean.size(), 1, random));
  }

  VectorXd GaussianMixture::step_from(const VectorXd &point, const double length,
                                      RandomStream &random) const
  {
    const Eigen::ArrayXd parts = log_parts(point).col(0);
    const Component &part = components[draw_index((parts - parts.maxCoeff()).exp(), random)];
    // The symmetric root does not depend on the axes' signs, which rounding may flip.
    const VectorXd noise =
        part.axes *
        part.deviations.cwiseProduct(part.axes.transpose() * draw_normals(point.size(), 1, random));
    return part.mean + std::sqrt(1 - length * length) * (point - part.mean) + length * noise;
  }

  void GaussianMixture::widen(const double least_deviation)
  {
    for (Component &component : components)
      component.deviations = component.deviations.cwiseMax(least_deviation);
  }
} // namespace ensheat
