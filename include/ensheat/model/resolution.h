#pragma once

#include <ensheat/model/case.h>

namespace ensheat
{
  /// The mesh and the steps of one solution. A convergence study has several.
  struct Resolution
  {
    static constexpr double steady_sweep_accuracy = 1e-9;
    /// For this level of the case's study, counted from 0; without a study there is only level 0.
    explicit Resolution(const Case &input, unsigned int study_level = 0);

    unsigned int study_level;
    std::shared_ptr<const MeshDescription> mesh;
    unsigned int refinements;
    TimeSettings time;
    /// The error that sweeps may leave: as a share of a stage's change, or else of the correction
    /// to its extrapolation, which is of the size of the step's own error.
    double sweep_accuracy;
    double share_of_correction = 0;
  };
} // namespace ensheat
