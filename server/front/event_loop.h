#ifndef NITI_SERVER_FRONT_EVENT_LOOP_H_
#define NITI_SERVER_FRONT_EVENT_LOOP_H_

#include <chrono>
#include <cstdint>
#include <deque>
#include <functional>
#include <future>
#include <thread>

#include "core/base/cond_var.h"
#include "core/base/mutex.h"

namespace niti {

// One thread that runs tasks in order, and so owns whatever only they touch.
class EventLoop {
 public:
  // A `tick` runs about twenty times a second. Neither it nor a posted task may throw.
  explicit EventLoop(std::function<void()> tick = nullptr);

  // Runs the tasks that are still queued.
  ~EventLoop();

  void Post(std::function<void()> task);

  // Runs a task from another thread, and returns its result or throws its exception.
  template <typename Function>
  auto Call(Function task) {
    auto packaged = std::make_shared<std::packaged_task<decltype(task())()>>(std::move(task));
    auto result = packaged->get_future();
    Post([packaged] { (*packaged)(); });
    return result.get();
  }

  // For the tasks of a loop that ticks: the milliseconds since its start, less any time for which
  // it could hear nobody, as on a suspended machine, so that no worker is blamed for that.
  int64_t now() const {
    return std::chrono::duration_cast<std::chrono::milliseconds>(elapsed_).count();
  }

 private:
  void Run();

  std::function<void()> tick_;
  std::chrono::steady_clock::duration elapsed_{};
  bool stopping_ = false;
  Mutex mutex_;
  CondVar posted_;
  std::deque<std::function<void()>> tasks_ NITI_GUARDED_BY(mutex_);
  std::thread thread_;
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_EVENT_LOOP_H_
