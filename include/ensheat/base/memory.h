#pragma once

#include <string>

namespace ensheat
{
  /// The bytes that this process can have: the least of the machine's memory, the limit of its
  /// control group (a container or a batch job), and its own limits. The first two are shared
  /// equally by @p n_processes.
  double available_memory(unsigned int n_processes = 1);

  /// Gives the gaps in the heap back to the system, if they are large. SuperLU_DIST, which deal.II
  /// links, tells the allocator to keep all that is freed.
  void release_freed_memory();

  /// "1.2 GB"
  std::string format_bytes(double bytes);
} // namespace ensheat
