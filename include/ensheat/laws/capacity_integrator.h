#pragma once

#include <ensheat/formula/evaluator.h>
#include <ensheat/formula/piecewise_polynomial.h>

namespace ensheat
{
  /// Integrates a heat capacity over T, one run at a time, into the curves of HeatContent. It
  /// works outwards from the reference, so that a pole far away costs no digits near it.
  class CapacityIntegrator
  {
  public:
    CapacityIntegrator(const Expression &capacity, double reference_temperature);

    PiecewisePolynomial integrate(const double *parameters, std::size_t n_parameters);

  private:
    using Piece = PiecewisePolynomial::Piece;

    /// The state of the walk to one side. Its pieces have their origin at the near end.
    struct Walk
    {
      double position = 0;
      double content = 0;
      double last_capacity = 0;
      unsigned int n_splits = 0;
      std::vector<Piece> pieces;
    };

    std::vector<double> find_switches_nearby(const Expression &f, const double *parameters) const;

    /// The capacity, or NaN where it is of no use.
    template <std::size_t n>
    std::array<double, n> sample(const std::array<double, n> &temperatures);
    double sample(double temperature);

    void walk_to(double end, Walk &walk);

    /// Switches where the capacity does, and on its humps.
    Expression landmarks;
    Expression fast_changes;
    Evaluator evaluator;
    double reference;

    /// The switches of the parts that all members share.
    std::vector<double> common_switches;
    /// An error of the capacity that counts as none.
    double negligible_error = 0;
  };
} // namespace ensheat
