#pragma once

#include <ensheat/base/communicator.h>
#include <ensheat/base/point.h>

#include <optional>
#include <string>

// For messages about what is wrong somewhere in a mesh that may be split.
namespace ensheat
{
  /// Such as "(0.1, 0.2)".
  std::string describe_place(const Coordinates &place, unsigned int dim, int digits = 4);

  /// Collective: the finding of the first rank that has one.
  std::optional<std::string> first_finding(const std::optional<std::string> &own,
                                           const Communicator &ranks);
} // namespace ensheat
