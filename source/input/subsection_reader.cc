#include <ensheat/input/subsection_reader.h>
#include <ensheat/text/limits.h>
#include <ensheat/text/text.h>
#include <ensheat/text/text_file.h>

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

namespace ensheat
{
  namespace
  {
    std::string absolute(const std::string &path)
    {
      std::error_code error;
      const std::filesystem::path result =
          std::filesystem::weakly_canonical(std::filesystem::absolute(path, error), error);
      return error ? path : result.string();
    }

    /// In "0,5, 1,5" the commas without a space are surely decimal commas.
    bool mixes_commas(const std::string &list)
    {
      bool tight = false;
      bool separating = false;
      int depth = 0;
      for (std::size_t i = 1; i + 1 < list.size(); ++i)
      {
        depth += (list[i - 1] == '(') - (list[i - 1] == ')');
        if (depth != 0 || (list[i] != ',' && list[i] != ';'))
          continue;
        separating |= list[i] == ';' || list[i + 1] == ' ';
        const std::size_t before = list.find_last_not_of("0123456789", i - 1);
        const std::size_t after = list.find_first_not_of("0123456789", i + 1);
        tight |= list[i] == ',' && is_digit(list[i - 1]) && is_digit(list[i + 1]) &&
                 (before == std::string::npos || list[before] != '.') &&
                 (after == std::string::npos || list[after] != '.');
      }
      return tight && separating;
    }
  } // namespace

  Subsection &Reading::subsection(const std::string &title)
  {
    return *subsections(title).at(0);
  }

  std::vector<Subsection *> Reading::subsections(const std::string &title)
  {
    std::vector<Subsection *> found;
    for (Subsection &subsection : file.subsections)
      if (subsection.section->title == title)
        found.push_back(&subsection);
    return found;
  }

  void Reading::missing(const SourceLocation &where, const std::string &message)
  {
    if (!file.incomplete)
      faults.add(where, message);
  }

  void Reading::warn(const SourceLocation &where, const std::string &message)
  {
    // A warning on the input comes once, so it is a kind of its own.
    result.warnings.push_back({where, message, message});
  }

  SubsectionReader::SubsectionReader(Reading &reading, Subsection &subsection)
      : reading(reading)
      , subsection(subsection)
  {
  }

  SubsectionReader::SubsectionReader(Reading &reading, const std::string &title)
      : SubsectionReader(reading, reading.subsection(title))
  {
  }

  Entry *SubsectionReader::find(const std::string &key) const
  {
    for (Entry &entry : subsection.entries)
      if (entry.key == key)
        return &entry;
    return nullptr;
  }

  const Entry *SubsectionReader::given(const std::string &key) const
  {
    const Entry *const entry = find(key);
    return entry != nullptr && !entry->is_default() ? entry : nullptr;
  }

  const Entry *SubsectionReader::leading(const Keys &keys) const
  {
    const Entry *leader = nullptr;
    for (const std::string &key : keys)
      if (const Entry *entry = given(key); entry && (!leader || entry->outranks(*leader)))
        leader = entry;
    return leader;
  }

  Entry *SubsectionReader::take(const std::string &key)
  {
    Entry *const entry = find(key);
    if (entry == nullptr || entry->broken)
      return nullptr;
    entry->used = true;
    return entry;
  }

  void SubsectionReader::require(const std::string &key, const std::string &reason)
  {
    if (given(key) != nullptr)
      return;
    const std::string subject =
        subsection.section->title.empty() ? "The case" : subsection.heading();
    reading.missing(subsection.where,
                    fmt::format("{} needs '{}'{}{}. Add a line such as 'set {} = {}'.", subject,
                                key, reason.empty() ? "" : " ", reason, key,
                                subsection.section->find(key)->example));
  }

  void SubsectionReader::drop(const Keys &keys, const Entry *cause, const std::string &reason)
  {
    for (const std::string &key : keys)
      if (Entry *const entry = find(key))
      {
        const bool overridden = cause != nullptr && (cause->outranks(*entry) || cause->broken);
        if (!entry->is_default() && !entry->broken && !overridden)
          reading.faults.add(entry->where,
                             fmt::format("'{}' is of no use {}. Remove it.", key, reason));
        // The entry stays where it is, since others may point to its neighbours.
        entry->key.clear();
        entry->used = false;
      }
  }

  bool SubsectionReader::prefers(const Keys &first, const Keys &second)
  {
    const Entry *const a = leading(first);
    const Entry *const b = leading(second);
    const bool first_wins = a != nullptr && (b == nullptr || !b->outranks(*a));
    const Entry *const winner = first_wins ? a : b;
    if (winner != nullptr)
      drop(first_wins ? second : first, winner, "together with '" + winner->key + "'");
    return first_wins;
  }

  void SubsectionReader::fault(const Entry &entry, const std::string &message)
  {
    reading.faults.add(entry.where, entry.key + ": " + message);
  }

  bool SubsectionReader::check_range(const Entry &entry, const double value)
  {
    const Setting *const setting = subsection.section->find(entry.key);
    if (setting == nullptr || setting->pattern.allows(value))
      return true;
    fault(entry, fmt::format("The value must be {}{}, but is {}.",
                             setting->pattern.whole ? "a whole number " : "",
                             setting->pattern.range(), value));
    return false;
  }

