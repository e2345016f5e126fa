#pragma once

#include <ensheat/model/case.h>

namespace ensheat
{
  /// A datum that asks a table of time for a value beyond its rows.
  struct TableGap
  {
    InputFault fault;
    bool fails_all_members = false;
  };

  /// What will fail members during the run, though it is known before.
  std::vector<TableGap> find_table_gaps(const Case &input, const Members &members);
} // namespace ensheat
