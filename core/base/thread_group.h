#ifndef NITI_CORE_BASE_THREAD_GROUP_H_
#define NITI_CORE_BASE_THREAD_GROUP_H_

#include <exception>
#include <functional>
#include <stop_token>
#include <thread>
#include <vector>

#include "core/base/mutex.h"

namespace niti {

// Tasks that run side by side until its token asks them to stop. An exception in any of them does
// that too. Thread-safe.
class ThreadGroup {
 public:
  explicit ThreadGroup(const std::stop_token& stop)
      : on_stop_(stop, [this] { stop_.request_stop(); }) {}
  ~ThreadGroup() { StopAndJoin(); }

  std::stop_token token() const { return stop_.get_token(); }

  // Starts the task on a thread of its own, unless the group has stopped.
  void Add(std::function<void()> task) {
    const MutexLock lock(mutex_);
    if (!stop_.stop_requested())
      threads_.emplace_back([this, task = std::move(task)] { Guarded(task); });
  }

  // Runs one more task on this thread, and then stops the rest. Throws the first exception of any.
  void RunAndStop(const std::function<void()>& task) {
    Guarded(task);
    StopAndJoin();
    const MutexLock lock(mutex_);
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  void Guarded(const std::function<void()>& task) {
    try {
      task();
    } catch (...) {
      if (const MutexLock lock(mutex_); !failure_) failure_ = std::current_exception();
      stop_.request_stop();
    }
  }

  void StopAndJoin() {
    stop_.request_stop();
    std::vector<std::jthread> joined;  // as it goes, which is after the lock
    const MutexLock lock(mutex_);
    joined.swap(threads_);
  }

  std::stop_source stop_;
  std::stop_callback<std::function<void()>> on_stop_;
  Mutex mutex_;
  std::exception_ptr failure_ NITI_GUARDED_BY(mutex_);
  std::vector<std::jthread> threads_ NITI_GUARDED_BY(mutex_);
};

}  // namespace niti

#endif  // NITI_CORE_BASE_THREAD_GROUP_H_
