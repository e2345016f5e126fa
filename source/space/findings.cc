#include <ensheat/space/findings.h>

#include <fmt/format.h>

namespace ensheat
{
  std::string describe_place(const Coordinates &place, const unsigned int dim, const int digits)
  {
    std::string text = "(";
    for (unsigned int d = 0; d < dim; ++d)
      text += fmt::format("{}{:.{}g}", d == 0 ? "" : ", ", place[d], digits);
    return text + ')';
  }

  std::optional<std::string> first_finding(const std::optional<std::string> &own,
                                           const Communicator &ranks)
  {
    for (const std::string &found : ranks.all_gather(own.value_or("")))
      if (!found.empty())
        return found;
    return std::nullopt;
  }
} // namespace ensheat
