#include "api/python/watch.h"

#include <array>
#include <deque>

#include "core/base/encoding.h"
#include "core/base/log.h"

namespace niti {
namespace {

constexpr size_t kMostWaitingMessages = 10'000;

struct WaitingLog {
  Mutex mutex;
  std::deque<std::pair<int, std::string>> messages NITI_GUARDED_BY(mutex);
};

// Never destroyed, because other threads may log while the process exits.
WaitingLog& TheWaitingLog() {
  static auto* const log = new WaitingLog;
  return *log;
}

}  // namespace

double Watch::share() const {
  const MutexLock lock(mutex_);
  return share_;
}

void Watch::SetShare(double share) {
  const MutexLock lock(mutex_);
  share_ = share;
}

std::vector<std::string> Watch::TakeRecords() {
  const MutexLock lock(mutex_);
  return std::exchange(records_, {});
}

void Watch::AddRecord(std::string record) {
  const MutexLock lock(mutex_);
  records_.push_back(std::move(record));
}

void CollectLog() {
  RedirectLog([](LogLevel level, std::string_view message) {
    constexpr std::array kLevels = {10, 20, 30, 40};
    WaitingLog& log = TheWaitingLog();
    const MutexLock lock(log.mutex);
    if (log.messages.size() == kMostWaitingMessages) log.messages.pop_front();
    log.messages.emplace_back(kLevels[static_cast<int>(level)], AsUtf8(std::string(message)));
  });
}

std::vector<std::pair<int, std::string>> TakeLog() {
  WaitingLog& log = TheWaitingLog();
  const MutexLock lock(log.mutex);
  std::vector<std::pair<int, std::string>> taken(log.messages.begin(), log.messages.end());
  log.messages.clear();
  return taken;
}

}  // namespace niti
