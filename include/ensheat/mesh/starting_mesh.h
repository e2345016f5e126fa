#pragma once

#include <ensheat/model/assignment.h>
#include <ensheat/model/resolution.h>

namespace ensheat
{
  /// For a case with contacts or added material: lists the cells of the refined mesh, gives them
  /// their times of joining, which become breaks, and cuts it along the contacts. Any other case
  /// keeps its resolution. Throws InputError.
  Resolution prepare_starting_mesh(const Case &input, Resolution resolution);
} // namespace ensheat
