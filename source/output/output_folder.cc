// The manifest is a journal with a line "+name" before a file first appears and "-name" after it
// has gone. Whenever the process is killed, it thus lists every file of ours that exists.

#include <ensheat/base/errors.h>
#include <ensheat/checkpoint/checkpoint_file.h>
#include <ensheat/output/output_folder.h>

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <fstream>
#include <sstream>
#include <utility>

namespace ensheat
{
  namespace fs = std::filesystem;

  namespace
  {
    constexpr char manifest_name[] = ".ensheat-files";
    constexpr char partial_name[] = ".ensheat-partial";
    constexpr char other_folder[] = "choose another folder with --output";

    /// summary.json, which marks a complete set of results, is the first to be removed.
    constexpr std::array result_names = {"summary.json",    "solution.pvd",       "history.csv",
                                         "members.csv",     "member_history.csv", "convergence.csv",
                                         "convergence.tex", "report.html",        "input.prm"};

    bool is_checkpoint(const fs::path &name)
    {
      return name == "checkpoint" || name == checkpoint_name;
    }

    /// A link counts, even if it leads nowhere.
    bool is_present(const fs::path &path)
    {
      std::error_code ignored;
      return fs::exists(fs::symlink_status(path, ignored));
    }

    bool stays_inside(const fs::path &name)
    {
      return name.has_filename() && name.is_relative() &&
             std::find(name.begin(), name.end(), "..") == name.end();
    }

    std::vector<fs::path> names_in(const fs::path &folder)
    {
      std::vector<fs::path> names;
      std::error_code error;
      for (fs::directory_iterator entry(folder, error), end; !error && entry != end;
           entry.increment(error))
        names.push_back(entry->path().filename());
      std::sort(names.begin(), names.end());
      return names;
    }

    bool is_frame(const fs::path &name)
    {
      return name.parent_path() == frame_folder &&
             name.filename().string().rfind("solution-", 0) == 0;
    }

    /// Returns how much of the manifest's text counts. A last line without its end was cut short,
    /// and the next entry overwrites it.
    std::size_t parse_manifest(const std::string &text, std::set<std::string> &files)
    {
      std::size_t size = 0;
      for (std::size_t end = 0; (end = text.find('\n', size)) != std::string::npos; size = end + 1)
      {
        const std::string line = text.substr(size, end - size);
        if (line[0] == '+' && stays_inside(line.substr(1)))
          files.insert(line.substr(1));
        else if (line[0] == '-')
          files.erase(line.substr(1));
      }
      return size;
    }

    /// Whether an earlier run has left this file, which the next one removes.
    bool is_in_manifest(const fs::path &root, const fs::path &name)
    {
      std::ostringstream text;
      if (std::error_code ignored; fs::is_regular_file(root / manifest_name, ignored))
        text << std::ifstream(root / manifest_name).rdbuf();
      std::set<std::string> files;
      parse_manifest(text.str(), files);
      return files.count(name.string()) > 0;
    }

    /// Waits until a file's content, or the names in a folder, are on the disk.
    void sync_to_disk(const fs::path &path)
    {
      if (const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK); file >= 0)
      {
        fsync(file);
        close(file);
      }
    }

    bool write_all(const int file, std::string_view content)
    {
      while (!content.empty())
      {
        const ssize_t n_written = ::write(file, content.data(), content.size());
        if (n_written < 0 && errno != EINTR)
          return false;
        content.remove_prefix(std::max<ssize_t>(n_written, 0));
      }
      return true;
    }

    [[noreturn]] void throw_write_error(const fs::path &file, const int code)
    {
      const bool full = code == ENOSPC || code == EDQUOT;
      throw RunError(fmt::format("Cannot write {}: {}.{}", file.string(), std::strerror(code),
                                 full ? " Free some space, or write fewer frames or fields." : ""));
    }

