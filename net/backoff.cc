#include "net/backoff.h"

#include <algorithm>
#include <condition_variable>
#include <mutex>

#include "core/base/digest.h"
#include "core/base/log.h"
#include "net/diagnose.h"
#include "net/uplink.h"

namespace niti {

std::chrono::milliseconds BackoffDelay(int failures, RandomKey key) {
  const uint32_t longest = std::min(5000, 100 << std::min(failures, 10));
  return std::chrono::milliseconds(longest - key.Below(failures, longest / 2));
}

uint64_t RandomInstance() { return RandomKey{}.WithText(RandomBytes(16)).state; }

Persistence::Persistence(Endpoint endpoint, std::chrono::milliseconds give_up, std::stop_token stop)
    : endpoint_(std::move(endpoint)),
      give_up_(give_up),
      stop_(std::move(stop)),
      key_{RandomInstance()} {}

void Persistence::Succeeded() {
  Connected();
  failures_ = 0;
}

void Persistence::Connected() {
  if (explained_at_) LogInfo("reached the aggregator at ", ToString(endpoint_.address));
  explained_at_.reset();
  failing_since_ = Clock::now();
  ever_connected_ = true;
}

void Persistence::Explain(const CallError& error) {
  try {
    if (error.code() == grpc::RESOURCE_EXHAUSTED)
      throw RunError("the aggregator is busy: ", error.what());
    ThrowExplained(endpoint_, error);
  } catch (const InputError& cause) {
    // A fleet that has been running must outlive a mistake at the aggregator.
    if (!ever_connected_) throw;
    LogWarning(cause.what(), "; still trying");
  } catch (const RunError& cause) {
    LogWarning(cause.what(), "; still trying");
  }
  explained_at_ = Clock::now();
}

void Persistence::Failed(const CallError& error) {
  if (stop_.stop_requested()) return;
  if (error.is_final()) ThrowExplained(endpoint_, error);
  if (failures_ == 0) failing_since_ = Clock::now();
  key_ = key_.With(failures_);
  if (error.code() == grpc::NOT_FOUND || error.code() == grpc::ABORTED) {
    if (failures_ > 0) SleepFor(BackoffDelay(failures_, key_), stop_);
    ++failures_;
    return;
  }
  if (give_up_.count() > 0 && Clock::now() - failing_since_ >= give_up_)
    ThrowExplained(endpoint_, error);
  // One dropped connection is not worth a warning. A long outage gets one a minute. Before the
  // first contact the cause is sought again, since a server that comes up may want TLS.
  const bool due = explained_at_ ? Clock::now() - *explained_at_ > std::chrono::minutes(1)
                                 : !ever_connected_ || failures_ >= 2;
  if (due) {
    Explain(error);
  } else if (!ever_connected_ && Diagnose(endpoint_).is_misconfigured) {
    ThrowExplained(endpoint_, error);
  }
  SleepFor(BackoffDelay(failures_++, key_), stop_);
}

}  // namespace niti
