#pragma once

#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace ensheat
{
  /// Where the user wrote something. Line 0 stands for the whole file.
  struct SourceLocation
  {
    std::string file;
    unsigned int line = 0;
  };

  /// "file:line", or "file".
  std::string to_string(const SourceLocation &where);

  /// A user's text for a message: in single quotes, on one line, and cut short if it is long.
  std::string in_quotes(std::string_view text);
  constexpr std::size_t longest_quotation = 80;

  /// One mistake in the input. The message gives the cause and what to do.
  struct InputFault
  {
    SourceLocation where;
    std::string message;
  };

  template <typename Archive>
  void serialize(Archive &archive, InputFault &fault)
  {
    archive(fault.where.file, fault.where.line, fault.message);
  }

  /// Bad input, for which the program exits with 2. what() has one fault to a line.
  class InputError : public std::runtime_error
  {
  public:
    explicit InputError(std::vector<InputFault> faults);
    InputError(const SourceLocation &where, const std::string &message);

    std::vector<InputFault> faults;
  };

  /// A run that cannot go on, for which the program exits with 1.
  class RunError : public std::runtime_error
  {
  public:
    using std::runtime_error::runtime_error;
  };

  /// Collects mistakes, so that the user sees all of them at once.
  class FaultList
  {
  public:
    void add(const SourceLocation &where, const std::string &message);
    void add(const InputError &error);
    bool empty() const { return faults.empty(); }
    std::size_t size() const { return faults.size(); }
    const std::vector<InputFault> &list() const { return faults; }
    void throw_if_any() const;

  private:
    std::vector<InputFault> faults;
  };

} // namespace ensheat
