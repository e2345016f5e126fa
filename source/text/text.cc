#include <ensheat/text/text.h>
#include <ensheat/text/utf8.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <charconv>
#include <cmath>

namespace ensheat
{
  namespace
  {

    bool is_space(const char32_t code)
    {
      return code == ' ' || (code >= '\t' && code <= '\r') || code == 0xA0 ||
             (code >= 0x2000 && code <= 0x200A) || code == 0x202F || code == 0x205F ||
             code == 0x3000;
    }

    bool is_invisible(const char32_t code)
    {
      return code == 0xAD || (code >= 0x200B && code <= 0x200F) ||
             (code >= 0x202A && code <= 0x202E) || code == 0x2060 || code == 0xFEFF;
    }

    char plain_symbol(const char32_t code)
    {
      if (code == 0x2212 || (code >= 0x2010 && code <= 0x2014))
        return '-';
      // East Asian keyboards type a full-width copy of ASCII.
      if (code > 0xFF00 && code < 0xFF5F)
        return static_cast<char>(code - 0xFEE0);
      if (code == 0xD7 || code == 0xB7 || code == 0x22C5 || code == 0x2217)
        return '*';
      if (code >= 0x201C && code <= 0x201E)
        return '"';
      return code == 0x2018 || code == 0x2019 ? '\'' : 0;
    }

    std::string make_plain(std::string_view text, const bool symbols)
    {
      std::string plain;
      plain.reserve(text.size());
      while (!text.empty())
      {
        const auto [code, length] = first_character(text);
        if (is_space(code) && code != '\t' && code != '\n' && code != '\r')
          plain += ' ';
        else if (length <= 1)
          plain += text[0];
        else if (symbols && plain_symbol(code) != 0)
          plain += plain_symbol(code);
        else if (!is_invisible(code))
          plain += text.substr(0, length);
        text.remove_prefix(std::max<std::size_t>(length, 1));
      }
      return plain;
    }

  } // namespace

  std::string plain_spaces(const std::string_view text)
  {
    return make_plain(text, false);
  }

  std::string plain_symbols(const std::string_view text)
  {
    return make_plain(text, true);
  }

  std::string_view trim(std::string_view text)
  {
    const auto is_blank = [](const Utf8Character c)
    { return c.length > 0 && (is_space(c.code) || is_invisible(c.code)); };

    while (!text.empty() && is_blank(first_character(text)))
      text.remove_prefix(first_character(text).length);
    while (!text.empty())
    {
      std::size_t last = text.size() - 1;
      while (last > 0 && (text[last] & 0xC0) == 0x80)
        --last;
      const Utf8Character character = first_character(text.substr(last));
      if (!is_blank(character) || last + character.length != text.size())
        break;
      text.remove_suffix(character.length);
    }
    return text;
  }

  std::string single_spaced(const std::string_view text)
  {
    std::string result;
    for (const char c : plain_spaces(trim(text)))
      if (!is_space(static_cast<unsigned char>(c) < 0x80 ? c : 'x'))
        result += c;
      else if (!ends_with(result, " "))
        result += ' ';
    return result;
  }

  std::string fold(const std::string_view text)
  {
    const std::string spaced = single_spaced(text);
    std::string folded;
    for (std::string_view rest = spaced; !rest.empty();)
    {
      const auto [code, length] = first_character(rest);
      // In ASCII, Latin-1, Greek and Cyrillic, small letters lie 32 after their capitals.
      const bool capital = (code >= 'A' && code <= 'Z') ||
                           (code >= 0xC0 && code <= 0xDE && code != 0xD7) ||
                           (code >= 0x391 && code <= 0x3A9) || (code >= 0x410 && code <= 0x42F);
      if (length == 0)
        folded += rest[0];
      else
        append_utf8(folded, capital ? code + 32 : code);
      rest.remove_prefix(std::max<std::size_t>(length, 1));
    }
    return folded;
  }

  std::string_view unquote(std::string_view text)
  {
    text = trim(text);
    const bool quoted =
        text.size() >= 2 && (text[0] == '"' || text[0] == '\'') && text.back() == text[0];
    return quoted ? text.substr(1, text.size() - 2) : text;
  }

  std::vector<std::string> split_names(const std::string_view text)
  {
    std::vector<std::string> names;
    if (trim(text).empty())
      return names;
    std::size_t start = 0;
    std::size_t depth = 0;
    bool quoted = false;
    for (std::size_t i = 0; i < text.size(); ++i)
      if (text[i] == '"')
        quoted = !quoted;
      else if (quoted)
        continue;
      else if (text[i] == '(' || text[i] == '[')
        ++depth;
      else if ((text[i] == ')' || text[i] == ']') && depth > 0)
        --depth;
      else if (text[i] == ',' && depth == 0)
      {
        names.emplace_back(unquote(text.substr(start, i - start)));
        start = i + 1;
      }
    names.emplace_back(unquote(text.substr(start)));
    return names;
  }

  std::string join(const std::vector<std::string> &pieces, const std::string_view separator)
  {
    return fmt::format("{}", fmt::join(pieces, separator));
  }

  std::optional<double> parse_number(const std::string_view text)
  {
    double value = 0;
    const char *const end = text.data() + text.size();
    const std::from_chars_result result = std::from_chars(text.data(), end, value);
    if (result.ec != std::errc() || result.ptr != end || !std::isfinite(value))
      return std::nullopt;
    return value;
  }

} // namespace ensheat
