#pragma once

#include <ensheat/shape/moved_element.h>
#include <ensheat/space/discretization.h>
#include <ensheat/space/turned_axes.h>

#include <algorithm>

namespace ensheat
{
  /// The place of an entry in a metric's upper triangle.
  [[gnu::always_inline]] constexpr int metric_entry(const int dim, const int r, const int s)
  {
    const int row = std::min(r, s);
    return row * dim - row * (row + 1) / 2 + std::max(r, s);
  }

  /// The geometry of one material's cells, in the form that the conduction kernels read.
  ///
  /// A metric G turns a gradient on the reference cell into the flux there for unit conductivity:
  /// G = det(J) J^-1 J^-T, or its share from one axis if each axis has its own conductivity.
  /// Its upper triangle is stored by rows.
  struct CellMetrics
  {
    /// Cells whose quadrature points are handed to an Evaluator together.
    struct Batch
    {
      std::size_t first_cell;
      unsigned int n_cells;
      /// Affine cells need one metric each, others one for each point.
      bool per_point;
      std::size_t first_value;
      /// Whether the members have metrics of their own, for their shapes or their axes.
      bool is_strained;
    };

    /// @p strains has one for each cell, or is empty. The @p turned axes must outlive it.
    CellMetrics(const Discretization &space, const CellGroup &cells, unsigned int n_axes,
                const std::vector<Strain> &strains = {}, const TurnedAxes *turned = nullptr);

    /// For turned axes: those at each of a batch's points or cells that has a metric.
    std::vector<LaneAxes> frames_of(const Batch &batch, const Lanes *parameters, unsigned int slot,
                                    LaneBits *faults = nullptr) const;

    unsigned int n_entries() const { return dim * (dim + 1) / 2; }

    /// The entries of a batch in `values`.
    std::size_t n_values(const Batch &batch) const
    {
      return std::size_t(batch.n_cells) * (batch.per_point ? n_points : 1) * n_axes * n_entries();
    }

    /// Writes the metrics of one point or cell, and returns their end. Entry r of @p axes is the
    /// gradient of reference coordinate r.
    template <typename Number>
    Number *write_metrics(const std::array<std::array<Number, 3>, 3> &axes, const Number &measure,
                          Number *out) const
    {
      const auto dot = [](const auto &a, const auto &b)
      { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; };
      if (by_edges)
      {
        std::array<Number, 3> first;
        for (unsigned int d = 0; d < 3; ++d)
          first[d] = -(axes[0][d] + axes[1][d] + axes[2][d]);
        for (unsigned int i = 0; i < dim; ++i)
          for (unsigned int j = i; j < dim; ++j)
            *out++ = -measure * rule.weights[0] * dot(i == 0 ? first : axes[i - 1], axes[j]);
        return out;
      }
      for (unsigned int axis = 0; axis < n_axes; ++axis)
        for (unsigned int r = 0; r < dim; ++r)
          for (unsigned int s = r; s < dim; ++s)
            *out++ =
                measure * (n_axes == 1 ? dot(axes[r], axes[s]) : axes[r][axis] * axes[s][axis]);
      return out;
    }

    /// Sets the row-major @p matrix to the stiffness of a batch's cell, with one conductivity for
    /// each axis.
    void stiffness(const Batch &batch, unsigned int cell, const double *conductivity,
                   double *matrix) const;

    /// The same for one point and axis with unit conductivity, by the metric that it has.
    const double *metric_of(const Batch &batch, unsigned int cell, unsigned int q,
                            unsigned int axis) const;
    void add_point_stiffness(unsigned int q, const double *metric, double *matrix) const;

    const Discretization &space;
    const CellGroup &cells;
    const TurnedAxes *const turned;
    const unsigned int dim;
    const unsigned int n_axes;
    const QuadratureRule rule;
    const ShapeTable shapes;
    const unsigned int n_points;

    /// Linear simplices with one conductivity store instead, for each pair of vertices, the heat
    /// that flows per degree and per unit of the conductivity summed over the points.
    bool by_edges = false;
    std::vector<Batch> batches;
    /// By cell, point if per_point, axis and entry.
    std::vector<double> values;

    /// For quadratic simplices with one metric each, by point and node: the point's weight times
    /// the barycentric coordinates of the two vertices between which the node lies.
    std::vector<double> moment_weights;

    /// On hypercubes, along one axis and by rows: from the nodes to the Gauss points, and from the
    /// values there to their derivatives.
    std::vector<double> line_values;
    std::vector<double> line_derivatives;

    /// For each entry of a constant metric, the stiffness if that entry were one.
    std::vector<std::vector<double>> unit_stiffness;

  private:
    void add_batch(const ShapeTable &mapping, std::size_t first_cell, unsigned int n_cells,
                   Strain strain);
    void tabulate_line();
    void tabulate_moments();
  };

  /// Whether the metrics or matrices of two cells differ by rounding alone, as on a uniform grid.
  bool are_alike(const double *a, const double *b, std::size_t n);
} // namespace ensheat
