// What FieldOutput carries through a checkpoint.

#include <ensheat/observers/field_output.h>
#include <ensheat/scheme/schedule.h>

#include <fmt/format.h>

namespace ensheat
{
  template <typename Archive>
  void serialize(Archive &archive, FrameWriter::Frame &frame)
  {
    archive(frame.time, frame.file);
  }

  void FieldOutput::save(const Run & /*run*/, StateWriter &writer) const
  {
    writer.file.add("frames", frames.frames(), pictures.save());
    writer.add_common_field("mean of last frame", mean_of_last_frame);
    solidification.save(writer);
  }

  void FieldOutput::restore(const Run &run, StateReader &reader)
  {
    const TimeLevel &current = run.current();
    CheckpointReader &file = reader.file;
    if (file.has("frames"))
    {
      std::string saved_pictures;
      file.get("frames", restored_frames, saved_pictures);
      try
      {
        pictures.restore(saved_pictures);
      }
      catch (const RunError &)
      {
        file.refuse_as_damaged("the report's pictures cannot be read");
      }
    }
    if (!restored_frames.empty() &&
        current.time - restored_frames.back().time <= time_resolution * current.time)
      time_of_last_frame = restored_frames.back().time = current.time;

    if (input.output.change && file.has("mean of last frame"))
      mean_of_last_frame = reader.read_common_field("mean of last frame");
    else if (input.output.change)
    {
      FieldBlocks fields;
      for (std::size_t b = 0; b < current.blocks.size(); ++b)
        fields.emplace_back(current.blocks[b].temperature.data(), reader.blocks.counted(b));
      mean_of_last_frame = field_mean(n_nodes, fields, ranks.members);
    }

    if (wants(Field::solidification))
      solidification.restore(run, reader);
  }

  void FieldOutput::remove_later_frames(const Run &run)
  {
    const std::filesystem::path folder = input.output.directory;
    std::vector<double> is_present;
    std::error_code ignored;
    is_present.reserve(restored_frames.size());
    for (const FrameWriter::Frame &frame : restored_frames)
      is_present.push_back(ranks.all.rank() == 0 && exists(folder / frame.file, ignored));
    ranks.all.max(is_present.data(), is_present.size());

    std::vector<FrameWriter::Frame> kept;
    for (std::size_t i = 0; i < restored_frames.size(); ++i)
      if (is_present[i] > 0)
        kept.push_back(restored_frames[i]);
    if (kept.size() < restored_frames.size())
      run.warn(Warning{{},
                       "lost frames",
                       fmt::format("The output folder has lost {} of the earlier frames, so "
                                   "solution.pvd leaves them out.",
                                   restored_frames.size() - kept.size())});
    if (is_writer())
      frames.restore(std::move(kept));
  }
} // namespace ensheat
