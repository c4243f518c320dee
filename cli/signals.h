#ifndef NITI_CLI_SIGNALS_H_
#define NITI_CLI_SIGNALS_H_

#include <stop_token>

namespace niti {

// From now on, SIGINT and SIGTERM request a stop on this token. A second signal, or ten seconds
// without an exit, ends the process.
std::stop_token StopOnSignals();

}  // namespace niti

#endif  // NITI_CLI_SIGNALS_H_
