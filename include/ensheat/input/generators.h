#pragma once

#include <ensheat/input/subsection_reader.h>

namespace ensheat
{
  /// A function that lists or draws a parameter's values, such as values(...) or normal(...).
  struct Generator
  {
    using Kind = Parameter::Kind;

    /// Null if there is none. @p name is in lower case.
    static const Generator *named(const std::string &name);

    bool is_distribution() const { return kind != Kind::listed && kind != Kind::linspace; }
    /// What is wrong with these arguments, as a sentence without its full stop.
    std::optional<std::string> argument_fault(const std::vector<double> &arguments) const;

    Kind kind;
    /// Empty if any number of arguments will do.
    std::vector<std::size_t> n_arguments;
    const char *usage;
    /// Whether a case may use the name for something of its own, as cases from before it existed
    /// may.
    bool may_be_shadowed = false;
  };

  /// The message for a parameter's value that is no formula. It may be a misspelt or misplaced
  /// generator, which the parser does not know.
  std::string explain_parameter_fault(const std::string &text, const FormulaError &error);

  /// The values of one key of the Sweep. Empty after a fault.
  std::vector<double> read_sweep_values(SubsectionReader &sweep, Entry &entry);
} // namespace ensheat
