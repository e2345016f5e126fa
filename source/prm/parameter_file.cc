#include <ensheat/base/spelling.h>
#include <ensheat/prm/parameter_file.h>
#include <ensheat/prm/statements.h>
#include <ensheat/text/text.h>
#include <ensheat/text/text_file.h>

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <map>
#include <set>

namespace ensheat
{
  namespace
  {
    namespace fs = std::filesystem;
    using Form = Section::Form;

    /// The candidate that @p name is surely a misspelling of, or "".
    std::string meant(const std::string &name, const std::vector<std::string> &candidates)
    {
      const std::optional<std::string> nearest = nearest_name(name, candidates);
      const bool is_sure = nearest && fold(*nearest)[0] == fold(name)[0] &&
                           name.size() + 2 >= nearest->size() && name.size() <= nearest->size() + 2;
      return is_sure ? *nearest : "";
    }

    std::vector<std::string> keys_of(const Section &section)
    {
      std::vector<std::string> keys;
      keys.reserve(section.settings.size());
      for (const Setting &setting : section.settings)
        keys.push_back(setting.key);
      return keys;
    }

    std::string unknown_key(const Section &section, const std::string &key)
    {
      const std::string message =
          "There is no key " + in_quotes(key) +
          (section.title.empty() ? " outside subsections." : " in '" + section.title + "'.");
      for (const Section &other : sections())
        if (other.find(key) != nullptr)
          return message + (other.title.empty() ? " It belongs outside any subsection."
                                                : " It belongs in '" + other.title + "'.");
      const std::optional<std::string> nearest = nearest_name(key, keys_of(section));
      return message + ' ' +
             (nearest ? did_you_mean(*nearest) : "The keys are " + join(keys_of(section)) + ".");
    }

    /// Equal for headings that list the same names.
    std::string identity(const Section &section, const std::string &name)
    {
      std::vector<std::string> names = split_names(name);
      std::sort(names.begin(), names.end());
      return section.title + '\n' + join(names, "\n");
    }

    class Scanner
    {
    public:
      Scanner(const FileReader &read, FaultList &faults)
          : read(read)
          , faults(faults)
      {
      }

      ParameterFile scan(const std::string &path, const std::vector<std::string> &overrides)
      {
        scan_file(path, {}, find_or_add(sections().front(), "", {path}));
        for (const std::string &text : overrides)
          apply_override(text);
        return finish();
      }

    private:
      /// An index into the subsections; none inside a subsection that is not known.
      using Target = std::optional<std::size_t>;

      /// Where a key's present value is, and how it got there.
      struct Origin
      {
        std::size_t entry = 0;
        /// Empty for the command line.
        std::string file;
        bool overrides = false;
        /// A different value from a file that neither includes this one nor is included by it.
        std::optional<SourceLocation> rival;
      };

      /// The state within one file.
      struct Frame
      {
        std::string file;
        Target outer;
        Target current;
        std::optional<SourceLocation> opened_at;
        std::map<std::pair<std::size_t, std::string>, unsigned int> lines_of_keys;
      };

      void give_up(const SourceLocation &where, const std::string &message)
      {
        faults.add(where, message);
        faults.throw_if_any();
      }

      void fault(const SourceLocation &where, const std::string &message)
      {
        if (faults.size() >= limits::faults_per_file)
          give_up(where, "There are too many faults to go on. Is this a parameter file?");
        faults.add(where, message);
      }

      std::string load(const std::string &path, const SourceLocation &named_at)
      {
        if (open_files.size() > limits::include_depth)
          give_up(named_at, fmt::format("Includes are nested deeper than the limit of {}.",
                                        limits::include_depth));
        if (n_files++ > limits::included_files)
          give_up(named_at, fmt::format("More files are included than the limit of {}.",
                                        limits::included_files));
        std::string text;
        try
        {
          text = read(path, named_at);
        }
        catch (const InputError &error)
        {
          faults.add(error);
          lacks_file = true;
        }
        n_bytes += text.size();
        if (n_bytes > limits::parameter_file_bytes)
          give_up(named_at, fmt::format("With its includes, the case passes the limit of {} MB.",
                                        limits::parameter_file_bytes / 1'000'000));
        return text;
      }

