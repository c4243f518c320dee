#include "server/front/standby_list.h"

#include "core/base/text.h"
#include "proto/codec.h"
#include "server/front/admission.h"

namespace niti {
namespace {

constexpr int64_t kStandbyWaitMs = 5'000;
constexpr int64_t kStandbySilenceMs = 4 * kStandbyWaitMs;
constexpr int64_t kMostLoggedReasons = 50;  // in the log; a larger fleet's would drown it

bool IsSameJob(const v1::Notice& first, const v1::Notice& second) {
  return first.digest() == second.digest() && first.over() == second.over();
}

}  // namespace

v1::Notice StandbyList::Notice() const {
  v1::Notice notice;
  notice.set_digest(job_.config().offer.digest());
  notice.set_over(job_.GoodbyesDue().has_value());
  return notice;
}

void StandbyList::Admit(const IdleWorker& worker, bool is_current, const Peer& peer, int64_t now) {
  if (std::ssize(workers_) >= capacity_ && !workers_.contains(worker.id())) return;
  Entry& idle = workers_[worker.id()];
  idle.device = Sanitised(worker.device());
  idle.relay = Printable(worker.relay());
  idle.is_relay = worker.is_relay();
  idle.last_seen = now - std::clamp<int64_t>(worker.silent_ms(), 0, kStandbySilenceMs);
  if (peer && peer->name == worker.id()) idle.device.set_certificate_expires_at(peer->expires_at);
  const bool is_wanted =
      is_current && (idle.is_relay || job_.config().devices.Selects(worker.id(), idle.device));
  const std::string reason = is_wanted ? Printable(worker.reason(), kMaxReasonBytes) : "";
  if (reason != idle.reason && !reason.empty() && std::ssize(workers_) <= kMostLoggedReasons)
    output_.report.Note(LogLevel::kWarning, "'", worker.id(), "' sits this job out: ", reason);
  idle.reason = reason;
}

void StandbyList::StandBy(const Call& call, const v1::StandByRequest& request, int64_t now) {
  for (const IdleWorker& worker : request.bystanders()) {
    RequireRole(call.peer, {Role::kWorker, Role::kRelay}, "train");
    Refusing([&] { CheckId(worker.id()); });
    RequireOwnId(call.peer, worker.id());
  }
  Wake();
  for (const IdleWorker& worker : request.bystanders())
    Admit(worker, request.seen().digest() == seen_.digest(), call.peer, now);
  if (request.has_seen() && !request.at_once() && IsSameJob(request.seen(), seen_)) {
    waiters_.emplace(now + kStandbyWaitMs, call.id);
  } else {
    output_.replies.push_back({call.id, seen_});
  }
}

void StandbyList::Wake() {
  v1::Notice notice = Notice();
  if (IsSameJob(notice, seen_)) return;
  seen_ = std::move(notice);
  AnswerAll();
}

void StandbyList::AnswerAll() {
  for (const auto& [until, call] : std::exchange(waiters_, {}))
    output_.replies.push_back({call, seen_});
}

void StandbyList::Dismiss(int64_t time) {
  for (; !waiters_.empty() && waiters_.begin()->first <= time; waiters_.erase(waiters_.begin()))
    output_.replies.push_back({waiters_.begin()->second, seen_});
  if (time - swept_at_ < 1000) return;
  swept_at_ = time;
  std::erase_if(workers_,
                [&](const auto& idle) { return idle.second.last_seen < time - kStandbySilenceMs; });
}

}  // namespace niti
