#include <ensheat/base/communicator.h>
#include <ensheat/base/encoding.h>
#include <ensheat/base/errors.h>
#include <ensheat/output/frame_writer.h>

#include <fmt/format.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <fstream>

namespace ensheat
{
  namespace
  {
    const std::string frame_prefix = std::string(frame_folder) + "/";
    const Communicator one_rank;

    std::string piece_name(const std::string &stem, const unsigned int rank)
    {
      return fmt::format("{}.{}.vtu", stem, rank);
    }

    /// What the files of one frame have in common.
    std::string stem_of(const std::string &name)
    {
      return name.substr(0, name.find('.'));
    }

    /// Frames that the user deleted before a run went on leave gaps.
    std::size_t next_number(const std::vector<FrameWriter::Frame> &frames)
    {
      if (frames.empty())
        return 0;
      const std::string &last = frames.back().file;
      return std::strtoull(last.c_str() + (last.find('-') + 1), nullptr, 10) + 1;
    }

    void overwrite(const std::filesystem::path &path, const std::string &content)
    {
      std::ofstream file(path, std::ios::binary);
      file.write(content.data(), content.size());
      file.close();
      if (!file)
        throw RunError(fmt::format("Cannot write {}: {}. Every rank needs the output folder, "
                                   "and room in it.",
                                   path.string(), std::strerror(errno)));
    }
  } // namespace

  FrameWriter::FrameWriter(OutputFolder &folder)
      : FrameWriter(&folder, one_rank)
  {
  }

  FrameWriter::FrameWriter(OutputFolder *folder, const Communicator &mesh_ranks)
      : folder(mesh_ranks.rank() == 0 ? folder : nullptr)
      , mesh_ranks(mesh_ranks)
  {
  }

  void FrameWriter::set_mesh(const PlotMesh &mesh, const bool double_precision)
  {
    encoder = VtuEncoder(
        mesh, double_precision || mesh_ranks.max(needs_double_precision(mesh) ? 1. : 0.) > 0,
        double_precision);

    const std::vector<std::string> marks = mesh_ranks.all_gather(mesh.cells.empty() ? "" : "x");
    ranks_with_cells.clear();
    for (unsigned int rank = 0; rank < marks.size(); ++rank)
      if (!marks[rank].empty())
        ranks_with_cells.push_back(rank);
  }

  void FrameWriter::write(const double time, const std::vector<PlotField> &fields)
  {
    const std::string stem = fmt::format("solution-{:05}", next_number(written));
    const bool is_split = mesh_ranks.size() > 1;
    if (is_split)
      write_pieces(stem, time, fields);
    else
      folder->write(frame_prefix + stem + ".vtu", encoder.encode(time, fields));
    written.push_back({time, frame_prefix + stem + (is_split ? ".pvtu" : ".vtu")});
    run_together([&] { write_collection(); });
  }

  void FrameWriter::write_pieces(const std::string &stem, const double time,
                                 const std::vector<PlotField> &fields)
  {
    // Rank 0 creates empty pieces, which makes them the folder's own. Nothing refers to them until
    // they are filled, so they need no atomic replacement.
    std::vector<std::string> pieces;
    run_together(
        [&]
        {
          if (folder)
            for (const unsigned int rank : ranks_with_cells)
              folder->write(frame_prefix + pieces.emplace_back(piece_name(stem, rank)), "");
        });

    const std::filesystem::path root =
        mesh_ranks.all_gather(folder ? std::filesystem::absolute(folder->path()).string() : "")[0];
    run_together(
        [&]
        {
          const unsigned int rank = mesh_ranks.rank();
          if (std::binary_search(ranks_with_cells.begin(), ranks_with_cells.end(), rank))
            overwrite(root / frame_folder / piece_name(stem, rank), encoder.encode(time, fields));
          if (folder)
            folder->write(frame_prefix + stem + ".pvtu", encoder.encode_index(pieces, fields));
        });
  }

  void FrameWriter::restore(std::vector<Frame> frames)
  {
    written = std::move(frames);
    run_together(
        [&]
        {
          if (!folder)
            return;
          write_collection();

          std::set<std::string> stems;
          for (const Frame &frame : written)
            stems.insert(stem_of(frame.file));
          std::vector<std::string> stale;
          std::error_code no_frames_yet;
          for (const auto &entry :
               std::filesystem::directory_iterator(folder->path() / frame_folder, no_frames_yet))
          {
            const std::string name = frame_prefix + entry.path().filename().string();
            if (stems.count(stem_of(name)) == 0)
              stale.push_back(name);
          }
          for (const std::string &name : stale)
            folder->remove(name);
        });
  }

  void FrameWriter::write_collection()
  {
    if (!folder)
      return;
    if (written.empty())
      return folder->remove("solution.pvd");
    std::string text = "<?xml version=\"1.0\"?>\n"
                       "<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n";
    for (const Frame &frame : written)
      text += fmt::format("<DataSet timestep=\"{}\" part=\"0\" file=\"{}\"/>\n", frame.time,
                          escape_markup(frame.file));
    folder->write("solution.pvd", text + "</Collection>\n</VTKFile>\n");
  }

  /// Runs the task, and throws the first failure on every rank, so that none is left waiting.
  void FrameWriter::run_together(const std::function<void()> &task) const
  {
    std::string failure;
    try
    {
      task();
    }
    catch (const std::runtime_error &error)
    {
      failure = error.what();
    }
    for (const std::string &message : mesh_ranks.all_gather(failure))
      if (!message.empty())
        throw RunError(message);
  }
} // namespace ensheat
