#ifndef NITI_CORE_BACKEND_CPU_THREAD_POOL_H_
#define NITI_CORE_BACKEND_CPU_THREAD_POOL_H_

#include <atomic>
#include <cstdint>
#include <thread>
#include <vector>

#include "core/base/cond_var.h"
#include "core/base/mutex.h"

namespace niti {

// What two threads write is this many bytes apart, since a core fetches cache lines in pairs.
inline constexpr size_t kApart = 128;

// Persistent threads for parallel loops. Each thread starts on its own share of the tasks, which
// keeps a sample in one core's cache from layer to layer, and then helps the others. Between loops
// a thread polls for a fraction of a millisecond and then sleeps.
class ThreadPool {
 public:
  // The calling thread is one of the `threads`. Throws RunError if the others cannot start.
  explicit ThreadPool(int threads);
  ~ThreadPool() { Stop(); }

  int size() const { return static_cast<int>(shares_.size()); }

  // Runs body(task, thread) for every task in [0, tasks). The body must not throw.
  template <typename Body>
  void For(int64_t tasks, const Body& body) {
    if (tasks == 1 || size() == 1) {
      for (int64_t task = 0; task < tasks; ++task) body(task, 0);
      return;
    }
    body_ = &body;
    call_ = [](const void* erased, int64_t task, int thread) {
      (*static_cast<const Body*>(erased))(task, thread);
    };
    Run(tasks);
  }

 private:
  struct alignas(kApart) Share {
    std::atomic<int64_t> next = 0;
    int64_t end = 0;
  };

  void Stop();
  void Run(int64_t tasks);
  void Drain(int thread);
  void Serve(int thread);

  std::vector<Share> shares_;
  alignas(kApart) const void* body_ = nullptr;
  void (*call_)(const void*, int64_t, int) = nullptr;
  std::atomic<uint64_t> generation_ = 0;
  std::atomic<bool> open_ = false;
  std::atomic<bool> stopping_ = false;
  std::atomic<int> sleeping_ = 0;
  alignas(kApart) std::atomic<int> helping_ = 0;
  Mutex mutex_;  // guards no data: it keeps a wake-up from being lost
  CondVar wake_;
  std::vector<std::thread> threads_;
};

}  // namespace niti

#endif  // NITI_CORE_BACKEND_CPU_THREAD_POOL_H_
