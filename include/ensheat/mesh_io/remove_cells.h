#pragma once

#include <ensheat/base/warning.h>
#include <ensheat/model/mesh_description.h>
#include <ensheat/model/physics.h>

namespace ensheat
{
  /// Drops the cells at whose centre the @p condition holds. The faces that this lays open become
  /// the boundary `removed`. Throws InputError if it drops none or all.
  Warnings remove_cells(const Datum &condition, bool expects_separate_parts, MeshDescription &mesh);
} // namespace ensheat
