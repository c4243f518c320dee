#ifndef NITI_CLI_EXAMPLES_H_
#define NITI_CLI_EXAMPLES_H_

#include <string>
#include <string_view>

namespace niti {

// The examples that end the --help of a command, such as "niti certs init". Empty if it has none.
std::string ExamplesOf(std::string_view command);

}  // namespace niti

#endif  // NITI_CLI_EXAMPLES_H_
