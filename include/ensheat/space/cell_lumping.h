#pragma once

#include <ensheat/space/element_quadrature.h>

#include <cmath>
#include <vector>

// The lumping of one cell, for numbers or for Lanes. See lumping.h.
namespace ensheat
{
  /// The integrals over one cell of a weight times the shape functions and times their squares.
  template <typename Number>
  struct CellMoments
  {
    /// @p weight(q) is that of a point, with its Jacobian.
    template <typename Weight>
    void integrate(const ElementQuadrature &quadrature, const Weight &weight)
    {
      const unsigned int n = quadrature.shapes.n_functions;
      row_sums.assign(n, Number(0.));
      diagonal.assign(n, Number(0.));
      total = trace = Number(0.);
      for (unsigned int q = 0; q < quadrature.n_points; ++q)
      {
        const Number own = weight(q);
        total += own;
        for (unsigned int i = 0; i < n; ++i)
        {
          const double shape = quadrature.shapes.values[q * n + i];
          row_sums[i] += own * shape;
          diagonal[i] += own * shape * shape;
          trace += own * shape * shape;
        }
      }
    }

    Number scaled_diagonal(const unsigned int i) const { return diagonal[i] * total / trace; }

    /// The Bernstein coefficient of an edge is c = 2 T_edge - (T_a + T_b) / 2, and its polynomial
    /// is half the edge's shape function. Those of the vertices take the rest of the row sums.
    void lump_quadratic_simplex(const ShapeTable &ends, std::vector<Number> &matrix) const
    {
      const unsigned int n = row_sums.size(), n_vertices = ends.n_functions;
      std::array<double, 10> c;
      for (unsigned int v = 0; v < n_vertices; ++v)
        matrix[v * n + v] = row_sums[v];
      for (unsigned int edge = n_vertices; edge < n; ++edge)
      {
        const Number mass = 0.5 * row_sums[edge];
        c.fill(0);
        c[edge] = 2;
        for (unsigned int v = 0; v < n_vertices; ++v)
        {
          c[v] = -ends.values[edge * n_vertices + v];
          matrix[v * n + v] -= c[v] * mass;
        }
        for (unsigned int i = 0; i < n; ++i)
          for (unsigned int j = 0; j < n; ++j)
            matrix[i * n + j] += mass * c[i] * c[j];
      }
    }

    /// r r' / V + P' D P, with the row sums r, their sum V, and P = I - 1 r' / V.
    void lump_about_mean(std::vector<Number> &matrix) const
    {
      const std::vector<Number> &r = row_sums;
      const unsigned int n = r.size();
      for (unsigned int i = 0; i < n; ++i)
      {
        matrix[i * n + i] = scaled_diagonal(i);
        for (unsigned int j = 0; j < n; ++j)
          matrix[i * n + j] +=
              (2. * r[i] * r[j] - scaled_diagonal(i) * r[j] - r[i] * scaled_diagonal(j)) / total;
      }
    }

    std::vector<Number> row_sums, diagonal;
    Number total, trace;
  };

  /// The cells of a group with a weight of the position, one after the other.
  class CellLumping
  {
  public:
    CellLumping(const Discretization &space, const ElementList &cells,
                const Expression &weight_of_position);

    /// Sets `moments`. They decide how that cell is lumped, in any member's shape.
    void go_to(std::size_t c);

    /// On quadratic simplices a row sum can be positive by a whisker, which is no better than zero.
    bool lumps_by_rows() const;

    /// The row-major lumped matrix for these moments of the cell.
    template <typename Number>
    void lump(const CellMoments<Number> &own, std::vector<Number> &matrix) const
    {
      const unsigned int n = element.n_nodes();
      matrix.assign(n * n, Number(0.));
      double size = 0;
      for (const double sum : moments.row_sums)
        size += std::abs(sum);
      // One term of a sum may change its sign, and then has no mean to speak of.
      if (element.is_simplex())
        own.lump_quadratic_simplex(ends, matrix);
      else if (!lumps_by_rows() && std::abs(moments.total) > 0.5 * size)
        own.lump_about_mean(matrix);
      else
        for (unsigned int i = 0; i < n; ++i)
          matrix[i * n + i] = own.row_sums[i];
    }

    /// Its weights include the formula.
    ElementQuadrature quadrature;
    CellMoments<double> moments = {};

  private:
    const ReferenceElement &element;
    const ShapeTable ends;
  };
} // namespace ensheat
