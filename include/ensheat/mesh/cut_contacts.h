#pragma once

#include <ensheat/model/assignment.h>

namespace ensheat
{
  /// Opens the inner faces that a contact covers. Each side of a cut gets vertices and patches of
  /// its own. Throws InputError if two contacts cover one face.
  void cut_along_contacts(const Case &input, const Assignment &assignment,
                          const std::vector<unsigned int> &cell_materials, MeshDescription &mesh);
} // namespace ensheat
