#ifndef NITI_CORE_BASE_TIME_H_
#define NITI_CORE_BASE_TIME_H_

#include <chrono>
#include <cstdint>
#include <stop_token>

#include "core/base/cond_var.h"
#include "core/base/mutex.h"

namespace niti {

// Measures on the steady clock, which setting the date does not move.
class Stopwatch {
 public:
  std::chrono::steady_clock::duration elapsed() const {
    return std::chrono::steady_clock::now() - start_;
  }
  double seconds() const { return std::chrono::duration<double>(elapsed()).count(); }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

// By the calendar, since 1970.
inline int64_t NowInMilliseconds() {
  const auto since = std::chrono::system_clock::now().time_since_epoch();
  return std::chrono::duration_cast<std::chrono::milliseconds>(since).count();
}

// Returns false if the sleep was cut short by `stop`.
inline bool SleepFor(std::chrono::nanoseconds time, const std::stop_token& stop) {
  Mutex mutex;  // guards no data: a wait needs one
  const MutexLock lock(mutex);
  StoppableCondVar().WaitFor(mutex, stop, time, [] { return false; });
  return !stop.stop_requested();
}

inline void SleepUntilStopped(const std::stop_token& stop) {
  while (SleepFor(std::chrono::hours(1), stop)) {
  }
}

}  // namespace niti

#endif  // NITI_CORE_BASE_TIME_H_
