#include <ensheat/backend/aggregation.h>
#include <ensheat/input/read_case.h>
#include <ensheat/laws/exact_data.h>
#include <ensheat/laws/laser_aim.h>
#include <ensheat/laws/table_coverage.h>
#include <ensheat/program/preparation.h>

namespace ensheat
{
  Case read_solvable_case(const CommandLine &command_line)
  {
    Case input = read_case(command_line);
    if (input.study && input.study->exact_solution)
      derive_exact_data(input);
    if (input.solver.preconditioner == PreconditionerKind::amg && !has_ml())
      throw InputError(input.solver.where,
                       "Preconditioner: amg needs Trilinos ML, and this ensheat was built without "
                       "it. Choose auto, cholesky or jacobi, or install ML (libtrilinos-ml-dev) "
                       "and build again.");
    return input;
  }

  void add_member_warnings(Case &input, const Members &members, const bool check_only)
  {
    for (const Warning &warning : stray_laser_warnings(input, members))
      input.warnings.push_back(warning);
    for (const TableGap &gap : find_table_gaps(input, members))
      if (check_only && gap.fails_all_members)
        throw InputError({gap.fault});
      else
        input.warnings.push_back({gap.fault.where, "table gap", gap.fault.message});
  }
} // namespace ensheat
