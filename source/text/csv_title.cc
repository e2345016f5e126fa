#include <ensheat/text/csv_title.h>
#include <ensheat/text/text.h>
#include <ensheat/text/units.h>

#include <algorithm>

namespace ensheat
{
  bool is_bracketed(const std::string_view text)
  {
    return text.size() >= 2 &&
           ((text[0] == '(' && text.back() == ')') || (text[0] == '[' && text.back() == ']') ||
            (text[0] == '{' && text.back() == '}'));
  }

  std::string bare_unit(std::string_view text)
  {
    text = trim(text);
    if (is_bracketed(text))
      text = trim(text.substr(1, text.size() - 2));
    return std::string(starts_with(text, "in ") ? text.substr(3) : text);
  }

  CsvColumn parse_csv_title(const std::string_view cell)
  {
    constexpr std::size_t longest_title = 200;
    const std::string title = single_spaced(cell);
    for (std::size_t i = 1; i < std::min(title.size(), longest_title); ++i)
    {
      const bool separates = std::string_view(" /,_").find(title[i]) != std::string_view::npos;
      const std::string_view rest = trim(std::string_view(title).substr(i + separates));
      const bool in_brackets =
          is_bracketed(rest) || (starts_with(rest, "(") && ends_with(rest, "]"));
      if (in_brackets || (separates && !starts_with(rest, "/") && is_unit(bare_unit(rest))))
      {
        const std::string name = title.substr(0, title.find_last_not_of(" /,", i - 1) + 1);
        // In "k(T) [W/mK]", the unit is in the last brackets.
        const std::size_t last = ends_with(rest, "]") ? rest.rfind('[') : rest.rfind(") (");
        return {title, name,
                bare_unit(last == std::string_view::npos
                              ? rest
                              : rest.substr(last + (rest[last] == ')')))};
      }
    }
    return {title, title, ""};
  }
} // namespace ensheat
