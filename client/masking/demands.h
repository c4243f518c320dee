#ifndef NITI_CLIENT_MASKING_DEMANDS_H_
#define NITI_CLIENT_MASKING_DEMANDS_H_

#include <cstdint>
#include <string>

#include "core/job/job.h"
#include "niti/v1/federation.pb.h"
#include "niti/v1/stored.pb.h"

namespace niti {

// What a device's owner asks of any job. Its checks throw Ineligible.
struct Demands {
  bool masks = false;
  int64_t min_cohort = 0;
  Budget most;         // over all jobs
  bool noise = false;  // even with no limit to epsilon
  int64_t min_mask_version = 1;

  // Whether it takes part in no job without masks.
  bool is_private() const {
    return masks || min_cohort > 0 || most.epsilon > 0 || noise || min_mask_version > 1;
  }

  // Before anything of the device's data is read or told.
  void CheckOffer(const v1::JobOffer& offer, const Job& job) const;

  // Whether all that the job may spend fits beside what other jobs have spent.
  void CheckPlan(const std::string& job_id, const Job& job, const v1::Ledger& ledger) const;

  // Enters one more noisy sum, if both the job's own budget and the device's cover it.
  void Charge(const std::string& job_id, const Job& job, v1::Ledger& ledger) const;
};

}  // namespace niti

#endif  // NITI_CLIENT_MASKING_DEMANDS_H_
