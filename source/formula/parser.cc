#include <ensheat/base/constants.h>
#include <ensheat/base/errors.h>
#include <ensheat/base/spelling.h>
#include <ensheat/formula/node.h>
#include <ensheat/formula/parser.h>
#include <ensheat/formula/scanner.h>

#include <fmt/format.h>

namespace ensheat
{
  namespace
  {
    using Token = Scanner::Token;

    /// heaviside is the one function that is no operation: it is 0 <= x.
    const std::map<std::string_view, Operation> &functions()
    {
      static const std::map<std::string_view, Operation> list = {
          {"if", Operation::if_else},
          {"min", Operation::min},
          {"max", Operation::max},
          {"abs", Operation::abs},
          {"sqrt", Operation::sqrt},
          {"exp", Operation::exp},
          {"log", Operation::log},
          {"log10", Operation::log10},
          {"pow", Operation::power},
          {"sin", Operation::sin},
          {"cos", Operation::cos},
          {"tan", Operation::tan},
          {"asin", Operation::asin},
          {"acos", Operation::acos},
          {"atan", Operation::atan},
          {"atan2", Operation::atan2},
          {"sinh", Operation::sinh},
          {"cosh", Operation::cosh},
          {"tanh", Operation::tanh},
          {"erf", Operation::erf},
          {"erfc", Operation::erfc},
          {"floor", Operation::floor},
          {"ceil", Operation::ceil},
          {"mod", Operation::mod},
          {"heaviside", Operation::less_equal}};
      return list;
    }

    /// What to write in place of a spelling from another language; empty if it is none.
    std::string translation_of(const std::string_view word)
    {
      static const std::map<std::string_view, std::string_view> spellings = {
          {"ln", "log"},        {"fabs", "abs"},    {"fmod", "mod"}, {"arcsin", "asin"},
          {"arccos", "acos"},   {"arctan", "atan"}, {"e", "exp(1)"}, {"step", "heaviside"},
          {"and", "&&"},        {"or", "||"},       {"not", "!"},    {"&", "&&"},
          {"|", "||"},          {"=<", "<="},       {"=>", ">="},    {"%", "mod(a, b)"},
          {"?", "if(c, a, b)"}, {"[", "("},         {"]", ")"},      {"{", "("},
          {"}", ")"},           {";", ","}};
      const auto entry = spellings.find(word);
      return entry == spellings.end() ? "" : fmt::format("Did you mean '{}'?", entry->second);
    }

    /// Zero for other names.
    double seconds_in(const std::string_view unit)
    {
      return unit == "minute" ? 60 : unit == "hour" ? 3600 : unit == "day" ? 86400 : 0;
    }

    bool is_comparison_sign(const std::string_view sign)
    {
      return sign == "<" || sign == "<=" || sign == ">" || sign == ">=" || sign == "==" ||
             sign == "!=";
    }

    /// Recursive descent, with one function for each precedence from the loosest to the tightest.
    class Parser
    {
    public:
      Parser(const std::string_view text, const Symbols &symbols)
          : scanner(text)
          , symbols(symbols)
      {
      }

      Expression parse()
      {
        if (scanner.peek().kind == Token::Kind::end)
          throw FormulaError("The formula is empty. Give a number or a formula.");
        Expression formula = disjunction();
        if (scanner.peek().kind != Token::Kind::end)
          refuse_after_value();
        return formula;
      }

    private:
      // && and || are branches, so that their right side can fail only where it matters.
      Expression disjunction()
      {
        Expression left = conjunction();
        while (scanner.accept("||"))
          left = if_else(left, 1., truth_of(conjunction()));
        return left;
      }

      Expression conjunction()
      {
        Expression left = comparison();
        while (scanner.accept("&&"))
          left = if_else(left, truth_of(comparison()), 0.);
        return left;
      }

      Expression comparison()
      {
        Expression left = sum();
        if (!is_comparison_sign(scanner.peek().text))
          return left;
        const std::string_view sign = scanner.take().text;
        Expression right = sum();
        if (is_comparison_sign(scanner.peek().text))
          scanner.fail(scanner.peek(), "A chained comparison",
                       "Join two comparisons with &&, as in a < x && x < b.");
        if (sign == "==" || sign == "!=")
          return combine(sign == "==" ? Operation::equal : Operation::not_equal, left, right);
        if (sign[0] == '>')
          std::swap(left, right);
        return combine(sign.size() == 1 ? Operation::less : Operation::less_equal, left, right);
      }

