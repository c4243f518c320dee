#include "core/backend/cpu/thread_pool.h"

#include <chrono>

#include "core/base/error.h"

namespace niti {
namespace {

// Longer than the serial stretches inside a step, and far shorter than any real idleness.
constexpr std::chrono::microseconds kPollTime(200);

// Returns whether `done` came true within kPollTime.
template <typename Done>
bool Poll(const Done& done) {
  const auto deadline = std::chrono::steady_clock::now() + kPollTime;
  while (!done()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
  }
  return true;
}

}  // namespace

ThreadPool::ThreadPool(int threads) : shares_(threads) {
  threads_.reserve(threads);
  try {
    for (int thread = 1; thread < threads; ++thread) {
      threads_.emplace_back([this, thread] { Serve(thread); });
    }
  } catch (const std::exception&) {
    Stop();
    throw RunError("cannot start ", threads,
                   " threads; try fewer, or raise this process's limits of memory and threads");
  }
}

void ThreadPool::Stop() {
  {
    const MutexLock lock(mutex_);
    stopping_ = true;
    ++generation_;
  }
  wake_.NotifyAll();
  for (std::thread& thread : threads_) thread.join();
}

void ThreadPool::Run(int64_t tasks) {
  for (int thread = 0; thread < size(); ++thread) {
    shares_[thread].next.store(tasks * thread / size(), std::memory_order_relaxed);
    shares_[thread].end = tasks * (thread + 1) / size();
  }
  open_ = true;
  ++generation_;
  if (sleeping_ > 0) {
    const MutexLock lock(mutex_);
    wake_.NotifyAll();
  }
  Drain(0);
  // A thread that has not arrived by now finds the loop closed, so a busy machine delays nobody.
  open_ = false;
  while (!Poll([this] { return helping_ == 0; })) std::this_thread::yield();
}

void ThreadPool::Drain(int thread) {
  for (int i = 0; i < size(); ++i) {
    Share& share = shares_[(thread + i) % size()];
    for (int64_t task = share.next++; task < share.end; task = share.next++) {
      call_(body_, task, thread);
    }
  }
}

void ThreadPool::Serve(int thread) {
  uint64_t seen = 0;
  const auto changed = [&] { return generation_ != seen; };
  while (true) {
    if (!Poll(changed)) {
      const MutexLock lock(mutex_);
      ++sleeping_;
      wake_.Wait(mutex_, changed);
      --sleeping_;
    }
    seen = generation_;
    if (stopping_) return;
    ++helping_;
    if (open_) Drain(thread);
    --helping_;
  }
}

}  // namespace niti
