#include "client/job_waiter.h"

namespace niti {

bool JobWaiter::Poll(const v1::DeviceReport& device, Learner& learner) {
  bool has_job = standby_.Ask(device);
  if (standby_.is_sitting_out() && MayBeEligibleAgain(learner)) has_job = standby_.Reconsider();
  // Once its lines name their jobs, it may be at work in another slot.
  if (!has_job && !stats_.standing_by && !standby_.is_sitting_out() && options_.slot == 0 &&
      (options_.device == nullptr || options_.log_prefix.empty()))
    LogProgress(options_, "waiting for a job");
  stats_.standing_by = !has_job;
  return has_job;
}

bool JobWaiter::MayBeEligibleAgain(Learner& learner) const {
  return sits_out_until_ == Ineligible::Until::kMachineIsMended ||
         (sits_out_until_ == Ineligible::Until::kDataChanges && learner.HasChanged());
}

void JobWaiter::SitOut(const Ineligible& error) {
  standby_.SitOut(error.reason());
  sits_out_until_ = error.until();
}

}  // namespace niti
