#ifndef NITI_SERVER_FRONT_RATE_LIMIT_H_
#define NITI_SERVER_FRONT_RATE_LIMIT_H_

#include <chrono>
#include <map>
#include <string>

#include "core/base/time.h"

namespace niti {

// Allows each key ten strikes in a minute. Its memory is bounded. Not thread-safe.
class RateLimit {
 public:
  bool IsSpent(const std::string& key) { return StrikesOf(key) >= kStrikes; }
  void Strike(const std::string& key) { ++StrikesOf(key); }

 private:
  static constexpr int kStrikes = 10;
  static constexpr size_t kMostKeys = 10'000;  // the rest share one count

  int& StrikesOf(const std::string& key) {
    if (minute_.elapsed() > std::chrono::minutes(1)) {
      strikes_.clear();
      minute_ = {};
    }
    return strikes_[strikes_.size() < kMostKeys || strikes_.contains(key) ? key : ""];
  }

  Stopwatch minute_;
  std::map<std::string, int> strikes_;
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_RATE_LIMIT_H_
