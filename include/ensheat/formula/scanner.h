#pragma once

#include <string>
#include <string_view>

namespace ensheat
{
  /// Cuts a formula into numbers, names and signs, and words the errors about them.
  class Scanner
  {
  public:
    struct Token
    {
      enum class Kind
      {
        number,
        name,
        sign,
        end
      };

      Kind kind = Kind::end;
      std::string_view text;
      std::size_t position = 0;
      double number = 0;
    };

    explicit Scanner(std::string_view text);

    const Token &peek() const { return next; }
    Token take();

    /// Takes the next token if it is this sign.
    bool accept(std::string_view sign);

    /// The next token is an opening bracket. Takes all up to its partner, and returns what is
    /// between.
    std::string_view take_bracket();

    /// Whether this is a comma with a digit directly on both sides.
    bool may_be_decimal_comma(const Token &token) const;

    /// Throws a FormulaError: the cause, the place of the token, and the remedy.
    [[noreturn]] void fail(const Token &token, const std::string &cause,
                           const std::string &remedy) const;

  private:
    void scan();
    void scan_number();
    bool is_name_character(std::size_t i) const;

    std::string_view text;
    std::size_t position = 0;
    Token next;
  };
} // namespace ensheat
