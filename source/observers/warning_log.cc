#include <ensheat/observers/warning_log.h>
#include <ensheat/simulation/run_warnings.h>

#include <fmt/format.h>

namespace ensheat
{
  WarningLog::WarningLog(Progress &terminal, const Communicator &ranks)
      : terminal(terminal)
      , shows(ranks.rank() == 0)
  {
  }

  void WarningLog::warn(const Warning &warning)
  {
    if (!study_level)
      return add({warning.text(), warning.topic()});

    if (!keeps_undershoots && (warning.kind == undershoot_kind || warning.kind == overshoot_kind))
      return;
    const auto is_same = [&](const Entry &earlier)
    { return earlier.text == warning.text() || earlier.topic == warning.topic(); };
    if (std::none_of(list.begin(), list.end(), is_same))
      add({fmt::format("Level {}: {}", *study_level, warning.text()), warning.topic()});
  }

  void WarningLog::add(const Entry &entry)
  {
    if (std::any_of(list.begin(), list.end(),
                    [&](const Entry &earlier) { return earlier.text == entry.text; }))
      return;
    list.push_back(entry);
    if (shows)
      terminal.message("Warning: " + entry.text);
  }

  void WarningLog::add_about_input(const Warnings &warnings)
  {
    for (const Warning &warning : warnings)
      add({warning.text(), warning.topic(), /*is_about_input=*/true});
  }

  void WarningLog::set_study_level(const unsigned int number, const bool shows_undershoots)
  {
    study_level = number;
    keeps_undershoots = shows_undershoots;
  }
} // namespace ensheat
