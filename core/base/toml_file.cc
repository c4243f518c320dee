#include "core/base/toml_file.h"

#include <toml++/toml.h>

#include <algorithm>
#include <sstream>

#include "core/base/encoding.h"
#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {

namespace {

// The length of the string or the comment that starts the text, or else 1.
size_t TomlTokenSize(std::string_view text) {
  if (text[0] == '#') return std::min(text.find('\n'), text.size());
  if (text[0] != '"' && text[0] != '\'') return 1;
  const std::string triple(3, text[0]);
  const std::string_view mark = text.substr(0, text.starts_with(triple) ? 3 : 1);
  size_t at = mark.size();
  while (at < text.size() && !text.substr(at).starts_with(mark))
    at += text[0] == '"' && text[at] == '\\' ? 2 : 1;
  // A long string may end in quotes of its own.
  return std::min(mark.size() == 1 ? at + 1 : text.find_first_not_of(text[0], at), text.size());
}

// toml++ limits brackets, but recurses once for each dot in a key.
void CheckDots(std::string_view text, const std::string& source) {
  for (int dots = 0; !text.empty(); text.remove_prefix(TomlTokenSize(text))) {
    if (text[0] == '\n' || text[0] == '=' || text[0] == ',') dots = 0;
    if (text[0] == '.' && ++dots > kMaxNesting) throw InputError(source, " is nested too deeply");
  }
}

}  // namespace

nlohmann::json ParseToml(std::string_view text, const std::string& source) {
  const char* wide = WideEncodingOf(text);
  const std::string plain = wide != nullptr ? Recoder(wide).Convert(text) : AsUtf8(text);
  CheckDots(plain, source);
  try {
    std::ostringstream json;
    json << toml::json_formatter(toml::parse(plain));
    return ParseJson(json.str(), source);
  } catch (const toml::parse_error& error) {
    throw InputError(source, ", line ", error.source().begin.line, ": ",
                     Printable(error.description(), 200));
  }
}

nlohmann::json ParseJson(std::string_view text, const std::string& source) {
  const auto limit_depth = [&](int depth, nlohmann::json::parse_event_t, const nlohmann::json&) {
    if (depth > kMaxNesting) throw InputError(source, " is nested too deeply");
    return true;
  };
  nlohmann::json json = nlohmann::json::parse(text, limit_depth, false);
  if (!json.is_object()) throw InputError(source, " is damaged: it is not a JSON object");
  return json;
}

}  // namespace niti
