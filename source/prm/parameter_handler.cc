// The one unit of the input that includes deal.II's ParameterHandler, which is slow to compile.

#include <ensheat/base/spelling.h>
#include <ensheat/prm/parameter_file.h>
#include <ensheat/text/text.h>

#include <deal.II/base/parameter_handler.h>

#include <algorithm>
#include <memory>

namespace ensheat
{
  namespace
  {
    using Kind = Pattern::Kind;
    namespace Patterns = dealii::Patterns;

    /// Numbers may be formulas of parameters, so their ranges are checked once those are known.
    std::unique_ptr<Patterns::PatternBase> dealii_pattern(const Setting &setting)
    {
      const std::string keywords = join(setting.pattern.keywords, "|");
      switch (setting.pattern.kind)
      {
        case Kind::boolean:
          if (keywords.empty())
            return std::make_unique<Patterns::Bool>();
          [[fallthrough]];
        case Kind::keyword:
          return std::make_unique<Patterns::Selection>(keywords);
        case Kind::keywords:
          return std::make_unique<Patterns::List>(Patterns::Selection(keywords), 1);
        case Kind::path:
          return std::make_unique<Patterns::FileName>();
        default:
          return std::make_unique<Patterns::Anything>();
      }
    }

    bool takes_keywords(const Pattern &pattern)
    {
      return pattern.kind == Kind::boolean || !pattern.keywords.empty();
    }

    std::string standard_spelling(const Pattern &pattern, const std::string &value)
    {
      std::vector<std::string> words = split_names(value);
      for (std::string &word : words)
      {
        std::replace(word.begin(), word.end(), '_', ' ');
        std::replace(word.begin(), word.end(), '-', ' ');
        word = fold(word);
        if (pattern.kind == Kind::boolean && (word == "yes" || word == "on" || word == "1"))
          word = "true";
        if (pattern.kind == Kind::boolean && (word == "no" || word == "off" || word == "0"))
          word = "false";
      }
      return join(words);
    }

    std::string mismatch(const Setting &setting, const std::string &value)
    {
      const std::vector<std::string> keywords = setting.pattern.keywords.empty()
                                                    ? std::vector<std::string>{"true", "false"}
                                                    : setting.pattern.keywords;
      std::string wrong = value;
      if (setting.pattern.kind == Kind::keywords)
        for (const std::string &word : split_names(value))
          if (std::find(keywords.begin(), keywords.end(), word) == keywords.end())
            wrong = word;
      return setting.key + ": " + in_quotes(wrong) + " is not one of " + join(keywords) + "." +
             suggest(wrong, keywords);
    }
  } // namespace

  void apply_declarations(Subsection &subsection, FaultList &faults)
  {
    if (subsection.section->form == Section::Form::user_keys)
      return;

    // Each subsection has a handler of its own, as the user chooses how many there are.
    dealii::ParameterHandler handler;
    for (const Setting &setting : subsection.section->settings)
    {
      auto entry = std::find_if(subsection.entries.begin(), subsection.entries.end(),
                                [&](const Entry &given) { return given.key == setting.key; });
      if (entry == subsection.entries.end() && setting.default_value.empty())
        continue;

      // ParameterHandler wants a default that matches the pattern.
      handler.declare_entry(setting.key,
                            setting.default_value.empty() ? setting.example : setting.default_value,
                            *dealii_pattern(setting), setting.help);
      if (entry == subsection.entries.end())
      {
        subsection.entries.push_back({setting.key, handler.get(setting.key), subsection.where, ""});
        continue;
      }
      if (entry->broken)
        continue;

      if (takes_keywords(setting.pattern))
        entry->value = standard_spelling(setting.pattern, entry->value);
      try
      {
        handler.set(setting.key, entry->value);
        entry->value = handler.get(setting.key);
      }
      catch (const dealii::ExceptionBase &)
      {
        faults.add(entry->where, mismatch(setting, entry->value));
        entry->broken = true;
      }
    }
  }
} // namespace ensheat
