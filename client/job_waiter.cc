#include "client/job_waiter.h"

namespace niti {

bool JobWaiter::Poll(const v1::DeviceReport& device, LocalData& data) {
  bool has_job = standby_.Ask(device);
  if (standby_.is_sitting_out() && MayBeEligibleAgain(data)) has_job = standby_.Reconsider();
  if (!has_job && !stats_.standing_by && !standby_.is_sitting_out())
    LogProgress(options_, "waiting for a job");
  stats_.standing_by = !has_job;
  return has_job;
}

bool JobWaiter::MayBeEligibleAgain(LocalData& data) const {
  return sits_out_until_ == Ineligible::Until::kMachineIsMended ||
         (sits_out_until_ == Ineligible::Until::kDataChanges && data.HasChanged());
}

void JobWaiter::SitOut(const Ineligible& error) {
  standby_.SitOut(error.reason());
  sits_out_until_ = error.until();
}

}  // namespace niti
