#include <ensheat/base/threads.h>
#include <ensheat/model/mesh_bounds.h>
#include <ensheat/uq/random_field.h>
#include <ensheat/uq/random_stream.h>

#include <Eigen/Dense>
#include <unsupported/Eigen/FFT>

#include <algorithm>
#include <cmath>
#include <complex>

namespace ensheat
{
  namespace
  {
    using Eigen::Index;
    using Eigen::MatrixXd;
    using Eigen::VectorXd;
    using Complex = std::complex<double>;

    /// With these, the modes take at most 300 kB each.
    constexpr double most_nodes = 36000;
    constexpr double n_samples = 1e5;

    Lattice lattice_for(const Covariance &covariance, const MeshDescription &mesh,
                        const std::size_t n_modes)
    {
      // Interpolation then loses about 0.3% of a smooth field's variance, and 2% of a rough one's.
      const double nodes_per_length = covariance.kind == Covariance::Kind::exponential ? 32 : 14;
      const Bounds box = box_around(mesh);
      const auto cells = [&](const unsigned int d, const double factor)
      {
        return std::clamp(std::ceil(factor * nodes_per_length * (box.high[d] - box.low[d]) /
                                    covariance.lengths[d]),
                          4., most_nodes);
      };
      const auto size = [&](const double factor)
      {
        double n = 1;
        for (unsigned int d = 0; d < mesh.dim; ++d)
          n *= cells(d, factor) + 1;
        return n;
      };
      double factor = 1;
      while (size(factor) < std::max(1000., 16. * n_modes))
        factor *= 1.1;
      while (size(factor) > most_nodes)
        factor *= 0.97;

      Lattice lattice;
      for (unsigned int d = 0; d < mesh.dim; ++d)
      {
        lattice.origin[d] = box.low[d];
        lattice.counts[d] = static_cast<std::size_t>(cells(d, factor)) + 1;
        lattice.spacing[d] = (box.high[d] - box.low[d]) / cells(d, factor);
      }
      return lattice;
    }

    struct BodySample
    {
      Coordinates point;
      double weight;
    };

    /// The ratio of volumes between a cell and its reference cube, which is multilinear in each
    /// coordinate.
    template <typename Map>
    double volume_element(const Map &map, const Coordinates &at, const unsigned int dim)
    {
      Eigen::Matrix3d tangents = Eigen::Matrix3d::Identity();
      for (unsigned int d = 0; d < dim; ++d)
      {
        Coordinates from = at, to = at;
        from[d] = 0;
        to[d] = 1;
        const Coordinates a = map(from), b = map(to);
        for (unsigned int e = 0; e < dim; ++e)
          tangents(e, d) = b[e] - a[e];
      }
      return std::abs(tangents.determinant());
    }

    /// Points all over the body, with weights that add up to 1.
    std::vector<BodySample> sample_body(const MeshDescription &mesh, const bool axisymmetric)
    {
      const std::size_t n_cells = mesh.box ? 1 : mesh.cells.size();
      const auto map_of = [&mesh](const std::size_t c)
      {
        return [&mesh, c](const Coordinates &at)
        {
          Coordinates point = {};
          for (unsigned int d = 0; mesh.box && d < mesh.dim; ++d)
            point[d] = mesh.box->origin[d] + at[d] * mesh.box->size[d];
          for (unsigned int v = 0; !mesh.box && v < 1U << mesh.dim; ++v)
          {
            const double weight = corner_function(cell_shape(mesh.dim, false), v, at);
            for (unsigned int d = 0; d < mesh.dim; ++d)
              point[d] +=
                  weight *
                  mesh.vertices[mesh.cells[c][collapsed_corner(mesh.shape_of_cell(c), v)]][d];
          }
          return point;
        };
      };

      std::vector<double> volumes(n_cells);
      double volume = 0, total = 0;
      for (std::size_t c = 0; c < n_cells; ++c)
        volume += volumes[c] = volume_element(map_of(c), {0.5, 0.5, 0.5}, mesh.dim);

      // The cells share one Kronecker sequence, from the root of x^4 = x + 1.
      constexpr Coordinates strides = {0.8191725133961645, 0.6710436067037893, 0.5497004779019703};
      std::vector<BodySample> samples;
      double due = 0;
      for (std::size_t c = 0; c < n_cells; ++c)
        for (due += n_samples * volumes[c] / volume; samples.size() + 0.5 < due;)
        {
          Coordinates at = {};
          for (unsigned int d = 0; d < mesh.dim; ++d)
            at[d] = std::fmod(0.5 + strides[d] * samples.size(), 1.);
          const Coordinates point = map_of(c)(at);
          samples.push_back({point, volume_element(map_of(c), at, mesh.dim) / volumes[c] *
                                        (axisymmetric ? std::abs(point[0]) : 1)});
          total += samples.back().weight;
        }
      for (BodySample &sample : samples)
        sample.weight /= total;
      return samples;
    }

