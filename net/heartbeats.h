#ifndef NITI_NET_HEARTBEATS_H_
#define NITI_NET_HEARTBEATS_H_

#include <cstdint>
#include <optional>
#include <stop_token>
#include <thread>

#include "net/uplink.h"

namespace niti {

// Keeps a session alive, from a thread of its own, while its owner is busy. Failures are left for
// the owner's next call to meet.
class Heartbeats {
 public:
  // Work that goes on without any call of its own, and so must be looked after.
  struct Work {
    int64_t round;
    v1::JoinRequest join;      // to make again if the server restarts
    std::stop_source abandon;  // requested once the work can no longer count
    v1::MaskStep step;
  };

  explicit Heartbeats(Uplink& uplink, std::optional<Work> work = std::nullopt);

 private:
  void Run(const std::stop_token& done);
  bool IsWorkWanted(const std::stop_token& done);

  Uplink& uplink_;
  std::optional<Work> work_;
  std::jthread thread_;
};

}  // namespace niti

#endif  // NITI_NET_HEARTBEATS_H_
