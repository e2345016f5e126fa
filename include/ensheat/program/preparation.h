// The steps between the input and a Job that the program and a Session share.

#pragma once

#include <ensheat/input/command_line.h>
#include <ensheat/model/case.h>

namespace ensheat
{
  /// The case, with the data that follow from its exact solution. Throws InputError, also if this
  /// build lacks what it asks for.
  Case read_solvable_case(const CommandLine &command_line);

  /// Adds the warnings that need the members. Throws InputError if a @p check_only run finds that
  /// all of them would fail.
  void add_member_warnings(Case &input, const Members &members, bool check_only);
} // namespace ensheat
