#include "net/backoff.h"

#include <algorithm>
#include <utility>

#include "core/base/digest.h"
#include "core/base/log.h"
#include "net/diagnose.h"

namespace niti {
namespace {

// Daemons that are started together do not come up in order.
constexpr std::chrono::seconds kStartingTime(3);

}  // namespace

std::chrono::milliseconds BackoffDelay(int failures, RandomKey key) {
  const uint32_t longest = std::min(5000, 100 << std::min(failures, 10));
  return std::chrono::milliseconds(longest - key.Below(failures, longest / 2));
}

uint64_t RandomInstance() { return RandomKey{}.WithText(RandomBytes(16)).state; }

Backoff::Backoff(const Uplink& uplink, std::chrono::milliseconds give_up, std::stop_token stop)
    : uplink_(uplink), give_up_(give_up), stop_(std::move(stop)), key_{RandomInstance()} {}

void Backoff::Succeeded() {
  Connected();
  failures_ = 0;
}

void Backoff::Connected() {
  if (explained_) LogInfo("reached the aggregator at ", ToString(uplink_.endpoint()));
  explained_.reset();
  failing_ = {};
  ever_connected_ = true;
}

// One dropped connection is not worth a warning, and a long outage gets one a minute. Before the
// first contact the cause is sought each time, since a server that comes up may want TLS.
void Backoff::Explain(const CallError& error) {
  using Cause = Diagnosis::Cause;
  const bool late = give_up_.count() > 0 && failing_.elapsed() >= give_up_;
  const bool lasting = ever_connected_ ? failures_ >= 2 : failing_.elapsed() >= kStartingTime;
  const bool due = explained_ ? explained_->elapsed() > std::chrono::minutes(1) : lasting;
  if (ever_connected_ && !(due && speaks()) && !late && !error.is_final()) return;

  const Diagnosis diagnosis = Diagnose(uplink_.endpoint(), error);
  // A fleet that has been running must outlive a mistake at the aggregator.
  if (diagnosis.cause == Cause::kRefused || diagnosis.cause == Cause::kReplaced ||
      (diagnosis.cause == Cause::kSetUp && !ever_connected_))
    diagnosis.Throw();
  if (late) throw RunError(diagnosis.message);
  if (!speaks()) return;
  if (due || (diagnosis.cause == Cause::kDates && !explained_)) {
    LogWarning(diagnosis.message, "; still trying");
    explained_.emplace();
  } else if (failures_ == 0) {
    LogInfo("waiting for the aggregator at ", ToString(uplink_.endpoint()));
  }
}

void Backoff::Failed(const CallError& error) {
  if (stop_.stop_requested()) return;
  // A transfer that is cut again and again, but gets further each time, is no outage.
  if (std::exchange(progress_, uplink_.progress()) != progress_ &&
      error.code() == grpc::UNAVAILABLE)
    failures_ = 0;
  if (failures_ == 0) failing_ = {};
  key_ = key_.With(failures_);
  const bool routine = error.code() == grpc::NOT_FOUND || error.code() == grpc::ABORTED;
  if (!routine) Explain(error);
  if (!routine || failures_ > 0) SleepFor(BackoffDelay(failures_, key_), stop_);
  ++failures_;
}

}  // namespace niti
