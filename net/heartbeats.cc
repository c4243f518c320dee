#include "net/heartbeats.h"

#include <utility>

#include "core/base/time.h"

namespace niti {

Heartbeats::Heartbeats(Uplink& uplink, std::optional<Work> work)
    : uplink_(uplink),
      work_(std::move(work)),
      thread_([this](const std::stop_token& done) { Run(done); }) {}

bool Heartbeats::IsWorkWanted(const std::stop_token& done) {
  v1::HeartbeatRequest request;
  request.set_round(work_ ? work_->round : 0);
  if (work_ && work_->step.phase() != v1::MaskStep::NONE) *request.mutable_step() = work_->step;
  try {
    return !uplink_.Heartbeat(request, done).obsolete();
  } catch (const CallError& error) {
    if (!work_ || error.code() != grpc::NOT_FOUND) throw;
  }
  if (uplink_.JobDigest(done) != work_->join.offer_digest()) return false;
  uplink_.Join(work_->join, done);
  return true;
}

void Heartbeats::Run(const std::stop_token& done) {
  while (SleepFor(uplink_.heartbeat(), done)) {
    bool wanted = true;
    try {
      wanted = IsWorkWanted(done);
    } catch (const CallError& error) {
      wanted = !error.is_final() || BlamesDates(error.what());
    }
    if (work_ && !wanted) work_->abandon.request_stop();
  }
}

}  // namespace niti
