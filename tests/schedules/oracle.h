#ifndef NITI_TESTS_SCHEDULES_ORACLE_H_
#define NITI_TESTS_SCHEDULES_ORACLE_H_

#include <map>
#include <set>
#include <string>
#include <vector>

#include "server/root/root_job.h"
#include "server/store/job_state.h"
#include "tests/schedules/mask_auditor.h"

namespace niti {

// Small enough that the schedules' model has three.
inline constexpr int64_t kTinyShardBytes = 4;

// Twelve weights. Throws InputError unless the summaries have two classes between them.
Model TinyModel(std::span<const Summary> summaries);
Summary TinySummary(const std::set<std::string>& classes);

// What a worker makes of a model: it differs with each of the three.
Update UpdateOf(const std::string& id, int64_t round, const Weights& weights);
int64_t SamplesOf(const std::string& id);

// A storage that fails when it is told to, and checks every commit against a job of its own, which
// it works out from nothing but the names in the updates that the root has taken.
class Oracle {
 public:
  enum class Fault : uint8_t { kNone, kBeforeWriting, kAfterWriting };

  explicit Oracle(const JobState& first);

  std::optional<JobState> Load();
  void Commit(const JobState& state, std::span<const v1::RoundRecord> records);
  std::vector<v1::RoundRecord> History(int64_t most);

  void FailNext(Fault fault) { fault_ = fault; }
  const JobState& stored() const { return stored_; }

  // A root that starts from what is stored, and that is watched.
  std::unique_ptr<RootJob> StartRoot(bool evaluates);

  // Nobody may hear of a model that is not stored.
  void CheckWork(const v1::Work& work);

  const MaskAuditor& masks() const { return masks_; }

 private:
  class WatchedRoot;
  using Mark = std::pair<std::string, int64_t>;  // a worker, and the round that it trained in

  void CheckRound(const JobState& next);

  JobState stored_;
  Job job_;
  std::vector<v1::RoundRecord> records_;
  std::vector<Weights> models_;  // by version
  std::vector<std::string> manifests_;
  Fault fault_ = Fault::kNone;
  const RootJob* root_ = nullptr;
  std::vector<Mark> taken_;  // in the open round
  std::set<Mark> applied_;
  MaskAuditor masks_;
  Entropy entropy_;
};

}  // namespace niti

#endif  // NITI_TESTS_SCHEDULES_ORACLE_H_
