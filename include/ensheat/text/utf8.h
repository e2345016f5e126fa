#pragma once

#include <array>
#include <string>
#include <string_view>

namespace ensheat
{
  struct Utf8Character
  {
    char32_t code = 0;
    /// In bytes; zero if they are not valid UTF-8.
    std::size_t length = 0;
  };

  /// @p text is not empty.
  inline Utf8Character first_character(const std::string_view text)
  {
    const unsigned char lead = text[0];
    if (lead < 0x80)
      return {lead, 1};
    const std::size_t length = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
    if (lead < 0xC2 || lead > 0xF4 || text.size() < length)
      return {};
    char32_t code = lead & (0x7F >> length);
    for (std::size_t i = 1; i < length; ++i)
    {
      if ((text[i] & 0xC0) != 0x80)
        return {};
      code = code << 6 | (text[i] & 0x3F);
    }
    const bool overlong = (length == 3 && code < 0x800) || (length == 4 && code < 0x10000);
    if (overlong || code > 0x10FFFF || (code >= 0xD800 && code < 0xE000))
      return {};
    return {code, length};
  }

  inline void append_utf8(std::string &text, const char32_t code)
  {
    const int n_trailing = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    constexpr std::array<char32_t, 4> leads = {0, 0xC0, 0xE0, 0xF0};
    text += static_cast<char>(leads[n_trailing] | code >> 6 * n_trailing);
    for (int i = n_trailing - 1; i >= 0; --i)
      text += static_cast<char>(0x80 | (code >> 6 * i & 0x3F));
  }
} // namespace ensheat
