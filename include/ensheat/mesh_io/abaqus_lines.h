#pragma once

#include <ensheat/base/errors.h>
#include <ensheat/text/text_file.h>

#include <deque>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace ensheat
{
  /// The keyword lines and data lines of an Abaqus or CalculiX deck, with its includes in place.
  /// Everything here throws InputError.
  class AbaqusLines
  {
  public:
    struct Keyword
    {
      bool has(const std::string &option) const { return options.count(option) > 0; }
      /// Empty if it is not given.
      std::string operator[](const std::string &option) const
      {
        return has(option) ? options.at(option) : "";
      }

      /// The name and the options' names are in lower case, without spaces.
      std::string name;
      std::map<std::string, std::string> options;
    };

    AbaqusLines(const std::string &path, const SourceLocation &named_at, FileReader read);

    /// Passes over any data lines. False at the end.
    bool next_keyword(Keyword &keyword);

    /// Sets `fields`. False at a keyword, and at the end.
    bool next_data();

    /// Goes on in another file, and comes back at its end.
    void include(const std::string &name);

    /// Zero for a field that is empty or absent.
    double number(std::size_t field) const;
    int whole_number(std::size_t field) const;

    SourceLocation where() const;
    [[noreturn]] void fail(const std::string &message) const { throw InputError(where(), message); }

    /// Without quotes, and without the empty ones at the end.
    std::vector<std::string_view> fields;

  private:
    struct OpenFile
    {
      std::string path, text;
      std::size_t next = 0;
      unsigned int line = 0;
    };

    /// Makes `line` the next one that is no comment and no *INCLUDE, unless it still is.
    bool look_ahead();
    bool read_line();
    void split(std::string_view text);
    Keyword parse_keyword();

    const FileReader read;
    std::deque<OpenFile> files;
    std::size_t n_files = 1, n_bytes = 0;
    std::string_view line;
    bool is_pending = false;
  };

  /// Empty if the field is a name.
  std::optional<int> whole_number_in(std::string_view field);
} // namespace ensheat
