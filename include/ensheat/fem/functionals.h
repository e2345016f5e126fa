#pragma once

#include <ensheat/algebra/grouped_rows.h>
#include <ensheat/fem/discretization.h>

namespace ensheat
{
  /// A weighted sum of nodal values.
  struct LinearFunctional
  {
    Lanes operator()(const Lanes *field) const;

    std::vector<unsigned int> nodes;
    std::vector<double> weights;
  };

  /// The integral of a field over cells or faces.
  LinearFunctional make_integral(const Discretization &space, const ElementList &list);

  /// The integral of a field's square over cells or faces, from one half of their mass matrix.
  class SquareIntegral
  {
  public:
    SquareIntegral(const Discretization &space, const ElementList &list);

    Lanes operator()(const Lanes *field) const { return half.quadratic_form(field); }

  private:
    /// The diagonal, and twice the entries to its left.
    GroupedRows half;
  };
} // namespace ensheat
