#ifndef NITI_SERVER_FRONT_EVENT_LOOP_H_
#define NITI_SERVER_FRONT_EVENT_LOOP_H_

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <functional>
#include <future>
#include <mutex>
#include <thread>

namespace niti {

// The one thread that owns a server's state. gRPC's threads hand it their calls, and never block.
class EventLoop {
 public:
  // `before` and `after` run around every task, and `tick` about twenty times a second. None may
  // throw. `before` gets the milliseconds since the start, less any time for which the loop could
  // hear nobody, as in a long commit or on a suspended machine, so that no worker is blamed for it.
  EventLoop(std::function<void(int64_t)> before, std::function<void()> after,
            std::function<void()> tick);

  // Runs the tasks that are still queued.
  ~EventLoop();

  void Post(std::function<void()> task);

  // Runs a task from another thread, and returns its result or throws its exception.
  template <typename Task>
  auto Call(Task task) {
    auto packaged = std::make_shared<std::packaged_task<decltype(task())()>>(std::move(task));
    auto result = packaged->get_future();
    Post([packaged] { (*packaged)(); });
    return result.get();
  }

 private:
  void Run();

  std::function<void(int64_t)> before_;
  std::function<void()> after_;
  std::function<void()> tick_;
  std::chrono::steady_clock::duration elapsed_{};
  std::mutex mutex_;
  std::condition_variable posted_;
  std::deque<std::function<void()>> tasks_;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_EVENT_LOOP_H_