      Expression sum()
      {
        for (Expression left = product();;)
          if (scanner.accept("+"))
            left = left + product();
          else if (scanner.accept("-"))
            left = left - product();
          else
            return left;
      }

      Expression product()
      {
        for (Expression left = factor();;)
          if (scanner.accept("*"))
            left = left * factor();
          else if (scanner.accept("/"))
            left = left / factor();
          else
            return left;
      }

      /// Every recursion passes through here.
      Expression factor()
      {
        if (depth++ > deepest_formula)
          scanner.fail(scanner.peek(),
                       fmt::format("The formula is nested more than {} deep", deepest_formula),
                       "Use a Table, or name parts of it under Parameters.");
        Expression result = signed_power();
        --depth;
        return result;
      }

      Expression signed_power()
      {
        if (scanner.accept("-"))
          return -factor();
        if (scanner.accept("+"))
          return factor();
        if (scanner.accept("!"))
          return combine(Operation::equal, factor(), 0.);
        Expression base = primary();
        if (scanner.accept("^") || scanner.accept("**"))
          return pow(base, factor());
        return base;
      }

      Expression primary()
      {
        const Token token = scanner.take();
        if (token.kind == Token::Kind::number)
          return token.number;
        if (token.kind == Token::Kind::name)
          return named(token);
        if (token.text != "(")
          refuse_as_value(token);
        Expression inside = disjunction();
        close_bracket(token);
        return inside;
      }

      void close_bracket(const Token &opening)
      {
        if (scanner.peek().kind == Token::Kind::end)
          scanner.fail(opening, "A bracket that is never closed", "Add the missing ')'.");
        if (!scanner.accept(")"))
          refuse_after_value();
      }

      Expression named(const Token &token)
      {
        const std::string name(token.text);
        const auto value = symbols.values.find(name);
        const auto table = symbols.tables.find(name);
        const auto function = functions().find(name);
        const bool is_value = value != symbols.values.end() || name == "pi";
        const bool is_callable = table != symbols.tables.end() || function != functions().end();
        const bool is_called = scanner.peek().text == "(";
        if (is_value && !is_called)
          return value == symbols.values.end() ? Expression(pi) : value->second;
        const auto call = symbols.calls.find(name);
        if (is_called && !is_callable && call != symbols.calls.end())
          return call->second(std::string(scanner.take_bracket()));
        if (const double length = seconds_in(name);
            length > 0 && !is_called && !is_callable && symbols.refused.count(name) == 0)
          return length;
        if (!is_callable || !is_called)
          refuse_name(token, is_value, is_callable);

        if (table != symbols.tables.end())
          return look_up(table->second, arguments(token, 1, false)[0]);
        const Operation operation = function->second;
        if (operation == Operation::less_equal)
          return combine(operation, 0., arguments(token, 1, false)[0]);

        const bool takes_more = operation == Operation::min || operation == Operation::max;
        std::vector<Expression> list = arguments(token, n_operands(operation), takes_more);
        if (!takes_more)
        {
          list.resize(3);
          return combine(operation, list[0], list[1], list[2]);
        }
        for (std::size_t i = 1; i < list.size(); ++i)
          list[0] = combine(operation, list[0], list[i]);
        return list[0];
      }

      std::vector<Expression> arguments(const Token &function, const std::size_t n_wanted,
                                        const bool takes_more)
      {
        const Token opening = scanner.take();
        std::vector<Expression> list;
        bool has_decimal_comma = false;
        if (scanner.peek().text != ")")
          do
          {
            list.push_back(disjunction());
            has_decimal_comma |= scanner.may_be_decimal_comma(scanner.peek());
          } while (scanner.accept(","));
        close_bracket(opening);

        if (list.size() < n_wanted || (list.size() > n_wanted && !takes_more))
          scanner.fail(function,
                       fmt::format("{} takes {}{} argument{} but is given {}",
                                   in_quotes(function.text), takes_more ? "at least " : "",
                                   n_wanted, n_wanted == 1 ? "" : "s", list.size()),
                       has_decimal_comma && list.size() > n_wanted
                           ? "If that is a decimal comma, write a point: 1.5."
                           : "Correct the arguments, which are separated by commas.");
        return list;
      }

