#pragma once

#include <ensheat/base/communicator.h>
#include <ensheat/space/element_quadrature.h>
#include <ensheat/space/shape_functions.h>

namespace ensheat
{
  /// Pieces of cells or faces, each listed with the nodes of its whole element.
  struct ElementPieces
  {
    ElementList elements;
    ElementQuadrature quadrature;
  };

  /// Replaces the usual rule in the cells or faces where a formula is too narrow or too abrupt for
  /// it. Those are halved again and again, along the axis that gains most, into pieces with a
  /// Gauss rule each. Interval arithmetic finds what lies between all points.
  class AdaptiveQuadrature
  {
  public:
    /// Errors are shares of the integral of the formula's size. Work is counted in points.
    struct Goal
    {
      /// An error at which to stop, and the work that it is worth.
      double error;
      double work;
      /// The same for an error that is still acceptable.
      double acceptable_error;
      double most_work;
      double most_pieces;
    };

    struct Outcome
    {
      /// The estimated error of the pieces, and how far the usual rule is from their result.
      double error = 0;
      double error_of_usual_rule = 0;
      /// The integral of the formula's size.
      double size = 0;
      double work = 0;
      bool has_changed = false;
    };

    /// @p usual has positions. All arguments must outlive this.
    AdaptiveQuadrature(const Discretization &space, const ElementList &elements,
                       const ElementQuadrature &usual, const Communicator &mesh_ranks);

    /// Collective: refines the pieces further, for a formula of the position alone.
    Outcome refine(const Expression &f, const Goal &goal);

    std::size_t n_pieces() const { return pieces.size(); }
    unsigned int points_per_piece() const { return n_points; }
    ElementPieces list_pieces(std::size_t first, std::size_t n) const;

    /// Zeroes the entries of the elements that are cut, in a list with one for each usual point.
    void leave_out_cut_elements(std::vector<double> &weights) const;

  private:
    struct Piece
    {
      unsigned int element;
      /// In the unit cube, which is collapsed onto other shapes.
      Coordinates low = {0, 0, 0};
      Coordinates high = {1, 1, 1};

      /// The integrals of the formula and of its size.
      double integral = 0;
      double size = 0;
      /// How the integral would change if the piece were halved, and what may hide from both.
      double change = 0;
      double hidden = 0;
      unsigned int best_axis = 0;
    };

    class Integrand;

    /// Cuts the elements whose usual rule is not good enough. Adds up the formula's size over the
    /// others, and the usual rule's integral over those that are cut.
    void cut_elements(Integrand &f, const Goal &goal, Outcome &outcome, double &uncut_size,
                      double &usual_integral);
    void halve_worst(Integrand &f, double threshold);

    const Discretization &space;
    const ElementList &elements;
    const ElementQuadrature &usual;
    const Communicator &ranks;
    const ShapeFunctions functions;
    /// Gauss points along an axis, and in all.
    unsigned int order;
    unsigned int n_points;
    std::vector<Piece> pieces;
    std::vector<bool> is_cut;
  };
} // namespace ensheat
