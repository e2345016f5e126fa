#pragma once

#include <ensheat/base/errors.h>

#include <optional>
#include <string_view>

namespace ensheat
{

  /// Replaces no-break and typographic spaces with plain ones, and removes invisible marks.
  std::string plain_spaces(std::string_view text);

  /// Besides, replaces typographic minus signs, multiplication signs, quotes and full-width forms.
  std::string plain_symbols(std::string_view text);

  /// Without spaces of any kind at either end.
  std::string_view trim(std::string_view text);

  /// Trimmed, with one plain space between words.
  std::string single_spaced(std::string_view text);

  /// Single-spaced and in lower case, whatever the locale: the form in which names are compared.
  std::string fold(std::string_view text);

  /// Trimmed, and without the quotes around it.
  std::string_view unquote(std::string_view text);

  /// Splits at commas outside double quotes and brackets, and unquotes the pieces.
  std::vector<std::string> split_names(std::string_view text);

  std::string join(const std::vector<std::string> &pieces, std::string_view separator = ", ");

  /// A finite number as C writes it, if that is all of @p text.
  std::optional<double> parse_number(std::string_view text);

  constexpr bool is_digit(const char c)
  {
    return c >= '0' && c <= '9';
  }

  /// Every byte of a character beyond ASCII counts as a letter.
  constexpr bool is_letter(const char c)
  {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c & 0x80) != 0;
  }

  constexpr bool starts_with(const std::string_view text, const std::string_view start)
  {
    return text.substr(0, start.size()) == start;
  }

  constexpr bool ends_with(const std::string_view text, const std::string_view end)
  {
    return text.size() >= end.size() && text.substr(text.size() - end.size()) == end;
  }

} // namespace ensheat