      void scan_file(const std::string &path, const SourceLocation &named_at, const Target outer)
      {
        std::error_code error;
        const fs::path canonical = fs::weakly_canonical(path, error);
        Frame frame = {error ? path : canonical.string(), outer, outer, {}, {}};
        if (is_open(frame.file))
          return fault(named_at, "'" + path + "' includes itself. Remove this include.");
        const std::string text = load(path, named_at);
        for (const std::string &file : open_files)
          inclusions.emplace(file, frame.file);

        open_files.push_back(frame.file);
        Statements statements(text);
        std::string statement;
        SourceLocation where = {path};
        bool is_empty = true;
        for (; statements.next(statement, where.line); is_empty = false)
          scan_statement(frame, trim(statement), where);
        if (frame.opened_at)
          fault(*frame.opened_at, "This subsection has no 'end'. Add one after its last key.");
        if (open_files.size() == 1 && is_empty && !lacks_file)
          give_up(
              {path},
              "The file is empty but for comments. 'ensheat --print-parameters' lists the keys.");
        open_files.pop_back();
      }

      void scan_statement(Frame &frame, const std::string_view statement,
                          const SourceLocation &where)
      {
        const auto [word, rest] = split_word(statement);
        const std::string folder = fs::path(where.file).parent_path().string();
        if (word == "set" && rest.find('=') != std::string_view::npos)
          scan_assignment(frame, rest, where, folder);
        else if (word == "subsection")
        {
          if (frame.opened_at)
            fault(*frame.opened_at,
                  fmt::format("This subsection has no 'end' before the next, in line {}. "
                              "Subsections do not nest.",
                              where.line));
          frame.opened_at = where;
          frame.current = open(rest, where, false);
        }
        else if (word == "end" && rest.empty())
        {
          if (!frame.opened_at)
            fault(where, "This 'end' closes no subsection. Remove it.");
          frame.opened_at.reset();
          frame.current = frame.outer;
        }
        else if (word == "include" && !rest.empty())
          scan_file(resolve_path(unquote(rest), folder), where, frame.current);
        else
          reject_statement(frame, word, statement, where);
      }

      void reject_statement(Frame &frame, const std::string &word, const std::string_view statement,
                            const SourceLocation &where)
      {
        const std::size_t equals = statement.find('=');
        if (equals != std::string_view::npos && frame.current)
        {
          const std::string key = single_spaced(statement.substr(0, equals));
          const Section &section = *result.subsections[*frame.current].section;
          const bool one_word = !key.empty() && key.find(' ') == std::string::npos;
          if (section.find(key) != nullptr || (section.form == Form::user_keys && one_word))
          {
            fault(where, "The word 'set' is missing. Write 'set " + key + " = ...'.");
            return scan_assignment(frame, statement, where,
                                   fs::path(where.file).parent_path().string());
          }
        }
        result.incomplete = true;
        if (word == "set")
          return fault(where, "The '=' is missing. Write 'set Key = value'.");
        const std::vector<std::string> words = {"set", "subsection", "end", "include"};
        const std::string guess = word.empty() ? "" : meant(word, words);
        fault(where, in_quotes(statement) +
                         " is none of 'set Key = value', 'subsection Name', 'end' and 'include "
                         "file'." +
                         (guess.empty() || guess == word
                              ? " A comment starts with '#', and a line is continued by a '\\' "
                                "at its end."
                              : suggest(word, words)));
        if (guess == "subsection" || guess == "end")
        {
          frame.opened_at = guess == "end" ? std::nullopt : std::optional(where);
          frame.current = guess == "end" ? frame.outer : std::nullopt;
        }
      }

      void scan_assignment(Frame &frame, const std::string_view text, const SourceLocation &where,
                           const std::string &folder)
      {
        if (!frame.current)
          return;
        const std::size_t equals = text.find('=');
        // A material's file, included inside its subsection, may say which unit its data are in.
        const bool declares_unit = *frame.current != 0 && !frame.opened_at &&
                                   fold(single_spaced(text.substr(0, equals))) == fold(unit_key);
        const std::size_t subsection = declares_unit ? 0 : *frame.current;
        auto entry = make_entry(subsection, text.substr(0, equals), text.substr(equals + 1), where);
        if (!entry)
          return;
        if (declares_unit)
          declared_units.push_back(*entry);
        entry->folder = folder;
        entry->layer = open_files.size();
        const auto [first, is_new] =
            frame.lines_of_keys.emplace(std::pair(subsection, entry->key), where.line);
        if (is_new)
          store(subsection, std::move(*entry), frame.file);
        else
          fault(where, fmt::format("{} is repeated: line {} sets it too. Remove one of the two.",
                                   in_quotes(entry->key), first->second));
      }

