#include <ensheat/base/errors.h>
#include <ensheat/formula/parser.h>
#include <ensheat/formula/scanner.h>

#include <fmt/format.h>

#include <algorithm>
#include <charconv>

namespace ensheat
{
  namespace
  {
    // Both come with text that is pasted from a paper.
    constexpr std::string_view unicode_minus = "\xE2\x88\x92";
    constexpr std::string_view no_break_space = "\xC2\xA0";

    bool holds_at(const std::string_view text, const std::size_t i, const std::string_view part)
    {
      return i <= text.size() && text.substr(i, part.size()) == part;
    }

    bool is_one_of(const std::string_view text, const std::size_t i, const std::string_view set)
    {
      return i < text.size() && set.find(text[i]) != std::string_view::npos;
    }

    bool is_digit(const std::string_view text, const std::size_t i)
    {
      return i < text.size() && text[i] >= '0' && text[i] <= '9';
    }

    bool continues_character(const char byte)
    {
      return (static_cast<unsigned char>(byte) & 0xC0U) == 0x80U;
    }

    std::size_t start_of_character(const std::string_view text, std::size_t i)
    {
      while (i > 0 && i < text.size() && continues_character(text[i]))
        --i;
      return i;
    }
  } // namespace

  Scanner::Scanner(const std::string_view text)
      : text(text)
  {
    if (text.size() > longest_formula)
      throw FormulaError(fmt::format("The formula has {} characters, and the limit is {}. Put "
                                     "measured data into a Table.",
                                     text.size(), longest_formula));
    scan();
  }

  Scanner::Token Scanner::take()
  {
    const Token token = next;
    scan();
    return token;
  }

  bool Scanner::accept(const std::string_view sign)
  {
    if (next.text != sign)
      return false;
    scan();
    return true;
  }

  std::string_view Scanner::take_bracket()
  {
    const std::size_t first = position;
    bool is_quoted = false;
    for (unsigned int depth = 1; depth > 0; ++position)
    {
      if (position == text.size())
        fail(next, "A bracket that is never closed", "Add the missing ')'.");
      is_quoted ^= text[position] == '"';
      if (!is_quoted)
        depth += (text[position] == '(') - (text[position] == ')');
    }
    const std::string_view inside = text.substr(first, position - 1 - first);
    scan();
    return inside;
  }

  bool Scanner::may_be_decimal_comma(const Token &token) const
  {
    return token.text == "," && token.position > 0 && is_digit(text, token.position - 1) &&
           is_digit(text, token.position + 1);
  }

  void Scanner::fail(const Token &token, const std::string &cause, const std::string &remedy) const
  {
    const std::string_view before = text.substr(0, token.position);
    const std::size_t column =
        1 + before.size() - std::count_if(before.begin(), before.end(), continues_character);
    const bool is_cut = text.size() > longest_quotation && token.position > longest_quotation / 2;
    const std::size_t first =
        is_cut ? start_of_character(text, token.position - longest_quotation / 2) : 0;
    throw FormulaError(
        fmt::format("{} at {} of {}. {}", cause,
                    token.position == text.size() ? "the end" : fmt::format("character {}", column),
                    in_quotes((is_cut ? "..." : "") + std::string(text.substr(first))), remedy));
  }

  bool Scanner::is_name_character(const std::size_t i) const
  {
    if (i >= text.size())
      return false;
    const unsigned char c = text[i];
    if (c >= 0x80)
      return !holds_at(text, i, unicode_minus) && !holds_at(text, i, no_break_space);
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' || is_digit(text, i);
  }

  void Scanner::scan()
  {
    for (;;)
      if (is_one_of(text, position, " \t\r\n"))
        ++position;
      else if (holds_at(text, position, no_break_space))
        position += no_break_space.size();
      else
        break;

    next = {Token::Kind::end, {}, position};
    if (position == text.size())
      return;
    if (is_digit(text, position) || (text[position] == '.' && is_digit(text, position + 1)))
      return scan_number();
    if (holds_at(text, position, unicode_minus))
    {
      next = {Token::Kind::sign, "-", position};
      position += unicode_minus.size();
      return;
    }

    std::size_t length = 1;
    if (is_name_character(position))
    {
      next.kind = Token::Kind::name;
      while (is_name_character(position + length))
        ++length;
    }
    else
    {
      next.kind = Token::Kind::sign;
      for (const std::string_view pair : {"**", "<=", ">=", "==", "!=", "&&", "||", "=<", "=>"})
        if (holds_at(text, position, pair))
          length = 2;
    }
    next.text = text.substr(position, length);
    position += length;
  }

  void Scanner::scan_number()
  {
    std::string digits;
    const auto take_digits = [&]
    {
      while (is_digit(text, position))
        digits += text[position++];
    };
    take_digits();
    if (holds_at(text, position, "."))
    {
      digits += text[position++];
      take_digits();
    }
    if (is_one_of(text, position, "eEdD"))
    {
      const std::size_t sign = position + 1;
      const bool has_unicode_minus = holds_at(text, sign, unicode_minus);
      const std::size_t exponent =
          sign + (has_unicode_minus ? unicode_minus.size() : is_one_of(text, sign, "+-"));
      if (is_digit(text, exponent))
      {
        digits += has_unicode_minus || text[sign] == '-' ? "e-" : "e";
        position = exponent;
        take_digits();
      }
    }

    next.kind = Token::Kind::number;
    next.text = text.substr(next.position, position - next.position);
    if (holds_at(text, position, "."))
      fail(next, "A number with a misplaced decimal point", "Write numbers like 1200.5 or 1.2e3.");
    if (std::from_chars(digits.data(), digits.data() + digits.size(), next.number).ec !=
        std::errc())
      fail(next, "The number " + in_quotes(next.text) + " is out of range",
           "Numbers other than 0 must lie between 1e-308 and 1e308.");
  }
} // namespace ensheat
