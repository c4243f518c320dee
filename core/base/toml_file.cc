#include "core/base/toml_file.h"

#include <toml++/toml.h>

#include <algorithm>
#include <sstream>

#include "core/base/error.h"
#include "core/base/text.h"
#include "core/data/encoding.h"

namespace niti {

nlohmann::json ParseToml(std::string_view text, const std::string& source) {
  const char* wide = WideEncodingOf(text);
  const std::string plain = wide != nullptr ? Recoder(wide).Convert(text) : AsUtf8(text);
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
    if (depth > 32) throw InputError(source, " is nested too deeply");
    return true;
  };
  nlohmann::json json = nlohmann::json::parse(text, limit_depth, false);
  if (!json.is_object()) throw InputError(source, " is damaged: it is not a JSON object");
  return json;
}

}  // namespace niti
