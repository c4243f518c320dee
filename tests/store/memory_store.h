#ifndef NITI_TESTS_STORE_MEMORY_STORE_H_
#define NITI_TESTS_STORE_MEMORY_STORE_H_

#include <map>
#include <utility>

#include "server/store/store.h"

namespace niti {

// A store that can be copied, as a backup is, and that fails when it is told to. Not thread-safe.
class MemoryStore : public Store {
 public:
  enum class Fault : uint8_t { kNone, kBeforeWriting, kAfterWriting };

  void FailNextWrite(Fault fault) { fault_ = fault; }

  Fence AcquireLease() override { return ++fence_; }
  void CheckFence(Fence fence) override {
    if (fence != fence_) throw LeaseLost();
  }
  Records LoadRecords() override { return records_; }

  std::vector<v1::DeviceRecord> LoadDevices() override {
    std::vector<v1::DeviceRecord> all;
    all.reserve(devices_.size());
    for (const auto& [id, device] : devices_) all.push_back(device);
    return all;
  }

  std::optional<std::string> LoadFile(const std::string& name) override {
    return files_.contains(name) ? std::optional(files_.at(name)) : std::nullopt;
  }

  void Write(Fence fence, const Changes& changes) override {
    Writing(fence, [&] {
      changes.ApplyTo(records_);
      for (const v1::DeviceRecord& device : changes.devices) devices_[device.id()] = device;
      for (const std::string& id : changes.erased_devices) devices_.erase(id);
      for (const auto& [name, bytes] : changes.files) files_[name] = bytes;
      for (const std::string& name : changes.erased_files) files_.erase(name);
    });
  }

  bool HoldsJob(int64_t job) override { return jobs_.contains(job); }

  std::optional<JobState> LoadJob(int64_t job) override {
    return HoldsJob(job) ? std::optional(jobs_.at(job).versions.rbegin()->second) : std::nullopt;
  }

  void Commit(int64_t job, Fence fence, const JobState& state,
              std::span<const v1::RoundRecord> records) override {
    Writing(fence, [&] {
      jobs_[job].versions[state.rounds] = state;
      for (const v1::RoundRecord& record : records) jobs_[job].rounds[record.round()] = record;
    });
  }

  std::vector<v1::RoundRecord> History(int64_t job, int64_t most) override {
    std::vector<v1::RoundRecord> history;
    if (!HoldsJob(job)) return history;
    const int64_t last = std::ssize(jobs_.at(job).rounds);
    for (const auto& [round, record] : jobs_.at(job).rounds) {
      if ((last - round) % (last / most + 1) == 0) history.push_back(record);
    }
    return history;
  }

  JobState LoadVersion(int64_t job, const VersionChoice& choice) override {
    const std::optional<JobState> newest = LoadJob(job);
    if (!newest) throw InputError("job ", job, " is lost");
    if (!choice.best && choice.round == 0) return *newest;
    const int64_t round = choice.best ? BestRound(job, *newest) : choice.round;
    if (round == 0 || !jobs_.at(job).versions.contains(round))
      throw InputError("job ", job, " has no such model");
    return jobs_.at(job).versions.at(round);
  }

  int64_t BestRound(int64_t job, const JobState& /*state*/) override {
    std::pair<double, int64_t> best;
    for (const v1::RoundRecord& record : History(job, INT32_MAX)) {
      if (record.has_loss()) best = std::max(best, {record.accuracy(), record.round()});
    }
    return best.second;
  }

  void DropJob(int64_t job, Fence fence) override {
    Writing(fence, [&] { jobs_.erase(job); });
  }

  int64_t BytesOfJob(int64_t job) override { return HoldsJob(job) ? kJobBytes : 0; }
  int64_t BytesInAll() override { return kJobBytes * std::ssize(jobs_); }

  static constexpr int64_t kJobBytes = 1000;

 private:
  struct Training {
    std::map<int64_t, JobState> versions;
    std::map<int64_t, v1::RoundRecord> rounds;
  };

  template <typename Body>
  void Writing(Fence fence, const Body& write) {
    CheckFence(fence);
    const Fault fault = std::exchange(fault_, Fault::kNone);
    if (fault == Fault::kBeforeWriting) throw RunError("the disk is full");
    write();
    if (fault == Fault::kAfterWriting) throw RunError("the disk did not confirm the write");
  }

  Fence fence_ = 0;
  Fault fault_ = Fault::kNone;
  Records records_;
  std::map<std::string, v1::DeviceRecord> devices_;
  std::map<std::string, std::string> files_;
  std::map<int64_t, Training> jobs_;
};

}  // namespace niti

#endif  // NITI_TESTS_STORE_MEMORY_STORE_H_