      bool is_parameter(const std::string &key) const
      {
        const auto found = subsection_indices.find(identity(*find_section("Parameters"), ""));
        return found != subsection_indices.end() && origins.count({found->second, key}) > 0 &&
               result.subsections[0].section->find(key) == nullptr;
      }

      void apply_override(const std::string &argument)
      {
        const std::string text = decode_text(argument, "--set");
        const SourceLocation where = {"--set " + in_quotes(text)};
        const std::size_t equals = text.find('=');
        if (equals == std::string::npos || text.find('\n') != std::string::npos)
          return fault(where, "Write --set \"Subsection/Key=value\", as in \"Time/Step=0.1\".");
        const std::string name = text.substr(0, equals);
        const std::size_t slash = name.rfind('/');
        const bool top_level = slash == std::string::npos || slash == 0;
        const Target subsection = top_level ? 0 : open(trim(name.substr(0, slash)), where, true);
        if (!subsection)
          return;
        if (const std::string key(trim(name)); top_level && is_parameter(key))
          return fault(where, fmt::format("{0} is a parameter. Write Parameters/{0}.", key));
        if (auto entry =
                make_entry(*subsection, name.substr(slash + 1), text.substr(equals + 1), where))
        {
          entry->layer = 0;
          store(*subsection, std::move(*entry), "");
        }
      }

      Target open(const std::string_view raw_heading, const SourceLocation &where,
                  const bool any_case)
      {
        const std::string heading = single_spaced(raw_heading);
        std::string title = heading.substr(0, heading.find(' '));
        if (const std::string two_words = heading.substr(0, heading.find(' ', title.size() + 1));
            !title.empty() && find_section(two_words) != nullptr)
          title = two_words;
        std::string name(trim(std::string_view(heading).substr(title.size())));

        const Section *section = title.empty() ? nullptr : find_section(title);
        if (section == nullptr)
        {
          std::vector<std::string> titles;
          for (const Section &known : sections())
            if (!known.title.empty())
              titles.push_back(known.title);
          const std::string guess = meant(title, titles);
          fault(where,
                "There is no subsection " + in_quotes(title) + "." +
                    (guess.empty() ? " There are " + join(titles) + "." : suggest(title, titles)));
          if (guess.empty())
          {
            result.incomplete = true;
            return std::nullopt;
          }
          section = find_section(guess);
        }
        if (section->form != Form::named && !name.empty())
        {
          fault(where, "The subsection '" + section->title + "' takes no name. Remove " +
                           in_quotes(name) + ".");
          name.clear();
        }

        // A table's name is used in formulas, which heed letter case.
        const std::string wanted = identity(*section, name);
        if (any_case && section->title != "Table" && section->title != "Random field" &&
            subsection_indices.count(wanted) == 0)
          for (const auto &[known, index] : subsection_indices)
            if (fold(known) == fold(wanted))
              return index;
        return find_or_add(*section, name, where);
      }

      std::size_t find_or_add(const Section &section, const std::string &name,
                              const SourceLocation &where)
      {
        const auto [place, is_new] =
            subsection_indices.emplace(identity(section, name), result.subsections.size());
        if (is_new && result.subsections.size() > limits::subsections)
          give_up(where, fmt::format("There are more subsections than the limit of {}.",
                                     limits::subsections));
        if (is_new)
          result.subsections.push_back({&section, name, where, {}});
        return place->second;
      }

      std::optional<Entry> make_entry(const std::size_t subsection, const std::string_view raw_key,
                                      const std::string_view value, const SourceLocation &where)
      {
        const Section &section = *result.subsections[subsection].section;
        Entry entry = {single_spaced(raw_key), single_spaced(plain_symbols(value)), where, ""};
        if (entry.key.empty())
        {
          fault(where, "The key before the '=' is missing.");
          result.incomplete = true;
          return std::nullopt;
        }
        if (section.form == Form::user_keys)
          return entry;

        const Setting *const setting = section.find(entry.key);
        if (setting == nullptr)
        {
          fault(where, unknown_key(section, entry.key));
          guesses.emplace_back(subsection, entry);
          return std::nullopt;
        }
        entry.key = setting->key;
        if (setting->pattern.is_path())
          entry.value = trim(value);
        return entry;
      }

