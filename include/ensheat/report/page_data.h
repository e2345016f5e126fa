// What all parts of the page's data share. Each part has limits that keep the page small, whatever
// the size of the run.

#pragma once

#include <nlohmann/json.hpp>

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

namespace ensheat::page_data
{
  using nlohmann::json;
  using Indices = std::vector<std::size_t>;

  constexpr std::size_t max_quantities = 100;
  constexpr std::size_t max_list_entries = 40;
  constexpr std::size_t max_curve_points = 1500;
  constexpr std::size_t max_name_bytes = 200;
  constexpr std::size_t max_message_bytes = 1000;

  inline std::string clip(const std::string &text, std::size_t max_bytes = max_name_bytes)
  {
    if (text.size() <= max_bytes)
      return text;
    while (max_bytes > 0 && (text[max_bytes] & 0xC0) == 0x80) // inside a UTF-8 character
      --max_bytes;
    return text.substr(0, max_bytes) + "…";
  }

  inline json or_null(const std::optional<double> &value)
  {
    return value ? json(*value) : json();
  }

  /// The first entries of a list, and how long it is.
  template <typename Entry, typename Describe>
  json head(const std::vector<Entry> &entries, const Describe &describe)
  {
    json shown = json::array();
    for (std::size_t i = 0; i < std::min(entries.size(), max_list_entries); ++i)
      shown.push_back(describe(entries[i]));
    return {{"shown", shown}, {"count", entries.size()}};
  }

  inline json messages(const std::vector<std::string> &texts)
  {
    return head(texts, [](const std::string &text) { return clip(text, max_message_bytes); });
  }
} // namespace ensheat::page_data
