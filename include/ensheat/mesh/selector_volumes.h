#pragma once

#include <ensheat/base/communicator.h>
#include <ensheat/model/case.h>
#include <ensheat/space/discretization.h>

namespace ensheat
{
  /// Collective: a warning for each material whose cells have a volume far from the one that the
  /// conditions in `Where` describe, as those are asked only at the cells' centres.
  Warnings selector_volume_warnings(const Discretization &space, const Case &input,
                                    const Communicator &mesh_ranks);

  /// Collective: a warning if an override has made a material to which the others leave no cell.
  Warnings idle_material_warnings(const Discretization &space, const Case &input,
                                  const Communicator &mesh_ranks);
} // namespace ensheat
