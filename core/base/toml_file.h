#ifndef NITI_CORE_BASE_TOML_FILE_H_
#define NITI_CORE_BASE_TOML_FILE_H_

#include <nlohmann/json.hpp>
#include <string>
#include <string_view>

namespace niti {

inline constexpr int kMaxNesting = 32;  // in any file

// TOML text as JSON. Throws an InputError that names `source` and the line.
nlohmann::json ParseToml(std::string_view text, const std::string& source);

// The same for JSON, with a limit on nesting.
nlohmann::json ParseJson(std::string_view text, const std::string& source);

}  // namespace niti

#endif  // NITI_CORE_BASE_TOML_FILE_H_
