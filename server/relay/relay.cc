#include "server/relay/relay.h"

#include <algorithm>

#include "core/base/log.h"
#include "proto/codec.h"

namespace niti {
namespace {

// A sum that is still short of some workers goes upstream this long before the deadline.
constexpr int64_t kForwardMargin = 2000;

}  // namespace

void Relay::Offer(const v1::JobOffer& offer) {
  if (offer.digest() == offer_.digest()) return;
  DropRound();
  work_.Clear();
  SetOffer(offer);
  LogInfo("relaying job ", offer.job_id());
}

void Relay::DropRound() {
  asked_.clear();
  answered_.clear();
  pending_ = {};
  tally_.Clear();
}

// With over-selection the first updates win, so none is held back.
bool Relay::ShouldForward() {
  const auto awaited = [&](const std::string& id) {
    const auto member = roster_.members().find(id);
    return HasWork(id) && member != roster_.members().end() && member->second.present();
  };
  return now_ >= deadline_ - kForwardMargin || job_.round.over_select.Of(1) > 0 ||
         std::ranges::none_of(asked_, awaited);
}

Outbox Relay::TakeOutbox(bool with_roster) {
  Outbox outbox;
  outbox.declined = std::exchange(pending_.declined, {});
  outbox.declined.set_round(work_.round());
  if (pending_.header.contributions_size() > 0 && ShouldForward()) {
    outbox.header = std::exchange(pending_.header, {});
    outbox.header.set_job_id(offer_.job_id());
    outbox.header.set_round(work_.round());
    outbox.header.set_evaluation(work_.kind() == v1::Work::EVALUATE);
    outbox.chunks = EncodeSums(tally_.sums());
    tally_.Clear();
  }
  // These workers get work again only if the aggregator asks again.
  std::set<std::string> sent(outbox.declined.declined().begin(), outbox.declined.declined().end());
  for (const v1::Contribution& contribution : outbox.header.contributions())
    sent.insert(contribution.id());
  for (const std::string& id : sent) {
    asked_.erase(id);
    answered_.erase(id);
  }
  const bool finished = work_.kind() == v1::Work::FINISHED;
  if (!with_roster && (!roster_changed_ || finished)) return outbox;
  // A worker that has gone stays on the list until its update is upstream.
  roster_changed_ = false;
  v1::JoinRequest& request = outbox.roster.emplace();
  request.set_relay(name_);
  request.set_offer_digest(offer_.digest());
  for (const auto& [id, member] : roster_.members()) {
    const bool owed = !member.present() && (answered_.contains(id) || sent.contains(id));
    if (member.present() || owed) *request.add_workers() = member.info;
    roster_changed_ = roster_changed_ || owed;
  }
  return outbox;
}

void Relay::Assign(const v1::Work& work, std::optional<Weights> weights) {
  const bool has_work = work.kind() != v1::Work::WAIT;
  if (work.round() != work_.round() || (has_work && work.kind() != work_.kind())) DropRound();
  if (work.kind() == v1::Work::FINISHED && work_.kind() != v1::Work::FINISHED) finished_at_ = now_;
  if (weights) shards_.Publish(std::move(*weights));
  if (has_work) work_.set_kind(work.kind());
  work_.set_round(work.round());
  work_.set_waiting_for(work.waiting_for());
  deadline_ = now_ + std::clamp<int64_t>(work.remaining_ms(), 0, INT32_MAX);
  asked_ = {work.workers().begin(), work.workers().end()};
  for (const auto& [id, instance] : work.displaced()) roster_.Displace(id, instance);
  WakeWaiters();
}

v1::Work Relay::CurrentWork() const {
  v1::Work work = work_;
  work.set_remaining_ms(deadline_ - kForwardMargin - now_);
  return work;
}

Hub::Verdict Relay::Judge(const std::string& id, int64_t round) const {
  if (IsObsolete(round)) return Verdict::kOldRound;
  if (round > work_.round()) return Verdict::kNotAsked;
  if (answered_.contains(id)) return Verdict::kDuplicate;
  return asked_.contains(id) ? Verdict::kCounts : Verdict::kNotAsked;
}

void Relay::Count(const v1::Contribution& contribution, int64_t /*round*/) {
  answered_.insert(contribution.id());
  *pending_.header.add_contributions() = contribution;
  updates_ += work_.kind() == v1::Work::TRAIN ? 1 : 0;
}

void Relay::Decline(const std::string& id, int64_t round) {
  if (round != work_.round() || !HasWork(id)) return;
  answered_.insert(id);
  pending_.declined.add_declined(id);
}

void Relay::OnPresence(const Member& member) {
  roster_changed_ = true;
  if (!member.present() && !member.left) LogWarning("worker '", member.info.id(), "' is lost");
}

// A relay that has only just started also waits, for workers that may be in backoff.
bool Relay::IsDone() const {
  if (work_.kind() != v1::Work::FINISHED) return false;
  if (roster_.HasListeners()) return now_ - finished_at_ > job_.worker_timeout;
  return now_ > kLingerMs || updates_ > 0;
}

void Relay::Apply(v1::ControlRequest::Action /*action*/) {
  throw CallError(grpc::FAILED_PRECONDITION, "this is a relay; give the aggregator's own address");
}

void Relay::Describe(v1::FleetStatus& status) {
  status.set_role("relay");
  status.set_state(is_ready() && work_.waiting_for().empty() ? "training" : "waiting");
  if (work_.kind() == v1::Work::FINISHED) status.set_state("finished");
  status.set_waiting_for(work_.waiting_for());
  status.set_rounds(std::max<int64_t>(work_.round(), 1) - 1);
  status.set_reported(pending_.header.contributions_size());
  status.set_expected(std::ssize(asked_));
  status.set_updates(updates_);
}

}  // namespace niti
