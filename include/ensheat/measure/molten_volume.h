#pragma once

#include <ensheat/measure/cut_cells.h>
#include <ensheat/measure/measured_block.h>
#include <ensheat/model/physics.h>
#include <ensheat/space/thread_evaluators.h>

namespace ensheat
{
  /// The integral of the liquid fraction over cells of one material.
  class MoltenVolume
  {
  public:
    MoltenVolume(CutCells cells, const PhaseChange &phase_change);

    Lanes evaluate(const MeasuredBlock &block) const;

  private:
    CutCells cut;
    ThreadEvaluators solidus_formula;
    ThreadEvaluators liquidus_formula;
  };
} // namespace ensheat
