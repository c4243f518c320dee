#ifndef NITI_NET_PACE_H_
#define NITI_NET_PACE_H_

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <utility>

#include "proto/limits.h"

namespace niti {

// How many bytes the next piece of a transfer should have. A piece is a call, and so a sign of
// life; one that takes a fraction of a heartbeat interval blocks no heartbeat, and loses little
// when cut.
class Pace {
 public:
  static constexpr int64_t kLeast = 2 << 10;

  int64_t Next(std::chrono::nanoseconds heartbeat) {
    const auto aim = std::min<std::chrono::nanoseconds>(heartbeat / 2, kLongestAim);
    if (std::exchange(aim_, aim) > aim) Doubt();
    return bytes_;
  }

  // Goes back to no more than it started with.
  void Doubt() { bytes_ = std::min(bytes_, kMaxOpeningBytes); }

  // Learns from a piece of `size` that arrived in `time`.
  void Took(int64_t size, std::chrono::nanoseconds time) {
    // A short piece measures the round trip, and says little of the link's rate.
    if (2 * size < bytes_) return;
    const int64_t fitting = size * aim_.count() / std::max<int64_t>(time.count(), 1);
    // After a cut it grows gently, so that most of what a short-lived connection carries arrives.
    const int64_t most = wary_ > 0 ? bytes_ + bytes_ / 8 : 4 * bytes_;
    wary_ = std::max(wary_ - 1, 0);
    bytes_ = std::clamp(fitting, kLeast, std::min(most, kMaxPieceBytes));
  }

  // A call that fails at once was not too long.
  void Failed(std::chrono::nanoseconds time) {
    if (time < std::chrono::milliseconds(100)) return;
    bytes_ = std::max(bytes_ / 2, kLeast);
    wary_ = 16;
  }

 private:
  static constexpr std::chrono::seconds kLongestAim{2};

  std::chrono::nanoseconds aim_ = kLongestAim;
  int wary_ = 0;  // for this many more pieces
  int64_t bytes_ = kMaxOpeningBytes;
};

}  // namespace niti

#endif  // NITI_NET_PACE_H_
