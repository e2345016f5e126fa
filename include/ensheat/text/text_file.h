#pragma once

#include <ensheat/base/errors.h>

#include <functional>
#include <string>
#include <string_view>

namespace ensheat
{
  /// UTF-8 with '\n' line ends, from UTF-8, UTF-16 or Latin-1 (as Windows extends it) with any line
  /// ends. Throws InputError if the bytes are not text.
  std::string decode_text(std::string_view bytes, const std::string &file);

  /// The decoded content of a file that is neither empty nor larger than @p most_bytes.
  std::string read_text_file(const std::string &path, std::size_t most_bytes,
                             const SourceLocation &named_at);

  /// The file that @p written names when seen from @p folder. If there is none, Windows'
  /// backslashes and pasted spaces are tried as the plain characters.
  std::string resolve_path(std::string_view written, const std::string &folder);

  /// Stands for read_text_file() in the readers of files that include others.
  using FileReader =
      std::function<std::string(const std::string &path, const SourceLocation &named_at)>;
} // namespace ensheat
