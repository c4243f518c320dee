#ifndef NITI_CORE_BASE_TIME_H_
#define NITI_CORE_BASE_TIME_H_

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <stop_token>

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

// Returns false if the sleep was cut short by `stop`.
inline bool SleepFor(std::chrono::nanoseconds time, const std::stop_token& stop) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_for(lock, stop, time, [] { return false; });
  return !stop.stop_requested();
}

inline void SleepUntilStopped(const std::stop_token& stop) {
  while (SleepFor(std::chrono::hours(1), stop)) {
  }
}

}  // namespace niti

#endif  // NITI_CORE_BASE_TIME_H_
