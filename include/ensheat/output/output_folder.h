#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

namespace ensheat
{
  /// The folder of the frames, within the output folder.
  constexpr char frame_folder[] = "frames";

  /// The mesh that a run has made of a CAD file.
  constexpr char generated_mesh_name[] = "mesh.msh";

  /// What the rounds of a study have given so far.
  constexpr char journal_name[] = "rounds.bin";

  /// The folder of a run's results. It lists the files that ensheat wrote in a manifest, and never
  /// replaces or removes any other. One process holds it at a time, and one thread calls it.
  /// Names are relative, with '/' between folders.
  class OutputFolder
  {
  public:
    /// Appends to the file that is being written.
    using Sink = std::function<void(std::string_view)>;

    /// Creates the folder. Throws InputError, with nothing written, if it cannot be written to, is
    /// in use, or holds somebody else's file under the name of a result.
    /// A run that is @p resuming may find a checkpoint that was copied there.
    explicit OutputFolder(std::filesystem::path path, bool resuming = false,
                          std::vector<std::string> further_results = {});
    ~OutputFolder();
    OutputFolder(const OutputFolder &) = delete;
    OutputFolder &operator=(const OutputFolder &) = delete;

    const std::filesystem::path &path() const { return root; }

    /// The name of @p file as a result in the folder @p root, if a run there would replace or
    /// remove it. Links are followed.
    static std::optional<std::string> result_name_of(const std::filesystem::path &file,
                                                     const std::filesystem::path &root);

    /// Replaces the file in one step, creating its folder. After a RunError the old one is intact.
    /// A checkpoint also waits until it, all files before it and their folders are on the disk, for
    /// a power cut.
    void write(const std::string &name, std::string_view content);

    /// The same for content that is too large to hold in memory.
    void write_in_parts(const std::string &name, const std::function<void(const Sink &)> &produce);

    /// Removes the file if ensheat wrote it.
    void remove(const std::string &name);

    /// Removes the results of earlier runs, except input.prm and members.csv. The case may be
    /// reading those two, so they stay until this run replaces them. So does a mesh among the @p
    /// inputs.
    void clear_earlier_results(const std::vector<std::string> &inputs = {});

    /// The same for a run that goes on from the checkpoint, which stays, as do the frames.
    void clear_final_results();

  private:
    /// Closes its file, which also releases a lock.
    struct Descriptor
    {
      Descriptor() = default;
      Descriptor(const Descriptor &) = delete;
      Descriptor &operator=(const Descriptor &) = delete;
      ~Descriptor();

      int number = -1;
    };

    bool open_manifest(bool create);
    void read_manifest();
    void refuse_foreign_files(bool resuming) const;
    void remove_partial_files() const;
    void sync_earlier_files();
    void append_to_manifest(char sign, const std::string &name);

    std::filesystem::path root;
    std::vector<std::string> further_results;
    bool created_root = false;
    Descriptor manifest;
    std::size_t manifest_size = 0;
    std::set<std::string> own_files;
    std::set<std::string> unsynced_files;
  };
} // namespace ensheat
