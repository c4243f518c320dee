#ifndef NITI_TESTS_SCHEDULES_FLEET_SCHEDULE_H_
#define NITI_TESTS_SCHEDULES_FLEET_SCHEDULE_H_

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "server/jobs/job_scheduler.h"
#include "server/store/catalog.h"
#include "tests/schedules/masked_site.h"
#include "tests/schedules/schedule.h"
#include "tests/store/memory_store.h"

namespace niti {

// A fleet's life from job to job, drawn from a seed: the queue, jobs side by side, deployments,
// failed writes, takeovers, backups and restores, and devices that are switched off. The scheduler,
// the catalog, the fence, the deployments, the disk budget and the masks are the real ones.
class FleetSchedule {
 public:
  FleetSchedule(uint64_t seed, EventCounts& counts);

  // One thing happens, for good or ill.
  void Disturb();

  // Once the faults stop, the queue drains, and a new job's model reaches every device.
  void ExpectProgress();

 private:
  struct Device {
    std::string id;
    v1::DeviceReport report;
    bool is_on = true;
  };

  // The truth about a deployment, which no restore takes away. Times are this schedule's own.
  struct Truth {
    int64_t job_submitted;
    int64_t made;
    bool is_manual;
  };

  template <typename Decide>
  Changes Update(const Decide& decide) {
    return catalog_->Update([&](const Records& records) { return decide(JobScheduler(records)); });
  }

  void Act();
  void Submit(const std::string& devices, bool is_masked, const std::string& from);
  void Advance();
  void Begin();
  void TakeOver();
  void WakeOldLeader();
  void Perform(const BackgroundTask& task, int64_t job, Fence fence);
  bool Train(const v1::QueueEntry& entry);
  Rollout RolloutOf(const v1::QueueEntry& entry, const std::string& devices, bool is_manual);
  void Deploy();
  void Poll(Device& device);
  std::string SomeJob();
  std::string SomeDevices();
  void Restart();
  void CheckStore() const;

  Dice dice_;
  EventCounts& counts_;
  int64_t now_ = 1'000'000;
  bool is_calm_ = false;
  const bool has_masks_;
  const int slots_;
  std::shared_ptr<MemoryStore> store_ = std::make_shared<MemoryStore>();
  std::shared_ptr<Catalog> catalog_;
  std::shared_ptr<Catalog> old_leader_;  // on the same store, if there has been a takeover
  std::vector<MemoryStore> backups_;
  std::vector<Device> devices_;
  std::unique_ptr<MaskedSite> site_;
  std::map<std::string, Truth> truths_;  // by the file's hash
};

}  // namespace niti

#endif  // NITI_TESTS_SCHEDULES_FLEET_SCHEDULE_H_
