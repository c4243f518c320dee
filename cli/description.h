#ifndef NITI_CLI_DESCRIPTION_H_
#define NITI_CLI_DESCRIPTION_H_

#include <nlohmann/json.hpp>
#include <string>

#include "core/data/source.h"

// A layout's description, for people, for scripts and as a job file.
namespace niti {

void PrintDescription(const Description& description);

nlohmann::json ToJson(const Description& description);

// TOML with which a job reads the data in the same way. `given` adds what was said and not guessed.
std::string JobFileOf(const Description& description, const ReadOptions& given);

}  // namespace niti

#endif  // NITI_CLI_DESCRIPTION_H_
