#include <ensheat/text/csv_number.h>
#include <ensheat/text/text.h>

#include <algorithm>

namespace ensheat
{
  namespace
  {

    bool is_grouped(const std::string_view digits, const char mark)
    {
      const std::size_t first = digits.find(mark);
      if (first == 0 || first > 3 || digits[0] == '0' || (digits.size() - first) % 4 != 0)
        return false;
      for (std::size_t i = 0; i < digits.size(); ++i)
        if (i >= first && (i - first) % 4 == 0 ? digits[i] != mark : !is_digit(digits[i]))
          return false;
      return true;
    }

    bool is_point_or_comma(const char c)
    {
      return c == '.' || c == ',';
    }

    /// Fortran writes 1.0D+03, and papers 1.0 x 10^3.
    std::string standard_exponent(const std::string_view text)
    {
      for (const std::string_view start : {"*10^", "x10^", " * 10^", " x 10^"})
        if (starts_with(text, start))
          return "e" + std::string(text.substr(start.size()));
      if (starts_with(text, "D") || starts_with(text, "d"))
        return "e" + std::string(text.substr(1));
      // Fortran leaves out the letter before an exponent of three digits.
      if (text.size() == 4 && (text[0] == '+' || text[0] == '-'))
        return "e" + std::string(text);
      return std::string(text);
    }
  } // namespace

  std::optional<CsvNumber> parse_csv_number(std::string_view cell)
  {
    if (const std::size_t comment = cell.find('#'); comment != std::string_view::npos)
      cell = trim(cell.substr(0, comment));
    const bool negative = starts_with(cell, "-");
    if (negative || starts_with(cell, "+"))
      cell = trim(cell.substr(1));
    if (cell.empty() || !(is_digit(cell[0]) || is_point_or_comma(cell[0])))
      return std::nullopt;

    const std::string_view mantissa =
        trim(cell.substr(0, cell.find_first_not_of("0123456789., '")));
    const std::string_view exponent = cell.substr(mantissa.size());
    std::size_t decimal = mantissa.find_last_of(".,");
    if (decimal != std::string_view::npos && mantissa.find(mantissa[decimal]) != decimal)
      decimal = std::string_view::npos;
    if (decimal == std::string_view::npos && exponent.find_first_of("+-") == 0)
      return std::nullopt;

    CsvNumber number;
    const std::string_view whole = mantissa.substr(0, decimal);
    std::string digits(whole);
    if (const std::size_t group = whole.find_first_of(".,' "); group != std::string_view::npos)
    {
      const char mark = whole[group];
      if (!is_grouped(whole, mark))
        return std::nullopt;
      digits.erase(std::remove(digits.begin(), digits.end(), mark), digits.end());
      if (is_point_or_comma(mark))
        number.decimal_mark = mark == '.' ? ',' : '.';
    }
    if (decimal != std::string_view::npos)
    {
      const char mark = mantissa[decimal];
      // A comma at the end separates; it is no decimal mark.
      if (mark == ',' && decimal + 1 == mantissa.size())
        return std::nullopt;
      (exponent.empty() && is_grouped(mantissa, mark) ? number.doubtful_mark
                                                      : number.decimal_mark) = mark;
      digits += '.';
      digits += mantissa.substr(decimal + 1);
    }
    if (!exponent.empty())
      digits += standard_exponent(exponent);

    const std::optional<double> value = parse_number(digits);
    if (!value)
      return std::nullopt;
    number.value = negative ? -*value : *value;
    return number;
  }
} // namespace ensheat
