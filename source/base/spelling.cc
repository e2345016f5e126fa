#include <ensheat/base/spelling.h>

#include <algorithm>
#include <numeric>

namespace ensheat
{
  namespace
  {
    /// The letters to add, drop or replace, or pairs of neighbours to swap.
    std::size_t edit_distance(const std::string &a, const std::string &b)
    {
      std::vector<std::size_t> before(b.size() + 1), last = before, row = before;
      std::iota(row.begin(), row.end(), 0);
      for (std::size_t i = 1; i <= a.size(); ++i)
      {
        std::swap(before, last);
        std::swap(last, row);
        row[0] = i;
        for (std::size_t j = 1; j <= b.size(); ++j)
        {
          row[j] = std::min({last[j - 1] + (a[i - 1] != b[j - 1]), last[j] + 1, row[j - 1] + 1});
          if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
            row[j] = std::min(row[j], before[j - 2] + 1);
        }
      }
      return row.back();
    }

    /// Whether one name is the other misspelt in up to a third of its letters, or cut short.
    bool are_alike(const std::string &shorter, const std::string &longer,
                   const std::size_t distance)
    {
      const std::size_t place = longer.find(shorter);
      const bool is_part = shorter.size() >= 4 ? place != std::string::npos
                                               : place == 0 && longer.size() <= 2 * shorter.size();
      return 3 * distance <= longer.size() || is_part;
    }
  } // namespace

  std::string lower_case(std::string text)
  {
    for (char &c : text)
      c = c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
    return text;
  }

  std::optional<std::string> nearest_name(const std::string &name,
                                          const std::vector<std::string> &candidates)
  {
    // The distance is quadratic in the length, and nobody misspells a name this long.
    constexpr std::size_t longest_name = 200;
    if (name.size() > longest_name)
      return std::nullopt;

    const std::string *nearest = nullptr;
    std::size_t least = longest_name;
    for (const std::string &candidate : candidates)
    {
      if (candidate.size() > longest_name)
        continue;
      const std::string a = lower_case(name), b = lower_case(candidate);
      const std::size_t distance = edit_distance(a, b);
      if (distance < least &&
          (a.size() < b.size() ? are_alike(a, b, distance) : are_alike(b, a, distance)))
      {
        least = distance;
        nearest = &candidate;
      }
    }
    return nearest ? std::optional(*nearest) : std::nullopt;
  }

  std::string did_you_mean(const std::string &name)
  {
    return "Did you mean '" + name + "'?";
  }

  std::string suggest(const std::string &name, const std::vector<std::string> &candidates)
  {
    const std::optional<std::string> nearest = nearest_name(name, candidates);
    return nearest ? ' ' + did_you_mean(*nearest) : "";
  }
} // namespace ensheat