    /// Multiplies by the matrix of covariances between all nodes, which is part of a circulant one.
    class Convolution
    {
    public:
      Convolution(const Covariance &covariance, const Lattice &lattice)
          : lattice(lattice)
      {
        for (unsigned int d = 0; d < 3; ++d)
          periods[d] = lattice.counts[d] == 1 ? 1 : smooth_number(2 * lattice.counts[d] - 2);
        spectrum.resize(periods[0] * periods[1] * periods[2]);
        for (std::size_t i = 0; i < spectrum.size(); ++i)
        {
          double square = 0;
          for (std::size_t d = 0, rest = i; d < 3; rest /= periods[d++])
            square += std::pow(std::min(rest % periods[d], periods[d] - rest % periods[d]) *
                                   lattice.spacing[d] / covariance.lengths[d],
                               2);
          spectrum[i] = covariance(std::sqrt(square));
        }
        Eigen::FFT<double> fft;
        for (unsigned int d = 0; d < 3; ++d)
          transform(fft, spectrum, d, true, periods);
      }

      /// Two real columns go through each complex transform.
      MatrixXd operator()(const MatrixXd &columns) const
      {
        MatrixXd result(columns.rows(), columns.cols());
        parallel_for((columns.cols() + 1) / 2,
                     [&](const std::size_t pair, unsigned int)
                     {
                       const Index a = 2 * pair, b = std::min<Index>(a + 1, columns.cols() - 1);
                       Eigen::FFT<double> fft;
                       std::vector<Complex> padded(spectrum.size());
                       for (Index i = 0; i < columns.rows(); ++i)
                         padded[place(i)] = {columns(i, a), columns(i, b)};
                       for (unsigned int d = 0; d < 3; ++d)
                         transform(fft, padded, d, true, lattice.counts);
                       for (std::size_t i = 0; i < padded.size(); ++i)
                         padded[i] *= spectrum[i].real();
                       for (unsigned int d = 3; d-- > 0;)
                         transform(fft, padded, d, false, lattice.counts);
                       for (Index i = 0; i < columns.rows(); ++i)
                       {
                         result(i, b) = padded[place(i)].imag();
                         result(i, a) = padded[place(i)].real();
                       }
                     });
        return result;
      }

    private:
      /// The first from @p n on with no prime factor above 5.
      static std::size_t smooth_number(std::size_t n)
      {
        for (;; ++n)
        {
          std::size_t rest = n;
          for (const std::size_t prime : {2, 3, 5})
            while (rest % prime == 0)
              rest /= prime;
          if (rest == 1)
            return n;
        }
      }

      std::size_t place(const std::size_t node) const
      {
        const auto [nx, ny, nz] = lattice.counts;
        return node % nx + periods[0] * (node / nx % ny + periods[1] * (node / nx / ny));
      }

      /// Along one axis. Lines beyond the @p extent of the later axes hold nothing of use.
      void transform(Eigen::FFT<double> &fft, std::vector<Complex> &data, const unsigned int axis,
                     const bool forward, const std::array<std::size_t, 3> &extent) const
      {
        const std::size_t n = periods[axis], stride = axis == 0   ? 1
                                                      : axis == 1 ? periods[0]
                                                                  : periods[0] * periods[1];
        std::vector<Complex> line(n), image(n);
        for (std::size_t block = 0; n > 1 && block < data.size(); block += stride * n)
        {
          if ((axis < 2 && block / (periods[0] * periods[1]) >= extent[2]) ||
              (axis == 0 && block / periods[0] % periods[1] >= extent[1]))
            continue;
          for (std::size_t first = block; first < block + stride; ++first)
          {
            for (std::size_t i = 0; i < n; ++i)
              line[i] = data[first + i * stride];
            if (forward)
              fft.fwd(image.data(), line.data(), n);
            else
              fft.inv(image.data(), line.data(), n);
            for (std::size_t i = 0; i < n; ++i)
              data[first + i * stride] = image[i];
          }
        }
      }

      Lattice lattice;
      std::array<std::size_t, 3> periods;
      std::vector<Complex> spectrum;
    };

    /// The eigenvectors of a^T b, which is symmetric, with the largest first and each scaled by its
    /// eigenvalue to a @p power. Those of mere rounding are dropped.
    MatrixXd scaled_eigenvectors(const MatrixXd &a, const MatrixXd &b, const double power)
    {
      MatrixXd product(a.cols(), a.cols());
      product.triangularView<Eigen::Lower>() = a.transpose() * b;
      const Eigen::SelfAdjointEigenSolver<MatrixXd> solver(product);
      const VectorXd values = solver.eigenvalues().reverse();
      const Index n = (values.array() > 1e-13 * values[0]).count();
      return solver.eigenvectors().rowwise().reverse().leftCols(n) *
             values.head(n).array().pow(power).matrix().asDiagonal();
    }

