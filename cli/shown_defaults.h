#ifndef NITI_CLI_SHOWN_DEFAULTS_H_
#define NITI_CLI_SHOWN_DEFAULTS_H_

#include <string>

namespace niti {

// What a new job has if the setting is left out, in the words of --help: "64; 256 with --recipe
// paper; --model may change it". It comes from making sample jobs with the code that makes real
// ones. Empty for a switch, and for a setting that is always off or empty.
std::string ShownDefault(const std::string& name, bool is_fleet);

}  // namespace niti

#endif  // NITI_CLI_SHOWN_DEFAULTS_H_
