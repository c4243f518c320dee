#ifndef NITI_API_RELAY_H_
#define NITI_API_RELAY_H_

#include <chrono>
#include <stop_token>
#include <string>

#include "net/channel.h"
#include "server/front/server.h"

namespace niti {

struct RelayOptions {
  Endpoint upstream;  // its certificate serves the site too
  std::string name;   // by default the certificate's, or else the host's
  std::chrono::milliseconds give_up{0};
  bool stays = false;  // for the next job, and through one that it cannot serve
  ServerOptions serving;
};

// Returns true when the job is finished, or false on `stop`. Throws InputError or RunError.
bool RunRelay(RelayOptions options, const std::stop_token& stop);

}  // namespace niti

#endif  // NITI_API_RELAY_H_
