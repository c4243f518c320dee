#include "net/standby.h"

#include "core/base/text.h"
#include "proto/devices.h"
#include "proto/limits.h"

namespace niti {

bool Standby::Ask(const v1::DeviceReport& device) {
  v1::StandByRequest request;
  if (waits_) *request.mutable_seen() = notice_;
  if (self_.role == Role::kWorker || is_sitting_out()) {
    IdleWorker& self = *request.add_bystanders();
    self.set_id(self_.name);
    self.set_reason(reason_);
    self.set_is_relay(self_.role == Role::kRelay);
    *self.mutable_device() = device;
  }
  const v1::Notice notice = uplink_.StandBy(request);
  if (notice.digest() != notice_.digest()) reason_.clear();
  notice_ = notice;
  waits_ = notice.digest().empty() || notice.over() || is_sitting_out();
  return !waits_;
}

void Standby::Finished() {
  notice_.set_over(true);
  waits_ = true;
}

void Standby::SitOut(const std::string& reason) {
  reason_ = Printable(reason, kMaxReasonBytes);
  waits_ = true;
}

bool Standby::Reconsider() {
  if (notice_.over()) return false;
  reason_.clear();
  waits_ = false;
  return true;
}

}  // namespace niti
