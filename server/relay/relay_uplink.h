#ifndef NITI_SERVER_RELAY_RELAY_UPLINK_H_
#define NITI_SERVER_RELAY_RELAY_UPLINK_H_

#include <chrono>
#include <stop_token>

#include "net/channel.h"
#include "server/front/dispatcher.h"
#include "server/relay/relay_job.h"

namespace niti {

// Runs the upstream calls of a relay that `server` serves, until `stop`. Throws if the aggregator
// refuses it, or has been away for `give_up`.
void RunRelayUplink(RelayJob& relay, Dispatcher& server, const Endpoint& upstream,
                    std::chrono::milliseconds give_up, const std::stop_token& stop);

}  // namespace niti

#endif  // NITI_SERVER_RELAY_RELAY_UPLINK_H_
