#ifndef NITI_CORE_JOB_HOLDING_OUT_H_
#define NITI_CORE_JOB_HOLDING_OUT_H_

#include "core/data/schema.h"
#include "core/job/job.h"

// When a job holds samples out, and when it can stop early by their loss.
namespace niti {

// Whether data can spare this split, which nobody has asked for. It must leave enough samples to
// give a fair score, and take too few to do harm.
bool CanSpare(const Dataset& all, const HeldOut& split, const Schema& schema);

// Throws InputError if the job has a `patience` that cannot work. The settings may leave the
// validation split open.
void CheckPatience(const Settings& settings);

// Whether the model of this epoch or round ends the job, when `best` has had the lowest loss.
inline bool IsOutOfPatience(const Job& job, int64_t period, int64_t best) {
  return job.patience > 0 && best > 0 && period - best >= job.patience;
}

}  // namespace niti

#endif  // NITI_CORE_JOB_HOLDING_OUT_H_
