#ifndef NITI_NET_BACKOFF_H_
#define NITI_NET_BACKOFF_H_

#include <chrono>
#include <cstdint>
#include <optional>
#include <stop_token>

#include "core/arith/random.h"
#include "core/base/time.h"
#include "net/uplink.h"

namespace niti {

// The wait after `failures` in a row: it doubles from 0.1 to 5 seconds, and is cut by up to half at
// random, so that a fleet does not come back in step.
std::chrono::milliseconds BackoffDelay(int failures, RandomKey key);

// What a daemon does when a call fails: say why, wait, and try again. It gives up only on what
// waiting cannot cure. Not thread-safe.
class Backoff {
 public:
  // With a `give_up` of zero it tries for ever. The uplink must outlive it.
  Backoff(const Uplink& uplink, std::chrono::milliseconds give_up, std::stop_token stop);

  // The server has answered. Succeeded also ends the backoff: a whole exchange has worked.
  void Connected();
  void Succeeded();

  // Returns when the caller should try again. Throws if it should not: the server refuses it for
  // good, the two ends have never fitted, or the time is up.
  void Failed(const CallError& error);

 private:
  void Explain(const CallError& error);
  // An outage is the same for every slot, and is told once.
  bool speaks() const { return uplink_.slot() == 0; }

  const Uplink& uplink_;
  std::chrono::milliseconds give_up_;
  std::stop_token stop_;
  RandomKey key_;
  int failures_ = 0;
  int64_t progress_ = 0;
  bool ever_connected_ = false;
  Stopwatch failing_;
  std::optional<Stopwatch> explained_;
};

// A number that no other process has.
uint64_t RandomInstance();

}  // namespace niti

#endif  // NITI_NET_BACKOFF_H_