  std::string SubsectionReader::keyword(const std::string &key)
  {
    const Entry *const entry = take(key);
    return entry != nullptr ? entry->value : "";
  }

  bool SubsectionReader::flag(const std::string &key)
  {
    return keyword(key) == "true";
  }

  std::optional<double> SubsectionReader::number(const std::string &key)
  {
    const Entry *const entry = take(key);
    return entry != nullptr ? number(*entry, entry->value) : std::nullopt;
  }

  std::optional<double> SubsectionReader::number(const Entry &entry, const std::string &text)
  {
    try
    {
      const std::optional<double> value = reading.scope.evaluate(text);
      if (value && check_range(entry, *value))
        return value;
    }
    catch (const FormulaError &error)
    {
      fault(entry, error.what());
    }
    return std::nullopt;
  }

  std::optional<std::vector<std::string>> SubsectionReader::split_list(const Entry &entry,
                                                                       const std::string &text)
  {
    std::vector<std::string> pieces = split_arguments(text);
    if (mixes_commas(text))
      fault(entry, in_quotes(text) + " seems to hold a decimal comma. Write decimal points, and "
                                     "a comma and a space between all values.");
    else if (std::find(pieces.begin(), pieces.end(), "") != pieces.end())
      fault(entry, "A value is missing next to a comma. Add it, or remove the comma.");
    else
      return pieces;
    return std::nullopt;
  }

  std::optional<std::vector<double>> SubsectionReader::numbers(const std::string &key)
  {
    const Entry *const entry = take(key);
    return entry != nullptr ? numbers(*entry, entry->value) : std::nullopt;
  }

  std::optional<std::vector<double>> SubsectionReader::numbers(const Entry &entry,
                                                               const std::string &text)
  {
    const auto pieces = split_list(entry, text);
    if (!pieces)
      return std::nullopt;
    std::vector<double> values;
    std::size_t n_faults = 0;
    for (const std::string &piece : *pieces)
      if (const std::optional<double> value = number(entry, piece))
        values.push_back(*value);
      else if (++n_faults == limits::faults_per_file)
        break;
    return n_faults == 0 ? std::optional(std::move(values)) : std::nullopt;
  }

  std::optional<std::string> SubsectionReader::path(const std::string &key)
  {
    Entry *const entry = take(key);
    if (entry == nullptr)
      return std::nullopt;
    std::string resolved = resolve_path(unquote(entry->value), entry->folder);
    if (key != "Directory")
      reading.result.files_read.emplace_back(resolved, entry->where);
    // input.prm lies in another folder.
    entry->value = absolute(resolved);
    return resolved;
  }

  std::vector<std::string> SubsectionReader::paths(const std::string &key)
  {
    Entry *const entry = take(key);
    if (entry == nullptr)
      return {};
    std::vector<std::string> resolved;
    std::vector<std::string> rewritten;
    for (const std::string &name : split_names(entry->value))
    {
      resolved.push_back(resolve_path(name, entry->folder));
      reading.result.files_read.emplace_back(resolved.back(), entry->where);
      rewritten.push_back('"' + absolute(resolved.back()) + '"');
    }
    entry->value = join(rewritten);
    return resolved;
  }

  Datum SubsectionReader::datum(const Entry &entry, const std::string &text,
                                const unsigned int allowed)
  {
    try
    {
      const std::optional<Expression> formula = reading.scope.parse(text, allowed);
      if (formula && (!formula->constant() || check_range(entry, *formula->constant())))
        return {*formula, entry.key, entry.where};
    }
    catch (const FormulaError &error)
    {
      fault(entry, error.what());
    }
    // No check finds fault with a formula that is merely not constant.
    return {Variable::x, entry.key, entry.where};
  }

  std::optional<Datum> SubsectionReader::datum(const std::string &key, const unsigned int allowed)
  {
    if (const Entry *const entry = take(key))
      return datum(*entry, entry->value, allowed);
    if (const Entry *const broken = given(key))
      return Datum{Variable::x, key, broken->where};
    return std::nullopt;
  }

  std::vector<Datum> SubsectionReader::data_by_axis(const std::string &key,
                                                    const unsigned int allowed,
                                                    const unsigned int dim, const bool may_be_one)
  {
    const Entry *const entry = take(key);
    const auto pieces = entry ? split_list(*entry, entry->value) : std::nullopt;
    if (!pieces)
      return {};
    if (pieces->size() != dim && !(may_be_one && pieces->size() == 1))
    {
      fault(*entry,
            fmt::format(
                "It has {} formulas. Give {}one for each of the {} axes, and write decimal points.",
                pieces->size(), may_be_one ? "one, or " : "", dim));
      return {};
    }
    std::vector<Datum> data;
    for (const std::string &piece : *pieces)
      data.push_back(datum(*entry, piece, allowed));
    return data;
  }

  std::optional<Datum> SubsectionReader::derivable_datum(const std::string &key,
                                                         const unsigned int allowed)
  {
    const Entry *const entry = take(key);
    if (entry == nullptr || fold(entry->value) != "exact")
      return datum(key, allowed);
    if (!reading.result.study || !reading.result.study->exact_solution)
      reading.missing(entry->where, key + ": 'exact' needs an 'Exact solution' in the subsection "
                                          "Convergence. Add one, or give a formula here.");
    return Datum{0., key, entry->where, true};
  }
} // namespace ensheat
