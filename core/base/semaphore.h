#ifndef NITI_CORE_BASE_SEMAPHORE_H_
#define NITI_CORE_BASE_SEMAPHORE_H_

#include <chrono>
#include <memory>

#include "core/base/cond_var.h"

namespace niti {

// A counting semaphore, for threads. GCC 12's own can miss a wake-up.
class Semaphore {
 public:
  explicit Semaphore(int count) : free_(count) {}

  // The place is held as long as the result. Null if none has come free in this time.
  std::shared_ptr<void> Take(std::chrono::milliseconds patience) {
    const MutexLock lock(mutex_);
    freed_.WaitUntil(mutex_, std::chrono::steady_clock::now() + patience,
                     [&]() NITI_REQUIRES(mutex_) { return free_ > 0; });
    if (free_ == 0) return nullptr;
    --free_;
    return {this, [this](void*) {
              const MutexLock guard(mutex_);
              ++free_;
              freed_.NotifyOne();
            }};
  }

 private:
  Mutex mutex_;
  CondVar freed_;
  int free_ NITI_GUARDED_BY(mutex_);
};

}  // namespace niti

#endif  // NITI_CORE_BASE_SEMAPHORE_H_
