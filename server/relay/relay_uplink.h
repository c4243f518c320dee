#ifndef NITI_SERVER_RELAY_RELAY_UPLINK_H_
#define NITI_SERVER_RELAY_RELAY_UPLINK_H_

#include <chrono>
#include <stop_token>

#include "net/uplink.h"
#include "server/front/job_slot.h"
#include "server/relay/relay_job.h"

namespace niti {

// Runs the upstream calls of the relay's job in `server`, until `stop`. A relay that
// `stays` returns false if its aggregator no longer has a job for it. Throws if the aggregator
// refuses it, or has been away for `give_up`.
bool RunRelayUplink(RelayJob& relay, JobSlot& server, Uplink& uplink, bool stays,
                    std::chrono::milliseconds give_up, const std::stop_token& stop);

}  // namespace niti

#endif  // NITI_SERVER_RELAY_RELAY_UPLINK_H_
