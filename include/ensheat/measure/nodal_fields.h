#pragma once

#include <ensheat/algebra/halo.h>
#include <ensheat/base/communicator.h>
#include <ensheat/measure/sampled_data.h>
#include <ensheat/model/case.h>
#include <ensheat/space/thread_evaluators.h>

namespace ensheat
{
  /// For one block, what each node was like when it last fell through its solidus.
  struct SolidificationFields
  {
    enum Entry
    {
      time,
      gradient,
      speed,
      cooling_rate,
      n_entries
    };

    /// 1 at the nodes that have done so. Elsewhere it and the values are 0.
    LaneVector has_solidified;
    std::array<LaneVector, n_entries> values;
  };

  /// Fields that come from the gradient, which has a value in each cell around a node. A node
  /// takes their mean, weighted by the cells' sizes. All calls are collective over the mesh.
  class NodalFields
  {
  public:
    /// Keeps references to @p space and @p mesh_ranks.
    NodalFields(const Discretization &space, const Case &input, const DataClamps &clamps,
                const Communicator &mesh_ranks);

    /// -kappa grad T, with a field for each axis.
    std::array<LaneVector, 3> heat_flux(const MeasuredBlock &block) const;

    /// Takes in the step from the temperature @p before at @p start to that of @p block at @p end.
    void follow_solidification(const MeasuredBlock &block, ConstLaneSpan before, double start,
                               double end, SolidificationFields &fields) const;

  private:
    const Discretization &space;
    const Communicator &ranks;
    Halo halo;

    /// For each group of cells. The samples lie at the nodes, and have no cells yet.
    std::vector<CellSamples> samples;
    std::vector<SampledConductivity> conductivities;
    std::vector<std::optional<ThreadEvaluators>> solidus_formulas;
  };
} // namespace ensheat
