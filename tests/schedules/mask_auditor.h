#ifndef NITI_TESTS_SCHEDULES_MASK_AUDITOR_H_
#define NITI_TESTS_SCHEDULES_MASK_AUDITOR_H_

#include <map>
#include <set>
#include <string>

#include "server/rounds/job_logic.h"

namespace niti {

// What the oracle checks of a masked job.
class MaskAuditor {
 public:
  // The root has taken this update.
  void Saw(const v1::UpdateHeader& header);

  void CheckCommit(const JobState& before, const JobState& next, const JobConfig& config) const;
  void Stored(const JobState& state);

  // Nobody may be asked for an upload that is not paid for, or for shares of a sum that is not
  // stored.
  void CheckWork(const v1::Work& work, const JobState& stored, const Job& job);

  int64_t frozen_sums() const { return std::ssize(frozen_); }
  int64_t uploads_asked() const { return std::ssize(asked_); }

 private:
  std::map<uint64_t, std::set<std::string>> uploaded_;  // by attempt
  std::set<int64_t> spent_;   // rounds for which a worker would not send its update again
  std::set<uint64_t> asked_;  // the attempts that asked for uploads
  std::map<std::pair<int64_t, bool>, uint64_t> frozen_;  // the attempt, by the round and its kind
};

}  // namespace niti

#endif  // NITI_TESTS_SCHEDULES_MASK_AUDITOR_H_
