#include <ensheat/base/memory.h>

#include <fmt/format.h>
#include <malloc.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>

namespace ensheat
{
  namespace
  {
    /// The limits of a control group's ancestors hold for it too.
    double within_group_limits(double bytes, const std::filesystem::path &root,
                               std::filesystem::path group, const char *file_name)
    {
      for (;; group = group.parent_path())
      {
        if (double limit = 0; std::ifstream(root / group / file_name) >> limit)
          bytes = std::min(bytes, limit);
        if (group.empty())
          return bytes;
      }
    }
  } // namespace

  double available_memory(const unsigned int n_processes)
  {
    double bytes = double(sysconf(_SC_PHYS_PAGES)) * double(sysconf(_SC_PAGE_SIZE));
    std::ifstream groups("/proc/self/cgroup");
    for (std::string line; std::getline(groups, line);)
      if (line.rfind("0::/", 0) == 0)
        bytes = within_group_limits(bytes, "/sys/fs/cgroup", line.substr(4), "memory.max");
      else if (const std::size_t at = line.find(":memory:/"); at != std::string::npos)
        bytes = within_group_limits(bytes, "/sys/fs/cgroup/memory", line.substr(at + 9),
                                    "memory.limit_in_bytes");

    bytes /= n_processes;
    for (const auto resource : {RLIMIT_AS, RLIMIT_DATA})
      if (rlimit limit; getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
        bytes = std::min(bytes, double(limit.rlim_cur));
    return bytes;
  }

  void release_freed_memory()
  {
#if defined(__GLIBC__) && __GLIBC_MINOR__ >= 33
    // Less is not worth the time that it takes to get the pages again.
    constexpr std::size_t least_bytes = 500'000'000;
    if (mallinfo2().fordblks >= least_bytes)
      malloc_trim(0);
#endif
  }

  std::string format_bytes(double bytes)
  {
    bytes /= 1e6;
    for (const char *unit : {"MB", "GB", "TB"})
    {
      if (bytes < 999.5)
        return fmt::format("{:.3g} {}", bytes, unit);
      bytes /= 1e3;
    }
    return fmt::format("{:.3g} PB", bytes);
  }
} // namespace ensheat
