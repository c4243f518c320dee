#ifndef NITI_CLIENT_SHARED_DEVICE_H_
#define NITI_CLIENT_SHARED_DEVICE_H_

#include <algorithm>
#include <functional>
#include <vector>

#include "client/turn_queue.h"
#include "client/worker_stats.h"
#include "core/base/mutex.h"
#include "niti/v1/devices.pb.h"

namespace niti {

// What the workers of one device share, when each serves one of the server's slots. Thread-safe.
class SharedDevice {
 public:
  // `on_slots` hears how many the server has, again and again, on the thread of slot 0.
  explicit SharedDevice(std::function<void(int)> on_slots) : on_slots_(std::move(on_slots)) {}

  TurnQueue& turns() { return turns_; }
  void NoteSlots(int slots) const { on_slots_(slots); }

  // The counts of each slot's worker in turn, which must outlive it.
  void AddStats(const WorkerStats& stats) {
    const MutexLock lock(mutex_);
    stats_.push_back(&stats);
  }
  void SumStats(WorkerStats& total) const {
    const MutexLock lock(mutex_);
    for (const WorkerStats* stats : stats_) total.Add(*stats);
  }
  bool IsJoinedBelow(int slot) const {
    const MutexLock lock(mutex_);
    return std::any_of(stats_.begin(), stats_.begin() + slot,
                       [](const WorkerStats* stats) { return stats->joined.load(); });
  }

  // The worker of slot 0 keeps the device's model, so the others repeat its report.
  void set_report(v1::DeviceReport report) {
    const MutexLock lock(mutex_);
    report_ = std::move(report);
  }
  v1::DeviceReport report() const {
    const MutexLock lock(mutex_);
    return report_;
  }

 private:
  const std::function<void(int)> on_slots_;
  TurnQueue turns_;
  mutable Mutex mutex_;
  std::vector<const WorkerStats*> stats_ NITI_GUARDED_BY(mutex_);
  v1::DeviceReport report_ NITI_GUARDED_BY(mutex_);
};

}  // namespace niti

#endif  // NITI_CLIENT_SHARED_DEVICE_H_
