#include "server/relay/relay_job.h"

#include <algorithm>
#include <utility>

#include "core/base/text.h"
#include "proto/masks.h"
#include "proto/offer.h"

namespace niti {
namespace {

// A sum that is still short of some workers goes upstream this long before the deadline.
constexpr int64_t kForwardMargin = 2000;

// While its workers have work, the aggregator answers at once, and is asked only this often.
constexpr int64_t kBusyAskMs = 500;

constexpr size_t kMostDeclined = kMaxListBytes / (kMaxIdBytes + 2);

}  // namespace

Effects RelayJob::Handle(Event event, int64_t /*now*/) {
  Effects effects;
  if (auto* arrived = std::get_if<Arrived>(&event)) {
    roster_.Add(std::move(arrived->info));
  } else if (const auto* departed = std::get_if<Departed>(&event)) {
    roster_.Remove(departed->id);
    if (!departed->left)
      effects.report.Note(LogLevel::kWarning, "worker '", departed->id, "' is lost");
  } else if (const auto* declined = std::get_if<Declined>(&event)) {
    if (declined->round == work_.round()) round_.Decline(declined->id);
  } else if (auto* delivered = std::get_if<Delivered>(&event)) {
    if (HasChange(delivered->header)) updates_ += delivered->header.contributions_size();
    clipped_ += round_.Add(std::move(*delivered)) ? 1 : 0;
  } else if (const auto* command = std::get_if<Commanded>(&event)) {
    effects.commands.emplace_back(
        command->call,
        CallError(grpc::FAILED_PRECONDITION, "this is a relay; give the aggregator's own address"));
  } else if (const auto* traffic = std::get_if<Traffic>(&event)) {
    traffic_ += *traffic;
  }
  return effects;
}

// With over-selection the first updates win, so none is held back.
bool RelayJob::ShouldForward(int64_t now) const {
  const auto awaited = [&](const std::string& id) { return HasWork(id) && roster_.IsPresent(id); };
  return now >= deadline_ - kForwardMargin || config_.job.round.over_select.Of(1) > 0 ||
         std::ranges::none_of(round_.asked(), awaited);
}

UpstreamCall RelayJob::NextUpstreamCall(int64_t now) {
  return upstream_call_ = ChooseUpstreamCall(now);
}

// Answers go up before work is asked for, so the aggregator's list of the asked is never stale.
UpstreamCall RelayJob::ChooseUpstreamCall(int64_t now) {
  if (!knows_offer_) return AskJob();
  // At the end, the relay says goodbye for all the workers that it had.
  if (!std::exchange(listed_, false) && !(is_over() && joined_)) {
    const auto owed = [&](const std::string& id) { return round_.HasAnswered(id); };
    if (std::optional<v1::JoinRequest> page = roster_.NextPage(owed, now)) {
      page->set_relay(name_);
      page->set_offer_digest(config_.offer.digest());
      return std::move(*page);
    }
  }
  if (const std::vector<std::string>& ids = round_.declined(); !ids.empty()) {
    v1::HeartbeatRequest request;
    request.set_round(work_.round());
    if (work_.has_step()) *request.mutable_step() = work_.step();
    for (size_t i = 0; i < std::min(ids.size(), kMostDeclined); ++i) request.add_declined(ids[i]);
    return request;
  }
  if (!round_.sealed() && round_.gathered() > 0 && ShouldForward(now)) round_.Seal();
  if (round_.sealed()) return round_.sealed();
  if (wanted_model_) return Download{*wanted_model_};
  if (now < ask_at_) return Rest();
  AskWork ask;
  for (const auto& [id, message] : round_.secagg_messages()) ask.request.add_lettered(id);
  if (!round_.secagg_messages().empty()) *ask.request.mutable_step() = work_.step();
  return ask;
}

Effects RelayJob::Conclude(Outcome outcome, int64_t now) {
  Effects effects;
  if (const auto* error = std::get_if<CallError>(&outcome)) {
    TakeFailure(*error);
  } else if (const auto* offer = std::get_if<v1::JobOffer>(&outcome)) {
    TakeOffer(*offer, effects);
  } else if (const auto* reply = std::get_if<v1::JoinReply>(&outcome)) {
    const bool had_room = roster_.refused().empty();
    roster_.PageTaken(*reply, now);
    joined_ = listed_ = !std::get<v1::JoinRequest>(upstream_call_).more();
    // The aggregator has restarted with another timeout, which is not in the digest.
    if (heartbeat_ms_ != 0 && heartbeat_ms_ != reply->heartbeat_ms()) knows_offer_ = false;
    heartbeat_ms_ = reply->heartbeat_ms();
    if (had_room && !Crowding().empty()) effects.report.Note(LogLevel::kWarning, Crowding());
  } else if (const auto* work = std::get_if<v1::Work>(&outcome)) {
    TakeWork(*work, now, effects);
  } else if (auto* weights = std::get_if<std::shared_ptr<const Weights>>(&outcome)) {
    weights_ = std::move(*weights);
    held_model_ = std::get<Download>(upstream_call_).model.SerializeAsString();
  }
  if (!std::holds_alternative<CallError>(outcome)) Release();
  return effects;
}

// Lets go of what the upstream call carried or was for.
void RelayJob::Release() {
  if (const auto* told = std::get_if<v1::HeartbeatRequest>(&upstream_call_)) {
    round_.ReleaseDeclined(told->declined_size());
  } else if (std::holds_alternative<std::shared_ptr<const EncodedUpdate>>(upstream_call_)) {
    round_.ReleaseSealed();
  } else if (std::holds_alternative<Download>(upstream_call_)) {
    wanted_model_.reset();
  } else {
    return;
  }
  upstream_call_ = Rest();
  ask_at_ = 0;
}

// A sum or a download that is cut is kept, and goes on once the relay has joined again. One that is
// refused is dropped: its workers are asked again, and send what they kept.
void RelayJob::TakeFailure(const CallError& error) {
  if (error.code() == grpc::ABORTED) return Release();
  if (error.code() == grpc::RESOURCE_EXHAUSTED &&
      !std::holds_alternative<v1::JoinRequest>(upstream_call_))
    return;
  if (error.code() == grpc::NOT_FOUND) knows_offer_ = false;
  joined_ = listed_ = false;
  roster_.Resend();
  if (error.code() == grpc::UNAVAILABLE)
    work_.set_waiting_for(Concat("the relay cannot reach its aggregator: ", error.what()));
}

void RelayJob::TakeOffer(const v1::JobOffer& offer, Effects& effects) {
  knows_offer_ = true;
  if (offer.digest() == config_.offer.digest()) {
    config_.offer = offer;
    config_.job = JobOf(offer);
    return;
  }
  config_ = JobConfig(offer, JobOf(offer));
  roster_ = SiteRoster(page_bytes_);
  round_ = SiteRound(config_);
  work_.Clear();
  held_model_.clear();
  wanted_model_.reset();
  ask_at_ = 0;
  effects.report.Note(LogLevel::kInfo, "relaying job ", Printable(offer.job_id()));
}

// Work on a model that the relay lacks is asked for again once the model is here.
void RelayJob::TakeWork(const v1::Work& work, int64_t now, Effects& effects) {
  const bool has_kind = work.kind() != v1::Work::WAIT && v1::Work::Kind_IsValid(work.kind());
  if (has_kind && work.workers_size() > 0 && work.model().SerializeAsString() != held_model_)
    wanted_model_ = work.model();
  if (wanted_model_ || work.round() != work_.round() || (has_kind && work.kind() != work_.kind()) ||
      !IsSameStep(work.step(), work_.step()))
    round_ = SiteRound(config_);
  if (work.step().phase() == v1::MaskStep::UPLOAD &&
      (work.step().bits() < 1 || work.step().bits() > 32))
    throw InputError("the aggregator asks for masked values of ", work.step().bits(), " bits");
  work_.clear_step();
  if (work.has_step()) *work_.mutable_step() = work.step();
  // A job that was stopped may go on.
  if (has_kind || is_over()) work_.set_kind(has_kind ? work.kind() : v1::Work::WAIT);
  work_.set_round(work.round());
  work_.set_waiting_for(work.waiting_for());
  work_.set_failure(work.failure());
  work_.set_measures_ranges(work.measures_ranges());
  deadline_ = now + std::clamp<int64_t>(work.remaining_ms(), 0, INT32_MAX);
  round_.Ask(has_kind && !wanted_model_ ? work : v1::Work());
  const bool idle = work.kind() == v1::Work::WAIT;
  // There may be more SecAgg messages than a message holds.
  ask_at_ = idle || (!work.letters().empty() && !wanted_model_)
                ? 0
                : now + std::min(kBusyAskMs, config_.job.worker_timeout / 3);
  roster_.Confirm(work.edition());
  effects.displaced.insert(work.displaced().begin(), work.displaced().end());
  effects.news = true;
}

v1::Work RelayJob::CurrentWork(int64_t now) const {
  v1::Work work;
  work.set_kind(work_.kind());
  work.set_failure(work_.failure());
  work.set_measures_ranges(work_.measures_ranges());
  work.set_round(work_.round());
  if (work_.has_step()) *work.mutable_step() = work_.step();
  work.set_remaining_ms(deadline_ - kForwardMargin - now);
  return work;
}

std::optional<SecAggMessage> RelayJob::SecAggMessageFor(const std::string& id) const {
  const auto message = round_.secagg_messages().find(id);
  return message == round_.secagg_messages().end() ? std::nullopt : std::optional(message->second);
}

std::string RelayJob::Crowding() const {
  if (roster_.refused().empty()) return "";
  return Concat("the aggregator has no room for ", roster_.refused().size(),
                " of this site's workers (see its --max-workers); they wait, and the others train");
}

std::string RelayJob::WaitingFor(const std::string& id, int64_t /*now*/) const {
  return roster_.refused().contains(id)
             ? "waiting for room at the aggregator, which has its limit of workers (--max-workers)"
             : work_.waiting_for();
}

JobLogic::Verdict RelayJob::Judge(const std::string& id, int64_t round) const {
  if (IsObsolete(round)) return Verdict::kOldRound;
  if (round > work_.round()) return Verdict::kNotAsked;
  if (round_.HasAnswered(id)) return Verdict::kDuplicate;
  return round_.HasWork(id) ? Verdict::kCounts : Verdict::kNotAsked;
}

// A relay that has only just started does not know who is coming, so it waits for a while.
std::optional<int64_t> RelayJob::GoodbyesDue() const {
  if (!is_over()) return std::nullopt;
  return updates_ > 0 || !expects_stragglers_ ? 0 : INT64_MAX;
}

void RelayJob::Describe(v1::FleetStatus& status, int64_t /*now*/) const {
  status.set_role("relay");
  const bool ready = !config_.offer.job_id().empty();
  status.set_state(ready && work_.waiting_for().empty() ? "training" : "waiting");
  if (is_over()) status.set_state("finished");
  status.set_warning(Crowding());
  status.set_rounds(std::max<int64_t>(work_.round(), 1) - 1);
  status.set_reported(round_.gathered());
  status.set_expected(std::ssize(round_.asked()));
  status.set_updates(updates_);
  status.set_updates_clipped(clipped_);
  status.set_bytes_up(traffic_.up);
  status.set_bytes_down(traffic_.down);
}

}  // namespace niti
