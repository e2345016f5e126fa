#pragma once

#include <ensheat/algebra/halo.h>
#include <ensheat/base/communicator.h>
#include <ensheat/measure/sampled_data.h>
#include <ensheat/model/assignment.h>
#include <ensheat/model/case.h>
#include <ensheat/shape/contact_exchange.h>
#include <ensheat/space/element_quadrature.h>
#include <ensheat/space/thread_evaluators.h>

namespace ensheat
{
  /// The heat flow from one part of the body into another, from the weak form. At each node i of
  /// their joint, a side gives off
  ///
  ///   out_i = (-kappa grad T, grad phi_i) + (f, phi_i) + (q, phi_i) on its outer faces,
  ///
  /// less what it stores. The sum of both sides' out_i is what both store there, and it is shared
  /// by their heat capacities. At a node that is fixed or that a third part touches, the sum is
  /// shared by the conductivities. This is as accurate as the temperature, at any contrast. To that
  /// comes what crosses their contacts.
  class HeatAcross
  {
  public:
    /// Keeps references to @p space and @p mesh_ranks. Collective.
    HeatAcross(const Discretization &space, const Case &input, const Assignment &assignment,
               const DataClamps &clamps, const Assignment::Extent &from,
               const Assignment::Extent &to, const Communicator &mesh_ranks,
               const DisplacedMesh *displaced = nullptr);

    /// Whether the two parts share a node, and a cell.
    bool has_joint = false;
    bool overlaps = false;

    /// Collective.
    Lanes evaluate(const MeasuredBlock &block) const;

  private:
    /// The cells of one side and group that touch the joint.
    struct Layer
    {
      unsigned int side;
      CellSamples points;
      std::vector<double> weights;
      SampledConductivity conductivity;
      SampledDatum source;
      SampledDatum capacity;

      /// The material's Power, and what inverse_volumes() gives.
      ThreadEvaluators power;
      LaneVector per_volume;
    };

    /// Faces of a contact, each with 1 if it faces from the first part to the second, -1 if back,
    /// and else 0.
    struct Crossing
    {
      ContactExchange exchange;
      std::vector<double> signs;
    };

    /// Their faces in one patch.
    struct Rim
    {
      unsigned int side;
      PatchFaces faces;
      ElementQuadrature points;
      SampledDatum inflow;
    };

    /// For each node of the joint.
    struct SideSums
    {
      LaneVector out;
      LaneVector weight;
    };

    void find_joint(const std::array<const Assignment::Extent *, 2> &sides);
    bool touches_joint(const unsigned int *nodes, unsigned int n) const;

    void add_layer(const MeasuredBlock &block, const Layer &layer, SideSums &sums) const;
    void add_rim(const MeasuredBlock &block, const Rim &rim, SideSums &sums) const;

    static constexpr unsigned int off_joint = -1U;

    const Discretization &space;
    const Communicator &ranks;

    /// For each node that does not hang, its place in the joint.
    std::vector<unsigned int> places;
    std::vector<bool> is_junction;
    Halo halo;

    std::vector<Layer> layers;
    std::vector<Rim> rims;
    std::vector<Crossing> crossings;
  };
} // namespace ensheat
