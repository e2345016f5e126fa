#include <ensheat/scheme/stepping_state.h>

namespace ensheat
{
  namespace
  {
    constexpr std::size_t most_levels = 3;
    constexpr std::array range_entries = {&LaneRange::lowest, &LaneRange::highest, &LaneRange::sum};

    /// Names the tables of a state for both directions.
    template <typename State, typename ForList, typename ForField>
    void for_tables(State &state, const SystemLayout &layout, const bool with_lasers,
                    const ForList &list, const ForField &field)
    {
      // The lasers' channel has a list of its own, which the first release did not write.
      const std::size_t lasers = layout.laser_channel(), n_channels = layout.n_channels() - 1;
      for (std::size_t age = 0; age < state.history.size(); ++age)
      {
        auto &blocks = state.history[age].blocks;
        const std::string suffix = ' ' + std::to_string(age);
        field(
            "temperature" + suffix, [&blocks](const std::size_t b, const std::size_t i) -> auto & {
              return blocks[b].temperature[i];
            });
        list(
            "range" + suffix,
            range_entries.size(), [&blocks](const std::size_t b, const std::size_t i) -> auto & {
              return blocks[b].range.*range_entries[i];
            });
        for (const auto &[name, channels] :
             {std::pair("flows", &BlockState::flows), {"supplied", &BlockState::supplied}})
        {
          const auto entry =
              [&blocks, channels = channels ](const std::size_t b, const std::size_t i) -> auto &
          {
            return (blocks[b].*channels)[i];
          };
          list(
              name + suffix, n_channels,
              [ entry, lasers ](const std::size_t b, const std::size_t i) -> auto & {
                return entry(b, i + (i >= lasers));
              });
          if (with_lasers)
            list(
                "laser " + (name + suffix), 1,
                [ entry, lasers ](const std::size_t b, std::size_t) -> auto & {
                  return entry(b, lasers);
                });
        }
      }
      list(
          "range so far",
          range_entries.size(), [&state](const std::size_t b, const std::size_t i) -> auto & {
            return state.monitor.seen[b].*range_entries[i];
          });
    }
  } // namespace

  void SteppingState::save(StateWriter &writer, const StageContext &context) const
  {
    std::vector<double> times;
    times.reserve(history.size());
    for (const TimeLevel &level : history)
      times.push_back(level.time);
    writer.file.add("stepping", times, n_smooth_steps, control.step, monitor.reported, n_steps,
                    n_rejected_steps, counts.n_sweeps, counts.n_matrix_setups);
    writer.file.add("schemes", n_explicit_steps, lag.error, lag.share, lag.member, lag.time);
    writer.file.add("failures", context.blocks.gather_failures());
    for_tables(
        *this, context.system.layout(), true,
        [&](const auto &...arguments) { writer.add_list(arguments...); },
        [&](const auto &...arguments) { writer.add_field(arguments...); });
    if (!halved.empty())
    {
      const auto flags = std::make_shared<LaneVector>();
      for (const LaneBits lanes : halved)
        flags->push_back(xsimd::select(to_mask(lanes), Lanes(1.), Lanes(0.)));
      writer.add_list("halved", 1,
                      [flags](const std::size_t b, std::size_t) -> const Lanes &
                      { return (*flags)[b]; });
    }
    if (control.tolerance && n_steps > 0)
      error.save(writer);
  }

  void SteppingState::restore(StateReader &reader, const StageContext &context)
  {
    std::vector<double> times;
    reader.file.get("stepping", times, n_smooth_steps, control.step, monitor.reported, n_steps,
                    n_rejected_steps, counts.n_sweeps, counts.n_matrix_setups);
    if (reader.file.has("schemes"))
      reader.file.get("schemes", n_explicit_steps, lag.error, lag.share, lag.member, lag.time);
    std::vector<MemberFailure> failures;
    reader.file.get("failures", failures);
    const auto is_stray = [&](const MemberFailure &failure)
    { return failure.run >= context.blocks.members.n_runs; };
    if (times.empty() || times.size() > most_levels || !(control.step > 0) ||
        std::any_of(failures.begin(), failures.end(), is_stray))
      reader.file.refuse_as_damaged("the state of the time stepping does not fit this case");

    context.blocks.fail(failures);
    monitor.start(context.blocks.size(), nullptr);
    history.resize(times.size());
    for (std::size_t age = 0; age < times.size(); ++age)
    {
      history[age].time = times[age];
      context.allocate(history[age]);
    }
    const bool has_lasers = reader.file.has("laser supplied 0");
    for (TimeLevel &level : history)
      for (BlockState &block : level.blocks)
        block.supplied[context.system.layout().laser_channel()] = Lanes(std::nan(""));
    for_tables(
        *this, context.system.layout(), has_lasers,
        [&](const auto &...arguments) { reader.read_list(arguments...); },
        [&](const auto &...arguments) { reader.read_field(arguments...); });
    error.restore(reader, context);
    if (!reader.file.has("halved") || history.size() < most_levels)
      return;
    LaneVector flags(context.blocks.size());
    reader.read_list("halved", 1,
                     [&](const std::size_t b, std::size_t) -> Lanes & { return flags[b]; });
    for (const Lanes &flag : flags)
      halved.push_back(to_bits(flag > Lanes(0.)));
  }

  void SteppingState::rejoin(const std::vector<Stop> &schedule)
  {
    for (const Stop &stop : schedule)
      if (std::abs(stop.time - current().time) <= time_resolution * stop.time)
      {
        history.front().time = stop.time;
        if (!stop.is_break)
          return;
        history.resize(1);
        halved.clear();
        n_smooth_steps = 0;
      }
  }
} // namespace ensheat
