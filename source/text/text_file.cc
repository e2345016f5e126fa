#include <ensheat/base/spelling.h>
#include <ensheat/text/text.h>
#include <ensheat/text/text_file.h>
#include <ensheat/text/utf8.h>

#include <fmt/format.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <fstream>

namespace ensheat
{
  namespace
  {
    namespace fs = std::filesystem;

    /// Windows-1252 has printable characters where Latin-1 has unused controls.
    char32_t from_windows_1252(const unsigned char byte)
    {
      constexpr std::u16string_view extras = u"€\uFFFD‚ƒ„…†‡ˆ‰Š‹Œ\uFFFDŽ\uFFFD"
                                             u"\uFFFD‘’“”•–—˜™š›œ\uFFFDžŸ";
      static_assert(extras.size() == 32);
      return byte >= 0x80 && byte < 0xA0 ? extras[byte - 0x80] : byte;
    }

    std::string from_utf16(const std::string_view bytes, const bool little_endian)
    {
      const auto unit = [&](const std::size_t i) -> char32_t
      {
        const unsigned char first = bytes[i];
        const unsigned char second = bytes[i + 1];
        return little_endian ? first | second << 8 : first << 8 | second;
      };
      std::string text;
      for (std::size_t i = 0; i + 1 < bytes.size(); i += 2)
      {
        char32_t code = unit(i);
        if ((code & 0xFC00) == 0xD800 && i + 3 < bytes.size() && (unit(i + 2) & 0xFC00) == 0xDC00)
        {
          i += 2;
          code = 0x10000 + ((code & 0x3FF) << 10) + (unit(i) & 0x3FF);
        }
        append_utf8(text, (code & ~0x7FFU) == 0xD800 ? 0xFFFD : code);
      }
      return text;
    }

    /// Without a byte-order mark, UTF-16 shows in the zero half of each ASCII character.
    bool has_zeros_from(const std::string_view bytes, const std::size_t first)
    {
      const std::size_t size = std::min<std::size_t>(bytes.size(), 400);
      std::size_t n_zeros = 0;
      for (std::size_t i = first; i < size; i += 2)
        n_zeros += bytes[i] == 0;
      return 4 * n_zeros > size;
    }

    std::string nearest_file(const fs::path &path)
    {
      constexpr std::size_t most_names = 5000;
      std::vector<std::string> names;
      std::error_code error;
      fs::directory_iterator entry(path.has_parent_path() ? path.parent_path() : ".", error);
      for (; !error && entry != fs::directory_iterator() && names.size() < most_names;
           entry.increment(error))
        if (!path.has_extension() ||
            fold(entry->path().extension().string()) == fold(path.extension().string()))
          names.push_back(entry->path().filename().string());
      std::sort(names.begin(), names.end());
      return suggest(path.filename().string(), names);
    }
  } // namespace

  std::string decode_text(std::string_view bytes, const std::string &file)
  {
    if (starts_with(bytes, "PK\x03\x04") || starts_with(bytes, "\xD0\xCF\x11\xE0"))
      throw InputError({file}, "This is a spreadsheet, a document or an archive, not a text file. "
                               "Save it as CSV or plain text.");

    std::string converted;
    const bool little_endian = starts_with(bytes, "\xFF\xFE") || has_zeros_from(bytes, 1);
    if (little_endian || starts_with(bytes, "\xFE\xFF") || has_zeros_from(bytes, 0))
    {
      converted = from_utf16(bytes, little_endian);
      bytes = converted;
    }
    if (starts_with(bytes, "\xEF\xBB\xBF"))
      bytes.remove_prefix(3);
    // DOS ends a file with Ctrl-Z.
    if (ends_with(bytes, "\x1A"))
      bytes.remove_suffix(1);
    if (bytes.find('\0') != std::string_view::npos)
      throw InputError({file}, "This is not a text file. Save it as plain text in UTF-8.");

    std::string text;
    text.reserve(bytes.size());
    while (!bytes.empty())
    {
      // Deciding for each character also mends files that were edited in two encodings.
      const std::size_t length = first_character(bytes).length;
      if (length == 0)
        append_utf8(text, from_windows_1252(bytes[0]));
      else if (length > 1)
        text += bytes.substr(0, length);
      else if (bytes[0] != '\r')
        text += bytes[0];
      else if (!starts_with(bytes, "\r\n") && !starts_with(bytes, "\r\r\n"))
        text += '\n';
      bytes.remove_prefix(std::max<std::size_t>(length, 1));
    }
    return text;
  }

  std::string read_text_file(const std::string &path, const std::size_t most_bytes,
                             const SourceLocation &named_at)
  {
    const auto fault = [&](const std::string &message)
    { return InputError(named_at, "'" + path + "' " + message); };

    std::error_code error;
    const fs::file_status status = fs::status(path, error);
    if (status.type() == fs::file_type::not_found)
      throw fault("does not exist." + nearest_file(path));
    if (error)
      throw fault("cannot be read: " + error.message() + ".");
    if (fs::is_directory(status))
      throw fault("is a folder. Name a file in it.");
    if (!fs::is_regular_file(status))
      throw fault("is a pipe or a device. Save its content as a file.");
    const std::uintmax_t size = fs::file_size(path, error);
    if (!error && size > most_bytes)
      throw fault(fmt::format("has {} MB, and the limit for this kind of file is {} MB.",
                              size / 1'000'000, most_bytes / 1'000'000));

    std::string bytes(error ? 0 : size, '\0');
    std::ifstream stream(path, std::ios::binary);
    if (!stream.read(bytes.data(), bytes.size()))
      throw fault("cannot be read: " + std::generic_category().message(errno) + ".");
    std::string text = decode_text(bytes, path);
    if (trim(text).empty())
      throw fault("is empty.");
    return text;
  }

  std::string resolve_path(const std::string_view written, const std::string &folder)
  {
    const fs::path exact = fs::path(folder) / written;
    std::string plain = plain_spaces(written);
    std::replace(plain.begin(), plain.end(), '\\', '/');
    const fs::path mended = fs::path(folder) / plain;
    std::error_code error;
    return (!fs::exists(exact, error) && fs::exists(mended, error) ? mended : exact).string();
  }
} // namespace ensheat
