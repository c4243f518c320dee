#ifndef NITI_CORE_BASE_ENVIRONMENT_H_
#define NITI_CORE_BASE_ENVIRONMENT_H_

#include <cstdlib>
#include <initializer_list>
#include <optional>
#include <string>

#include "core/base/error.h"

namespace niti {

struct FolderVariable {
  const char* name;
  const char* within;  // the path below the folder that it names
};

// By the first of the variables that is set and not empty.
inline std::optional<std::string> FolderFrom(std::initializer_list<FolderVariable> variables) {
  for (const auto& [name, within] : variables) {
    if (const char* folder = std::getenv(name); folder != nullptr && *folder != 0)
      return Concat(folder, within);
  }
  return std::nullopt;
}

}  // namespace niti

#endif  // NITI_CORE_BASE_ENVIRONMENT_H_
