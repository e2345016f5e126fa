#include <ensheat/prm/parameter_file.h>
#include <ensheat/prm/write_parameters.h>
#include <ensheat/text/text.h>

#include <fmt/format.h>

#include <algorithm>
#include <utility>

namespace ensheat
{
  namespace
  {
    using Form = Section::Form;

    std::string escape_comments(const std::string &text)
    {
      std::string escaped;
      for (const char c : text)
        escaped += c == '#' ? "\\#" : std::string(1, c);
      return escaped;
    }

    std::string write_subsection(const Subsection &subsection)
    {
      std::vector<const Entry *> entries;
      std::size_t width = 0;
      for (const Entry &entry : subsection.entries)
        if (entry.used)
        {
          entries.push_back(&entry);
          width = std::max(width, entry.key.size());
        }
      const Section &section = *subsection.section;
      if (section.form != Form::user_keys)
        std::sort(entries.begin(), entries.end(),
                  [&](const Entry *a, const Entry *b)
                  { return section.find(a->key) < section.find(b->key); });

      std::string lines;
      for (const Entry *entry : entries)
        lines += fmt::format("{}set {:<{}} = {}\n", section.title.empty() ? "" : "  ", entry->key,
                             width, entry->value);
      if (lines.empty() && !section.counts_when_empty())
        return "";
      if (!section.title.empty())
        lines = "subsection " + subsection.heading() + '\n' + lines + "end\n";
      return '\n' + escape_comments(lines);
    }

    std::string describe(const Pattern &pattern)
    {
      const std::string range = pattern.range().empty() ? "" : ' ' + pattern.range();
      const std::string whole = pattern.whole ? "whole " : "";
      switch (pattern.kind)
      {
        case Pattern::Kind::formula:
          return range.empty() ? "formula" : "formula," + range;
        case Pattern::Kind::number:
          return whole + "number" + range;
        case Pattern::Kind::numbers:
          return whole + "numbers" + range;
        case Pattern::Kind::boolean:
          return pattern.keywords.empty() ? "true or false" : "one of " + join(pattern.keywords);
        case Pattern::Kind::keyword:
          return "one of " + join(pattern.keywords);
        case Pattern::Kind::keywords:
          return "some of " + join(pattern.keywords);
        case Pattern::Kind::names:
          return "names";
        case Pattern::Kind::path:
          return "path";
        case Pattern::Kind::paths:
          return "paths";
      }
      return "";
    }

    std::string wrap(const std::string &text, const std::string &prefix)
    {
      constexpr std::size_t width = 100;
      std::string wrapped;
      for (std::string_view rest = text; !rest.empty();)
      {
        const std::size_t room = width - prefix.size();
        const std::size_t end = rest.size() <= room ? rest.size() : rest.rfind(' ', room);
        wrapped += fmt::format("{}{}\n", prefix, rest.substr(0, end));
        rest = trim(rest.substr(std::min(end, rest.size())));
      }
      return wrapped;
    }

    std::string comment(std::string text, const std::string &indent)
    {
      text.erase(std::remove(text.begin(), text.end(), '`'), text.end());
      return wrap(text, indent + "# ");
    }

    std::string example_heading(const Section &section)
    {
      return section.title + (section.example_name.empty() ? "" : ' ' + section.example_name);
    }

    std::string list_limits()
    {
      const std::vector<std::pair<std::string, std::size_t>> rows = {
          {"MB in a parameter file with its includes", limits::parameter_file_bytes / 1'000'000},
          {"depth of includes", limits::include_depth},
          {"included files", limits::included_files},
          {"subsections", limits::subsections},
          {"keys in a subsection", limits::keys_per_subsection},
          {"MB in a CSV file", limits::csv_file_bytes / 1'000'000},
          {"rows in a CSV file", limits::csv_rows},
          {"columns in a CSV file", limits::csv_columns},
          {"members", limits::members},
          {"fixed steps, `End` / `Step`", limits::steps},
          {"frames from `Times` and `Interval`", limits::frames}};
      std::string text = "\n## Bounds on the input\n\nInput beyond these is refused at once.\n\n"
                         "| what | at most |\n|---|---|\n";
      for (const auto &[what, most] : rows)
        text += fmt::format("| {} | {} |\n", what, most);
      return text;
    }
  } // namespace

  std::string write_used_entries(const ParameterFile &file)
  {
    std::string text = "# Every setting that had effect in this run of ensheat.\n";
    for (const Section &section : sections())
      for (const Subsection &subsection : file.subsections)
        if (subsection.section == &section)
          text += write_subsection(subsection);
    return text;
  }

  std::string default_parameters()
  {
    std::string text = "# Every key of ensheat, with its default or an example. Remove the '#' "
                       "before those that you need.\n";
    for (const Section &section : sections())
    {
      const std::string indent = section.title.empty() ? "" : "  ";

      const char *const off = section.counts_when_empty() ? "# " : "";
      if (!section.title.empty())
        text += fmt::format("\n{}{}subsection {}", comment(section.help, ""), off,
                            example_heading(section));
      for (const Setting &setting : section.settings)
      {
        std::string help = setting.help;
        if (section.form != Form::user_keys)
          help += " [" + describe(setting.pattern) +
                  (setting.default_value.empty() ? "]" : "; this is the default]");
        text +=
            fmt::format("\n{}{}# set {} = {}\n", comment(help, indent), indent, setting.key,
                        setting.default_value.empty() ? setting.example : setting.default_value);
      }
      if (!section.title.empty())
        text += fmt::format("{}end\n", off);
    }
    return text;
  }

  std::string parameter_reference()
  {
    std::string text =
        "<!-- Generated from source/prm/settings.cc. To renew it, run in the project's root:\n"
        "     ENSHEAT_UPDATE_DOCS=1 build/tests/test_input --gtest_filter='Reference.*' -->\n\n"
        "# Parameter reference\n\n"
        "Units are SI. A number may be a formula of constant parameters. "
        "[Input files](input-files.md) has\nthe syntax, and `ensheat --print-parameters` prints "
        "these keys as a file to start from.\n";
    for (const Section &section : sections())
    {
      const bool user_keys = section.form == Form::user_keys;
      text += fmt::format("\n## {}{}\n\n{}\n{}", section.title.empty() ? "General" : section.title,
                          section.form == Form::named ? " NAME" : "", wrap(section.help, ""),
                          user_keys ? "| example | meaning |\n|---|---|\n"
                                    : "| key | value | default | meaning |\n|---|---|---|---|\n");
      for (const Setting &setting : section.settings)
        if (user_keys)
          text +=
              fmt::format("| `set {} = {}` | {} |\n", setting.key, setting.example, setting.help);
        else if (setting.default_value.empty())
          text += fmt::format("| `{}` | {}: `{}` | | {} |\n", setting.key,
                              describe(setting.pattern), setting.example, setting.help);
        else
          text += fmt::format("| `{}` | {} | `{}` | {} |\n", setting.key, describe(setting.pattern),
                              setting.default_value, setting.help);
    }
    return text + list_limits();
  }
} // namespace ensheat
