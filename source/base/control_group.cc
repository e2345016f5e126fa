#include <ensheat/base/constants.h>
#include <ensheat/base/control_group.h>

#include <algorithm>
#include <fstream>
#include <string>
#include <vector>

namespace ensheat
{
  namespace
  {
    using std::filesystem::path;

    constexpr double no_limit = infinity;

    /// The folders of this process's groups and of their ancestors, whose limits hold for it too.
    /// A container may see its own group as the topmost folder, and none of the others.
    std::vector<path> group_folders(const path &root, const std::string &controller)
    {
      std::vector<path> folders;
      std::ifstream groups(root / "proc/self/cgroup");
      // A line is "4:cpu,cpuacct:/group" in version 1, and "0::/group" in version 2.
      for (std::string id, controllers, name; std::getline(groups, id, ':') &&
                                              std::getline(groups, controllers, ':') &&
                                              std::getline(groups, name);)
      {
        const path top = root / "sys/fs/cgroup";
        std::vector<path> mounts;
        if (controllers.empty())
          mounts = {top};
        else if ((',' + controllers + ',').find(',' + controller + ',') != std::string::npos)
          mounts = {top / controllers, top / controller};
        for (const path &mount : mounts)
        {
          folders.push_back(mount);
          for (const path &part : path(name).relative_path())
            folders.push_back(folders.back() / part);
        }
      }
      return folders;
    }
  } // namespace

  double group_memory_limit(const path &root)
  {
    double bytes = no_limit;
    for (const path &folder : group_folders(root, "memory"))
      for (const char *name : {"memory.max", "memory.limit_in_bytes"})
        if (double limit = 0; std::ifstream(folder / name) >> limit)
          bytes = std::min(bytes, limit);
    return bytes;
  }

  double group_cpu_quota(const path &root)
  {
    double n_cores = no_limit;
    for (const path &folder : group_folders(root, "cpu"))
    {
      // Without a limit, the quota is "max" or -1.
      double quota = 0, period = 0;
      if (!(std::ifstream(folder / "cpu.max") >> quota >> period))
      {
        std::ifstream(folder / "cpu.cfs_quota_us") >> quota;
        std::ifstream(folder / "cpu.cfs_period_us") >> period;
      }
      if (quota > 0 && period > 0)
        n_cores = std::min(n_cores, quota / period);
    }
    return n_cores;
  }
} // namespace ensheat
