#ifndef NITI_SERVER_ROUNDS_ROUND_RESULT_H_
#define NITI_SERVER_ROUNDS_ROUND_RESULT_H_

#include <cstdint>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "core/job/defaults.h"
#include "server/rounds/job_logic.h"

namespace niti {

// What came of a round.
struct RoundResult {
  std::vector<int32_t> change;  // with 16 fraction bits; empty if nothing is to change
  int64_t updates = 0;
  MetricSums training;
  MetricSums validation;   // the workers' scores of the model that the round started from
  RangeHistograms ranges;  // of the same model; may be empty
  std::map<std::string, MetricSums>
      by_worker;  // the same, in a job that only scores and has no masks

  // Where there are no masks, the median of each worker's anomaly scores.
  std::map<std::string, int64_t> median_scores;
  // Of a masked round.
  std::shared_ptr<const v1::MaskState> masks;  // to commit with it
  Amount amount;                               // if it was the census
};

// The state after a round of training, and its record, both without the time that it took.
std::pair<JobState, v1::RoundRecord> Apply(RoundResult round_result, JobState state,
                                           const JobConfig& config);

// The record of a job that only scores. Of the `awaited`, those that gave no scores are listed too.
v1::RoundRecord EvaluationOf(const RoundResult& round_result, const std::set<std::string>& awaited,
                             const JobConfig& config);

}  // namespace niti

#endif  // NITI_SERVER_ROUNDS_ROUND_RESULT_H_
