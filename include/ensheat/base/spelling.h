#pragma once

#include <optional>
#include <string>
#include <vector>

// Suggestions for a name that the user has misspelt.
namespace ensheat
{
  /// Only the letters of ASCII change, whatever the locale.
  std::string lower_case(std::string text);

  /// The candidate that @p name may be a misspelling of.
  std::optional<std::string> nearest_name(const std::string &name,
                                          const std::vector<std::string> &candidates);

  /// "Did you mean 'NAME'?"
  std::string did_you_mean(const std::string &name);

  /// That question about the nearest name, to append to a sentence; empty if none is near.
  std::string suggest(const std::string &name, const std::vector<std::string> &candidates);
} // namespace ensheat
