#include "server/front/event_loop.h"

#include <algorithm>

namespace niti {
namespace {

constexpr std::chrono::milliseconds kTick(50);
constexpr std::chrono::steady_clock::duration kLongestStep = 4 * kTick;

}  // namespace

EventLoop::EventLoop(std::function<void()> tick)
    : tick_(std::move(tick)), thread_([this] { Run(); }) {}

EventLoop::~EventLoop() {
  Post([this] { stopping_ = true; });
  thread_.join();
}

void EventLoop::Post(std::function<void()> task) {
  const MutexLock lock(mutex_);
  tasks_.push_back(std::move(task));
  posted_.NotifyOne();
}

void EventLoop::Run() {
  auto last = std::chrono::steady_clock::now();
  auto next_tick = last + kTick;
  while (!stopping_) {
    std::deque<std::function<void()>> batch;
    {
      const MutexLock lock(mutex_);
      const auto has_tasks = [&]() NITI_REQUIRES(mutex_) { return !tasks_.empty(); };
      if (!tick_) posted_.Wait(mutex_, has_tasks);
      posted_.WaitUntil(mutex_, next_tick, has_tasks);
      batch.swap(tasks_);
    }
    if (tick_ && std::chrono::steady_clock::now() >= next_tick) {
      batch.push_back(tick_);
      next_tick = std::chrono::steady_clock::now() + kTick;
    }
    for (; !batch.empty(); batch.pop_front()) {
      const auto time = std::chrono::steady_clock::now();
      elapsed_ += std::min(time - last, kLongestStep);
      last = time;
      batch.front()();
    }
  }
}

}  // namespace niti
