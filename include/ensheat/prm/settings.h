#pragma once

#include <ensheat/base/constants.h>

#include <string>
#include <vector>

namespace ensheat
{
  /// What a setting's value must look like.
  struct Pattern
  {
    enum class Kind
    {
      formula,
      number, ///< or a formula of constants
      numbers,
      boolean,
      keyword,
      keywords,
      names,
      path,
      paths
    };

    Kind kind = Kind::formula;
    std::vector<std::string> keywords = {};

    /// The values allowed for numbers, and for formulas that turn out constant.
    double lowest = -infinity;
    double highest = infinity;
    bool excludes_lowest = false;
    bool whole = false;

    bool allows(double value) const;
    /// "above 0", "from 1 to 4"; empty if any number will do.
    std::string range() const;
    bool is_path() const { return kind == Kind::path || kind == Kind::paths; }
    bool holds_formulas() const
    {
      return kind == Kind::formula || kind == Kind::number || kind == Kind::numbers;
    }
  };

  struct Setting
  {
    std::string key;
    Pattern pattern;
    /// Empty if there is none, or if it depends on other settings as the help says.
    std::string default_value;
    /// Shown where there is no default.
    std::string example;
    std::string help;
  };

  /// A kind of subsection. The settings outside any subsection form one with an empty title.
  struct Section
  {
    enum class Form
    {
      single,
      /// May occur many times, with a name after the title.
      named,
      /// The user chooses the keys; `settings` holds examples.
      user_keys
    };

    /// Ignores letter case. Null if there is no such key, or if the user chooses the keys.
    const Setting *find(const std::string &key) const;
    /// Whether even an empty subsection of this kind changes the case.
    bool counts_when_empty() const { return form == Form::named || title == "Convergence"; }

    std::string title;
    Form form = Form::single;
    std::string example_name;
    std::string help;
    std::vector<Setting> settings;
  };

  /// Every setting that ensheat knows, in the order of the reference.
  const std::vector<Section> &sections();

  /// Ignores letter case. Null if there is none.
  const Section *find_section(const std::string &title);
} // namespace ensheat
