#ifndef NITI_SERVER_ROUNDS_ROUND_SUM_H_
#define NITI_SERVER_ROUNDS_ROUND_SUM_H_

#include <cstdint>

#include "core/federation/tally.h"
#include "server/rounds/job_logic.h"

namespace niti {

// What the root has been sent in the open round, and the state that it leads to.
class RoundSum {
 public:
  RoundSum() = default;
  explicit RoundSum(const Terms& terms) : tally_(terms.layout, terms.job.merge) {}

  // Returns whether the update had to be clipped.
  bool Add(Delivered delivered, int64_t open_round);

  // The workers' scores of the model that the round started from.
  const Marks& validation() const { return validation_; }

  // The state after the round, and its record, both without the time that it took. This uses the
  // sums up, so that they and the next state are never in memory together.
  std::pair<JobState, v1::RoundRecord> Apply(JobState state, const Terms& terms) &&;

 private:
  Tally tally_{{}, {}};
  int64_t updates_ = 0;
  Marks training_;
  Marks validation_;
};

}  // namespace niti

#endif  // NITI_SERVER_ROUNDS_ROUND_SUM_H_