    /// The modes, by Nystrom's method on a subspace that is a little larger than their number.
    MatrixXd find_modes(const Convolution &convolve, const VectorXd &weights,
                        const std::size_t n_modes)
    {
      RandomStream random(0, 0);
      const auto draw = [&] { return random.uniform() - 0.5; };
      // The jitter parts equal eigenvalues, whose vectors rounding would otherwise choose.
      const VectorXd roots = weights.cwiseSqrt().unaryExpr([&](const double root)
                                                           { return root * (1 + 0.01 * draw()); });

      MatrixXd basis = MatrixXd::NullaryExpr(weights.size(), n_modes + n_modes / 5 + 16, draw);
      basis = roots.asDiagonal() * convolve(roots.asDiagonal() * basis);
      basis = roots.asDiagonal() * (basis * scaled_eigenvectors(basis, basis, -0.5));

      MatrixXd modes = convolve(basis);
      const MatrixXd to_unit_variance = scaled_eigenvectors(basis, modes, -0.5);
      modes *= to_unit_variance;
      basis = roots.asDiagonal() * modes;
      const MatrixXd rotation = scaled_eigenvectors(basis, basis, 0);
      modes *= rotation.leftCols(std::min<Index>(n_modes, rotation.cols()));

      const VectorXd probe =
          weights.unaryExpr([&](const double weight) { return weight * (draw() + 0.1); });
      for (Index m = 0; m < modes.cols(); ++m)
        if (modes.col(m).dot(probe) < 0)
          modes.col(m) *= -1;
      return modes;
    }

    /// The mean square of each mode over the body.
    VectorXd variances_of(const MatrixXd &modes, const Lattice &lattice,
                          const std::vector<BodySample> &samples)
    {
      const MatrixXd by_node = modes.transpose();
      VectorXd sums = VectorXd::Zero(modes.cols()), values(modes.cols());
      for (const BodySample &sample : samples)
      {
        const Lattice::Stencil around = lattice.stencil(sample.point);
        values.setZero();
        for (unsigned int i = 0; i < around.size; ++i)
          values += around.weights[i] * by_node.col(around.nodes[i]);
        sums += sample.weight * values.cwiseAbs2();
      }
      return sums;
    }

    /// Somewhat more modes than hold the usual variance, if the rest goes on falling as a power of
    /// their number.
    std::size_t next_count(const VectorXd &variances, const std::size_t n)
    {
      const double rest = 1 - variances.sum(),
                   earlier = 1 - variances.head(variances.size() / 2).sum();
      const double factor =
          std::pow(rest / (1 - KarhunenLoeve::usual_variance), 1 / std::log2(earlier / rest));
      return n * (factor < 16 ? std::max(1.5, 1.15 * factor) : 16) + 1;
    }
  } // namespace

  double Covariance::operator()(const double r) const
  {
    return kind == Kind::exponential ? std::exp(-r)
           : kind == Kind::gaussian  ? std::exp(-r * r)
                                     : (1 + std::sqrt(3.) * r) * std::exp(-std::sqrt(3.) * r);
  }

  KarhunenLoeve::KarhunenLoeve(const Covariance &covariance, const MeshDescription &mesh,
                               const bool axisymmetric, const std::optional<std::size_t> n_modes)
      : lattice(lattice_for(covariance, mesh, n_modes.value_or(0)))
  {
    const std::vector<BodySample> samples = sample_body(mesh, axisymmetric);
    VectorXd weights = VectorXd::Zero(lattice.size());
    for (const BodySample &sample : samples)
    {
      const Lattice::Stencil around = lattice.stencil(sample.point);
      for (unsigned int i = 0; i < around.size; ++i)
        weights[around.nodes[i]] += sample.weight * around.weights[i];
    }

    const Convolution convolve(covariance, lattice);
    MatrixXd found;
    VectorXd variances;
    for (std::size_t n = n_modes.value_or(most_modes_unasked / 16);;
         n = std::min(next_count(variances, n), most_modes_unasked))
    {
      found = find_modes(convolve, weights, n);
      variances = variances_of(found, lattice, samples);
      if (n_modes || n == most_modes_unasked || variances.sum() > usual_variance)
        break;
    }
    for (Index m = 0; m < found.cols() && (n_modes || variance <= usual_variance); ++m)
    {
      modes.push_back(
          std::make_shared<const std::vector<double>>(found.col(m).begin(), found.col(m).end()));
      variance = std::min(1., variance + variances[m]);
    }
  }
} // namespace ensheat
