#ifndef NITI_CORE_BASE_COND_VAR_H_
#define NITI_CORE_BASE_COND_VAR_H_

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <stop_token>

#include "core/base/mutex.h"

// Condition variables for Mutex. A wait releases the mutex while it sleeps, and holds it whenever
// it calls `ready`. A `ready` that reads guarded data says so: `[&]() NITI_REQUIRES(mutex_) {...}`.
namespace niti {

class CondVar {
 public:
  template <typename Ready>
  void Wait(Mutex& mutex, const Ready& ready) NITI_REQUIRES(mutex) {
    Adopted held(mutex.native_);
    native_.wait(held.lock, ready);
  }

  template <typename Ready>
  void WaitUntil(Mutex& mutex, std::chrono::steady_clock::time_point deadline, const Ready& ready)
      NITI_REQUIRES(mutex) {
    Adopted held(mutex.native_);
    native_.wait_until(held.lock, deadline, ready);
  }

  void NotifyOne() { native_.notify_one(); }
  void NotifyAll() { native_.notify_all(); }

 private:
  // The caller's hold on the mutex, in the form that the standard library takes.
  struct Adopted {
    explicit Adopted(std::mutex& mutex) : lock(mutex, std::adopt_lock) {}
    ~Adopted() { lock.release(); }

    std::unique_lock<std::mutex> lock;
  };

  std::condition_variable native_;
};

// A slower condition variable, whose waits also end on `stop`. They return the last `ready()`.
class StoppableCondVar {
 public:
  template <typename Ready>
  bool Wait(Mutex& mutex, const std::stop_token& stop, const Ready& ready) NITI_REQUIRES(mutex) {
    return native_.wait(mutex.native_, stop, ready);
  }

  template <typename Ready>
  bool WaitFor(Mutex& mutex, const std::stop_token& stop, std::chrono::nanoseconds time,
               const Ready& ready) NITI_REQUIRES(mutex) {
    return native_.wait_for(mutex.native_, stop, time, ready);
  }

  void NotifyOne() { native_.notify_one(); }
  void NotifyAll() { native_.notify_all(); }

 private:
  std::condition_variable_any native_;
};

}  // namespace niti

#endif  // NITI_CORE_BASE_COND_VAR_H_
