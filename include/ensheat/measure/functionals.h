#pragma once

#include <ensheat/algebra/grouped_rows.h>
#include <ensheat/shape/stretch.h>
#include <ensheat/space/discretization.h>

namespace ensheat
{
  /// A weighted sum of nodal values.
  struct LinearFunctional
  {
    /// For block @p b.
    Lanes operator()(ConstLaneSpan field, std::size_t b = 0) const;

    /// Collective: scales the weights so that they add up to one.
    void normalize(const Communicator &mesh_ranks);

    std::vector<unsigned int> nodes;
    std::vector<double> weights;
    /// In their place for each block, if the members have their own shapes.
    std::vector<LaneVector> moved_weights = {};
  };

  /// The integral of a field over cells or faces. It is collective if the mesh is @p displaced.
  LinearFunctional make_integral(const Discretization &space, const std::vector<ElementList> &lists,
                                 const DisplacedMesh *displaced = nullptr);

  /// The integral of a field's square over cells or faces, from one half of their mass matrix.
  class SquareIntegral
  {
  public:
    SquareIntegral(const Discretization &space, const ElementList &list,
                   const DisplacedMesh *displaced = nullptr);

    Lanes operator()(ConstLaneSpan field, std::size_t b = 0) const;

  private:
    /// The diagonal, and twice the entries to its left.
    GroupedRows half;
    Stretch stretch;
    /// In its place if the stretch varies: the points, and their true weights for each block.
    ElementList elements;
    ElementQuadrature points;
    std::vector<LaneVector> moved_weights;
  };
} // namespace ensheat