      void store(const std::size_t subsection, Entry entry, const std::string &file)
      {
        std::vector<Entry> &entries = result.subsections[subsection].entries;
        const auto [place, is_new] = origins.emplace(std::pair(subsection, entry.key),
                                                     Origin{entries.size(), file, false, {}});
        if (is_new && entries.size() >= limits::keys_per_subsection)
          give_up(entry.where, fmt::format("This subsection has more keys than the limit of {}.",
                                           limits::keys_per_subsection));
        if (is_new)
          return entries.push_back(std::move(entry));

        Origin &origin = place->second;
        Entry &present = entries[origin.entry];
        const Setting *const setting = result.subsections[subsection].section->find(entry.key);
        const bool same =
            entry.value == present.value && (!setting || !setting->pattern.is_path() ||
                                             entry.folder == present.folder || file == origin.file);
        if (file.empty() || inclusions.count({file, origin.file}) > 0)
        {
          origin = {origin.entry, file, true, {}};
          present = std::move(entry);
        }
        else if (inclusions.count({origin.file, file}) > 0)
          origin.overrides = true;
        else if (!same)
          origin.rival = entry.where;
      }

      /// Lets a misspelt or misplaced key stand in for the right one, which is then not missed.
      void apply_guesses()
      {
        for (auto [subsection, entry] : guesses)
        {
          const Section &section = *result.subsections[subsection].section;
          const std::string key = meant(entry.key, keys_of(section));
          if (key.empty())
            result.incomplete = true;
          else if (origins.count({subsection, key}) == 0)
          {
            entry.key = key;
            entry.broken = true;
            entry.layer = 1;
            store(subsection, entry, "");
          }
        }
      }

      void check_declared_units()
      {
        for (const Entry &declared : declared_units)
        {
          const Entry &stated = result.subsections[0].entries[origins.at({0, unit_key}).entry];
          if (fold(stated.value) != fold(declared.value))
            faults.add(stated.where,
                       fmt::format("{} is {} here, but the data of {} are in {}. Write the case in "
                                   "that unit, or convert the data.",
                                   unit_key, in_quotes(stated.value), to_string(declared.where),
                                   in_quotes(declared.value)));
        }
      }

      ParameterFile finish()
      {
        // What a missing file defines would be missed everywhere.
        if (lacks_file)
          faults.throw_if_any();
        apply_guesses();
        check_declared_units();

        for (const auto &[place, origin] : origins)
        {
          Entry &entry = result.subsections[place.first].entries[origin.entry];
          if (origin.rival)
            faults.add(*origin.rival, in_quotes(entry.key) +
                                          " is repeated: " + to_string(entry.where) +
                                          " sets it too. Set it in the file that includes both.");
          if (entry.value.empty() && !origin.overrides && !origin.file.empty())
          {
            faults.add(entry.where,
                       in_quotes(entry.key) + " has no value. Give one, or remove the line.");
            entry.broken = true;
          }
        }

        std::vector<Subsection> kept;
        for (Subsection &subsection : result.subsections)
        {
          const bool had_entries = !subsection.entries.empty();
          const auto is_unset = [](const Entry &entry)
          { return entry.value.empty() && !entry.broken; };
          subsection.entries.erase(
              std::remove_if(subsection.entries.begin(), subsection.entries.end(), is_unset),
              subsection.entries.end());
          if (!had_entries || !subsection.entries.empty())
            kept.push_back(std::move(subsection));
        }
        result.subsections = std::move(kept);
        return std::move(result);
      }

      bool is_open(const std::string &file) const
      {
        return std::find(open_files.begin(), open_files.end(), file) != open_files.end();
      }

      const FileReader &read;
      FaultList &faults;
      ParameterFile result;
      std::map<std::string, std::size_t> subsection_indices;
      std::map<std::pair<std::size_t, std::string>, Origin> origins;
      std::vector<std::pair<std::size_t, Entry>> guesses;
      std::vector<std::string> open_files;
      /// Pairs of a file and one that it includes, directly or not.
      std::set<std::pair<std::string, std::string>> inclusions;
      std::size_t n_files = 0;
      static constexpr const char *unit_key = "Temperature unit";
      std::vector<Entry> declared_units;
      std::size_t n_bytes = 0;
      bool lacks_file = false;
    };
  } // namespace

  std::string Subsection::heading() const
  {
    return name.empty() ? section->title : section->title + ' ' + name;
  }

  ParameterFile scan_parameter_file(const std::string &path,
                                    const std::vector<std::string> &overrides,
                                    const FileReader &read, FaultList &faults)
  {
    return Scanner(read, faults).scan(path, overrides);
  }
} // namespace ensheat