      [[noreturn]] void refuse_name(const Token &token, const bool is_value,
                                    const bool is_callable) const
      {
        const std::string name(token.text);
        const std::string quoted = in_quotes(name);
        if (is_value)
          scanner.fail(token, quoted + " is not a function but is called",
                       "To multiply, write * before the bracket.");
        if (is_callable)
          scanner.fail(token, quoted + " lacks its argument",
                       "Give it in brackets, as in " + in_quotes(name + "(T)") + ".");
        if (const auto refusal = symbols.refused.find(name); refusal != symbols.refused.end())
          scanner.fail(token, quoted + " cannot be used", refusal->second);

        const bool is_called = scanner.peek().text == "(";
        scanner.fail(token, (is_called ? "Unknown function or table " : "Unknown name ") + quoted,
                     remedy_for_unknown(name, is_called));
      }

      std::string remedy_for_unknown(const std::string &name, const bool is_called) const
      {
        std::vector<std::string> candidates;
        if (is_called)
        {
          for (const auto &entry : symbols.tables)
            candidates.push_back(entry.first);
          for (const auto &entry : functions())
            candidates.emplace_back(entry.first);
          for (const auto &entry : symbols.calls)
            candidates.push_back(entry.first);
        }
        else
        {
          for (const auto &entry : symbols.values)
            candidates.push_back(entry.first);
          candidates.insert(candidates.end(), {"pi", "minute", "hour", "day"});
          for (const auto &entry : symbols.tables)
            candidates.push_back(entry.first);
        }
        if (std::string translation = translation_of(name); !translation.empty())
          return translation;
        if (const std::optional<std::string> nearest = nearest_name(name, candidates))
          return did_you_mean(*nearest);
        if (symbols.calls.count(name) > 0)
          return "Give it brackets, as in " + name + "(...).";
        return is_called ? "Define it in a Table subsection."
                         : "Define it under Parameters, before it is used.";
      }

      [[noreturn]] void refuse_as_value(const Token &token) const
      {
        const std::string translation = translation_of(token.text);
        scanner.fail(token,
                     token.kind == Token::Kind::end
                         ? "A value is missing"
                         : "A value is missing before " + in_quotes(token.text),
                     translation.empty() ? "A number, a name or '(' must come here." : translation);
      }

      [[noreturn]] void refuse_after_value() const
      {
        const Token &token = scanner.peek();
        const std::string quoted = in_quotes(token.text);
        if (scanner.may_be_decimal_comma(token))
          scanner.fail(token, "A decimal comma", "Write a decimal point, as in 1.5.");
        if (token.text == ",")
          scanner.fail(token, "A comma where one formula is expected",
                       "Commas only separate the arguments of a function.");
        if (token.text == "=")
          scanner.fail(token, "An assignment with '='",
                       "A formula cannot assign; to compare, write '=='.");
        if (token.text == ")")
          scanner.fail(token, "A bracket that was never opened", "Remove it, or add its '('.");
        if (const std::string translation = translation_of(token.text);
            !translation.empty() && token.text != "e")
          scanner.fail(token, "Unexpected " + quoted, translation);
        if (token.kind != Token::Kind::sign || token.text == "(")
          scanner.fail(token, "An operator is missing before " + quoted,
                       "Write products with *, as in 2*x, and numbers in SI without their unit.");
        scanner.fail(token, "Unexpected " + quoted,
                     "The operators are + - * / ^ < <= > >= == != && || and !.");
      }

      Scanner scanner;
      const Symbols &symbols;
      unsigned int depth = 0;
    };

    std::string trimmed(const std::string_view text)
    {
      constexpr std::string_view blanks = " \t\r\n";
      const std::size_t first = text.find_first_not_of(blanks);
      if (first == std::string_view::npos)
        return "";
      return std::string(text.substr(first, text.find_last_not_of(blanks) + 1 - first));
    }
  } // namespace

  Expression parse_formula(const std::string_view text, const Symbols &symbols)
  {
    return Parser(text, symbols).parse();
  }

  std::vector<std::string> split_arguments(const std::string_view text)
  {
    std::vector<std::string> pieces;
    std::size_t depth = 0;
    std::size_t start = 0;
    for (std::size_t i = 0; i < text.size(); ++i)
      if (text[i] == '(')
        ++depth;
      else if (text[i] == ')' && depth > 0)
        --depth;
      else if (text[i] == ',' && depth == 0)
      {
        pieces.push_back(trimmed(text.substr(start, i - start)));
        start = i + 1;
      }
    if (std::string last = trimmed(text.substr(start)); !last.empty() || !pieces.empty())
      pieces.push_back(std::move(last));
    return pieces;
  }

  bool is_reserved_name(const std::string_view name)
  {
    return name == "T" || name == "x" || name == "y" || name == "z" || name == "t" ||
           name == "pi" || functions().count(name) != 0;
  }
} // namespace ensheat
