#pragma once

#include <ensheat/base/progress.h>
#include <ensheat/simulation/observer.h>

namespace ensheat
{
  /// Shows each warning once, when it comes, and keeps it for the results.
  class WarningLog : public Observer
  {
  public:
    struct Entry
    {
      std::string text;
      /// See Warning::topic().
      std::string topic;
      /// A run that goes on finds these again, under its own file names.
      bool is_about_input = false;
    };

    /// Only the first of the @p ranks shows them.
    WarningLog(Progress &terminal, const Communicator &ranks);

    /// In a study a warning gets the level's number, and is left out if an earlier level gave the
    /// same with other figures.
    void warn(const Warning &warning) override;

    /// Unless it has one with the same text.
    void add(const Entry &entry);

    /// Those that were found in reading the case.
    void add_about_input(const Warnings &warnings);

    /// The warnings from now on are of this level of a study, counted from 1.
    void set_study_level(unsigned int number, bool shows_undershoots);

    const std::vector<Entry> &entries() const { return list; }

  private:
    Progress &terminal;
    const bool shows;
    std::vector<Entry> list;
    std::optional<unsigned int> study_level;
    bool keeps_undershoots = true;
  };
} // namespace ensheat