    [[noreturn]] void throw_unwritable(const fs::path &folder, const std::string &cause)
    {
      throw InputError(
          {folder.string(), 0},
          fmt::format("The results cannot be written here ({}); {}.", cause, other_folder));
    }
  } // namespace

  OutputFolder::Descriptor::~Descriptor()
  {
    if (number >= 0)
      close(number);
  }

  OutputFolder::OutputFolder(fs::path path, const bool resuming,
                             std::vector<std::string> further_results)
      : root(std::move(path))
      , further_results(std::move(further_results))
  {
    std::error_code error;
    created_root = fs::create_directories(root, error);
    if (error)
      throw_unwritable(root, error.message());
    if (access(root.c_str(), W_OK | X_OK) != 0)
      throw_unwritable(root, std::strerror(errno));

    const bool used_before = open_manifest(false);
    refuse_foreign_files(resuming);
    if (!used_before)
      open_manifest(true);
  }

  std::optional<std::string> OutputFolder::result_name_of(const fs::path &file,
                                                          const fs::path &root)
  {
    std::error_code ignored;
    const fs::path name =
        fs::canonical(file, ignored).lexically_relative(fs::canonical(root, ignored));
    if (is_checkpoint(name) || is_frame(name) ||
        std::count(result_names.begin(), result_names.end(), name.string()) > 0 ||
        (name != generated_mesh_name && is_in_manifest(root, name)))
      return name.string();
    return std::nullopt;
  }

  void OutputFolder::remove_partial_files() const
  {
    for (const fs::path &folder : {root, root / frame_folder})
      unlink((folder / partial_name).c_str());
  }

  OutputFolder::~OutputFolder()
  {
    // A run that is refused before its first result leaves no trace.
    if (!own_files.empty())
      return;
    unlink((root / manifest_name).c_str());
    if (created_root)
      rmdir(root.c_str());
  }

  bool OutputFolder::open_manifest(const bool create)
  {
    manifest.number = open((root / manifest_name).c_str(),
                           O_RDWR | O_CLOEXEC | O_NOFOLLOW | (create ? O_CREAT : 0), 0666);
    if (manifest.number < 0 && errno == ENOENT && !create)
      return false;
    if (manifest.number < 0)
      throw_unwritable(root, std::strerror(errno));

    // Some cluster file systems have no locks at all, which must not stop a run.
    struct stat status = {};
    if ((flock(manifest.number, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) ||
        (fstat(manifest.number, &status) == 0 && status.st_nlink == 0))
      throw InputError(
          {root.string(), 0},
          fmt::format("This folder is in use by another run. Wait for it to end, or {}.",
                      other_folder));
    read_manifest();
    return true;
  }

  void OutputFolder::read_manifest()
  {
    std::string text;
    std::array<char, 4096> buffer;
    for (ssize_t n = 0; (n = read(manifest.number, buffer.data(), buffer.size())) > 0;)
      text.append(buffer.data(), n);

    manifest_size = parse_manifest(text, own_files);
  }

  void OutputFolder::refuse_foreign_files(const bool resuming) const
  {
    std::vector<fs::path> names(result_names.begin(), result_names.end());
    names.insert(names.end(), further_results.begin(), further_results.end());
    for (const fs::path &name : names_in(root))
      if (is_checkpoint(name) && !resuming)
        names.push_back(name);
    for (const fs::path &name : names_in(root / frame_folder))
      if (is_frame(frame_folder / name))
        names.push_back(frame_folder / name);
    if (std::error_code ignored; !fs::is_directory(root / frame_folder, ignored))
      names.emplace_back(frame_folder);

    std::vector<InputFault> faults;
    for (const fs::path &name : names)
      if (faults.size() < 10 && own_files.count(name.string()) == 0 && is_present(root / name))
        faults.push_back({{(root / name).string(), 0},
                          fmt::format("ensheat did not write this file, and a result could "
                                      "overwrite it. Move it, or {}.",
                                      other_folder)});
    if (!faults.empty())
      throw InputError(faults);
  }

  void OutputFolder::append_to_manifest(const char sign, const std::string &name)
  {
    const std::string line = sign + name + '\n';
    if (lseek(manifest.number, manifest_size, SEEK_SET) < 0 || !write_all(manifest.number, line))
      throw_write_error(root / name, errno);
    manifest_size += line.size();
  }

  void OutputFolder::write(const std::string &name, const std::string_view content)
  {
    write_in_parts(name, [content](const Sink &append) { append(content); });
  }

  void OutputFolder::write_in_parts(const std::string &name,
                                    const std::function<void(const Sink &)> &produce)
  {
    const fs::path target = root / name;
    const fs::path partial = target.parent_path() / partial_name;
    const auto require = [&target](const bool success)
    {
      if (!success)
        throw_write_error(target, errno);
    };

    std::error_code error;
    fs::create_directories(target.parent_path(), error);
    if (error)
      throw_write_error(target, error.value());
    try
    {
      Descriptor file;
      file.number =
          open(partial.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0666);
      require(file.number >= 0);
      produce([&](const std::string_view part) { require(write_all(file.number, part)); });
      if (is_checkpoint(name))
        require(fsync(file.number) == 0 || errno == EINVAL);
      // Network file systems report a full disk only here.
      require(close(std::exchange(file.number, -1)) == 0);

      if (own_files.count(name) == 0)
      {
        if (is_present(target))
          throw RunError(fmt::format("Cannot write {}: a file that ensheat did not write is in the "
                                     "way. Move it, or {}.",
                                     target.string(), other_folder));
        append_to_manifest('+', name);
        own_files.insert(name);
      }
      if (is_checkpoint(name))
        sync_earlier_files();
      else
        unsynced_files.insert(name);
      require(rename(partial.c_str(), target.c_str()) == 0);
      if (is_checkpoint(name))
        sync_to_disk(root);
    }
    catch (...)
    {
      unlink(partial.c_str());
      throw;
    }
  }

  void OutputFolder::sync_earlier_files()
  {
    for (const std::string &name : std::exchange(unsynced_files, {}))
      sync_to_disk(root / name);
    sync_to_disk(root / frame_folder);
    sync_to_disk(root);
    fsync(manifest.number);
  }

  void OutputFolder::remove(const std::string &name)
  {
    if (own_files.count(name) == 0)
      return;
    const fs::path file = root / name;
    if (unlink(file.c_str()) != 0 && errno != ENOENT)
      throw RunError(fmt::format("Cannot remove {}: {}.", file.string(), std::strerror(errno)));
    append_to_manifest('-', name);
    own_files.erase(name);
  }

  void OutputFolder::clear_final_results()
  {
    remove_partial_files();
    if (own_files.insert(checkpoint_name).second)
      append_to_manifest('+', checkpoint_name);
    for (const std::string name : result_names)
      if (name != "input.prm" && name != "members.csv" && name != "solution.pvd")
        remove(name);
  }

  void OutputFolder::clear_earlier_results(const std::vector<std::string> &inputs)
  {
    const bool reads_mesh =
        std::any_of(inputs.begin(), inputs.end(),
                    [&](const std::string &file)
                    {
                      std::error_code ignored;
                      return fs::equivalent(file, root / generated_mesh_name, ignored);
                    });
    remove_partial_files();

    std::vector<std::string> names(result_names.begin(), result_names.end());
    names.insert(names.end(), own_files.begin(), own_files.end());
    // Frames go after the files that refer to them.
    std::stable_partition(names.begin(), names.end(),
                          [](const fs::path &name) { return !name.has_parent_path(); });
    for (const std::string &name : names)
      if (name != "input.prm" && name != "members.csv" &&
          !(reads_mesh && name == generated_mesh_name))
        remove(name);
    rmdir((root / frame_folder).c_str());

    // Reruns must not make the journal grow without end. The files that stay were listed before, so
    // their lines fit, and old lines that a kill leaves after them change nothing.
    std::string lines;
    for (const std::string &name : own_files)
      lines += '+' + name + '\n';
    if (lseek(manifest.number, 0, SEEK_SET) < 0 || !write_all(manifest.number, lines) ||
        ftruncate(manifest.number, lines.size()) != 0)
      throw_write_error(root / manifest_name, errno);
    manifest_size = lines.size();
  }
} // namespace ensheat
