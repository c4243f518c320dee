#ifndef NITI_TESTS_SCHEDULES_MASKED_SITE_H_
#define NITI_TESTS_SCHEDULES_MASKED_SITE_H_

#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "client/masking/masker.h"
#include "server/masks/secure_aggregation.h"
#include "server/store/job_state.h"
#include "tests/schedules/dice.h"

namespace niti {

// Real maskers, whose ledgers outlive every job, and a watch on all that they ever help to unmask.
class MaskedSite {
 public:
  enum class Result : uint8_t { kInterrupted, kUnmasked, kSkipped };

  MaskedSite(const std::vector<std::string>& ids, Dice& dice);

  // A job of one round. Those with one seed ask for the same updates.
  static JobState NewJob(const std::string& job_id, int64_t seed);

  // One life of the root, with dropouts. It starts from the state, and `perform` does its commits
  // and its unmasking.
  Result Run(JobState state, const std::set<std::string>& present,
             const std::function<void(const BackgroundTask&)>& perform);

  int64_t refusals() const { return refusals_; }
  int64_t repeats() const { return repeats_; }

 private:
  struct Device {
    std::string id;
    Ledger ledger;
    std::unique_ptr<Masker> masker;
  };

  void Restart(Device& device);
  void Serve(Device& device, const JobConfig& config, const JobState& state,
             SecureAggregation& root);
  void Audit(int64_t seed, const v1::FrozenSum& frozen);

  Dice& dice_;
  std::deque<Device> devices_;
  std::map<std::pair<int64_t, std::string>, std::set<std::string>> sums_;  // by seed and worker
  int64_t refusals_ = 0;
  int64_t repeats_ = 0;
};

}  // namespace niti

#endif  // NITI_TESTS_SCHEDULES_MASKED_SITE_H_
