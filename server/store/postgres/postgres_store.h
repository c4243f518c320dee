#ifndef NITI_SERVER_STORE_POSTGRES_POSTGRES_STORE_H_
#define NITI_SERVER_STORE_POSTGRES_POSTGRES_STORE_H_

#include <chrono>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "core/base/mutex.h"
#include "server/store/postgres/lease.h"
#include "server/store/versions.h"

namespace niti {

// The store in a PostgreSQL database, which any number of aggregators may open. While this one has
// the lease, its calls wait for a database that is away. After that they all throw LeaseLost.
class PostgresStore : public Store {
 public:
  // The folder `state` is for this aggregator's own files, such as its audit log. Nothing is asked
  // of the database yet. Throws InputError or RunError.
  PostgresStore(std::string url, std::string state, std::chrono::milliseconds lease,
                const VersionRules& versions);

  postgres::Lease& lease() { return lease_; }

  // It throws LeaseLost while another aggregator has the lease.
  Fence AcquireLease() override;
  void CheckFence(Fence fence) override;
  Records LoadRecords() override;
  std::vector<v1::DeviceRecord> LoadDevices() override;
  std::optional<std::string> LoadFile(const std::string& name) override;
  void Write(Fence fence, const Changes& changes) override;

  bool HoldsJob(int64_t job) override;
  std::optional<JobState> LoadJob(int64_t job) override;
  void Commit(int64_t job, Fence fence, const JobState& state,
              std::span<const v1::RoundRecord> records) override;
  std::vector<v1::RoundRecord> History(int64_t job, int64_t most) override;
  JobState LoadVersion(int64_t job, const VersionChoice& choice) override;
  int64_t BestRound(int64_t job, const JobState& state) override;
  void DropJob(int64_t job, Fence fence) override;

  int64_t BytesOfJob(int64_t job) override;
  int64_t BytesInAll() override;

 private:
  using Connection = postgres::Connection;

  // Each runs `body` in a transaction, and again if it is not known whether that took effect.
  void Writing(Fence fence, const std::function<void(Connection&)>& body);
  template <typename Body>
  auto Reading(const Body& body);

  void WithConnection(const std::function<void(Connection&)>& body);

  const std::string url_;
  const std::string state_;
  const VersionRules versions_;
  const std::shared_ptr<void> folder_lock_;
  postgres::Lease lease_;

  Mutex mutex_;
  std::vector<std::unique_ptr<Connection>> idle_ NITI_GUARDED_BY(mutex_);
};

}  // namespace niti

#endif  // NITI_SERVER_STORE_POSTGRES_POSTGRES_STORE_H_
