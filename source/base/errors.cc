#include <ensheat/base/errors.h>

#include <algorithm>

namespace ensheat
{
  namespace
  {
    std::string list_faults(const std::vector<InputFault> &faults)
    {
      std::string text;
      for (const InputFault &fault : faults)
      {
        if (!text.empty())
          text += '\n';
        if (!fault.where.file.empty())
          text += to_string(fault.where) + ": ";
        text += fault.message;
      }
      return text;
    }

  } // namespace

  std::string in_quotes(const std::string_view text)
  {
    std::size_t size = std::min(text.size(), longest_quotation);
    // Not within a character of UTF-8.
    while (size > 0 && size < text.size() && (text[size] & 0xC0) == 0x80)
      --size;
    std::string shown(text.substr(0, size));
    std::replace_if(
        shown.begin(), shown.end(), [](const unsigned char c) { return c < ' ' || c == 127; }, ' ');
    return "'" + shown + (size < text.size() ? "...'" : "'");
  }

  std::string to_string(const SourceLocation &where)
  {
    return where.line == 0 ? where.file : where.file + ':' + std::to_string(where.line);
  }

  InputError::InputError(std::vector<InputFault> faults)
      : std::runtime_error(list_faults(faults))
      , faults(std::move(faults))
  {
  }

  InputError::InputError(const SourceLocation &where, const std::string &message)
      : InputError(std::vector<InputFault>{{where, message}})
  {
  }

  void FaultList::add(const SourceLocation &where, const std::string &message)
  {
    faults.push_back({where, message});
  }

  void FaultList::add(const InputError &error)
  {
    faults.insert(faults.end(), error.faults.begin(), error.faults.end());
  }

  void FaultList::throw_if_any() const
  {
    if (!faults.empty())
      throw InputError(faults);
  }

} // namespace ensheat
