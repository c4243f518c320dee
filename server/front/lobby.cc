#include "server/front/lobby.h"

#include "core/base/text.h"
#include "proto/codec.h"
#include "server/front/admission.h"

namespace niti {
namespace {

constexpr int64_t kLobbyWaitMs = 5'000;
constexpr int64_t kLobbySilenceMs = 4 * kLobbyWaitMs;
constexpr int64_t kMostExcuses = 50;  // in the log; a larger fleet's would drown it

bool IsSameJob(const v1::Notice& first, const v1::Notice& second) {
  return first.digest() == second.digest() && first.over() == second.over();
}

}  // namespace

v1::Notice Lobby::Notice() const {
  v1::Notice notice;
  notice.set_digest(job_.config().offer.digest());
  notice.set_over(job_.GoodbyesDue().has_value());
  return notice;
}

void Lobby::Admit(const v1::Bystander& bystander, bool is_current, const Peer& peer, int64_t now) {
  if (std::ssize(guests_) >= capacity_ && !guests_.contains(bystander.id())) return;
  Guest& guest = guests_[bystander.id()];
  guest.device = Sanitised(bystander.device());
  guest.relay = Printable(bystander.relay());
  guest.is_relay = bystander.is_relay();
  guest.last_seen = now - std::clamp<int64_t>(bystander.silent_ms(), 0, kLobbySilenceMs);
  if (peer && peer->name == bystander.id())
    guest.device.set_certificate_expires_at(peer->expires_at);
  const bool is_wanted =
      is_current && (guest.is_relay || job_.config().devices.Selects(bystander.id(), guest.device));
  const std::string reason = is_wanted ? Printable(bystander.reason(), kMaxReasonBytes) : "";
  if (reason != guest.reason && !reason.empty() && std::ssize(guests_) <= kMostExcuses)
    output_.report.Note(LogLevel::kWarning, "'", bystander.id(), "' sits this job out: ", reason);
  guest.reason = reason;
}

void Lobby::StandBy(const Call& call, const v1::StandByRequest& request, int64_t now) {
  for (const v1::Bystander& bystander : request.bystanders()) {
    RequireRole(call.peer, {Role::kWorker, Role::kRelay}, "train");
    Refusing([&] { CheckId(bystander.id()); });
    RequireOwnId(call.peer, bystander.id());
  }
  Wake();
  for (const v1::Bystander& bystander : request.bystanders())
    Admit(bystander, request.seen().digest() == seen_.digest(), call.peer, now);
  if (request.has_seen() && IsSameJob(request.seen(), seen_)) {
    waiters_.emplace(now + kLobbyWaitMs, call.id);
  } else {
    output_.replies.push_back({call.id, seen_});
  }
}

void Lobby::Wake() {
  v1::Notice notice = Notice();
  if (IsSameJob(notice, seen_)) return;
  seen_ = std::move(notice);
  for (const auto& [until, call] : std::exchange(waiters_, {}))
    output_.replies.push_back({call, seen_});
}

void Lobby::Dismiss(int64_t time) {
  for (; !waiters_.empty() && waiters_.begin()->first <= time; waiters_.erase(waiters_.begin()))
    output_.replies.push_back({waiters_.begin()->second, seen_});
  if (time - swept_at_ < 1000) return;
  swept_at_ = time;
  std::erase_if(guests_,
                [&](const auto& guest) { return guest.second.last_seen < time - kLobbySilenceMs; });
}

}  // namespace niti
