#include "server/front/front.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "proto/codec.h"
#include "proto/masks.h"
#include "proto/metrics.h"
#include "proto/offer.h"
#include "server/front/admission.h"
#include "server/front/fleet_status.h"

namespace niti {
namespace {

// How long a finished job waits for workers that may be in backoff, which lasts up to five seconds.
constexpr int64_t kLingerMs = 6'000;

// The calls of operators and idle workers are not the job's traffic.
template <typename... Kinds>
int64_t TrafficOf(const std::variant<Kinds...>& message) {
  return std::visit(
      []<typename Kind>(const Kind& value) -> int64_t {
        if constexpr (std::is_base_of_v<google::protobuf::Message, Kind> &&
                      !std::is_same_v<Kind, v1::FleetStatus> &&
                      !std::is_same_v<Kind, v1::ControlRequest> &&
                      !std::is_same_v<Kind, v1::StandByRequest> &&
                      !std::is_same_v<Kind, v1::Notice>)
          return static_cast<int64_t>(value.ByteSizeLong());
        return 0;
      },
      message);
}

template <typename Item>
void MoveInto(std::vector<Item>& to, std::vector<Item>& from) {
  std::ranges::move(from, std::back_inserter(to));
}

std::string NameOf(const Session& session) {
  return session.relay.empty() ? "worker '" + session.claimed.begin()->first + "'"
                               : "relay '" + session.relay + "'";
}

}  // namespace

Front::Front(JobLogic& job, const FrontOptions& options)
    : job_(job),
      options_(options),
      roster_(options.workers),
      receiver_(job, roster_, output_, options.uploads),
      distributor_(job, roster_, output_, options.shard_bytes),
      standby_(job, output_, options.workers) {
  Act({});
}

Output Front::Handle(Call call, int64_t now) {
  now_ = now;
  try {
    if (closed_) throw CallError(grpc::UNAVAILABLE, "it is shutting down");
    Tell(Traffic{.up = TrafficOf(call.request)});
    std::visit([&](auto& request) { On(call, request); }, call.request);
  } catch (const CallError& refusal) {
    if (receiver_.IsStreaming(call.id)) {
      receiver_.Abort(call.id, refusal);
    } else {
      output_.replies.push_back({call.id, refusal});
    }
  }
  return Settle();
}

Output Front::Handle(Event event, int64_t now) {
  return Apply(job_.Handle(std::move(event), now), now);
}

Output Front::Apply(Effects effects, int64_t now) {
  now_ = now;
  Act(std::move(effects));
  return Settle();
}

Output Front::Tick(int64_t now) {
  now_ = now;
  receiver_.Sweep(now);
  roster_.ExpireSilent(now);
  distributor_.Dismiss(now, now);
  standby_.Dismiss(now);
  return Settle();
}

Output Front::WakeStandby(int64_t now) {
  now_ = now;
  standby_.AnswerAll();
  return Settle();
}

Output Front::Close(int64_t now) {
  now_ = now;
  Shut();
  return Settle();
}

void Front::Shut() {
  closed_ = true;
  const CallError closing(grpc::UNAVAILABLE, "it is shutting down");
  receiver_.AbortAll(closing);
  distributor_.Dismiss(INT64_MAX, now_);
  standby_.Dismiss(INT64_MAX);
  for (const auto& [call, action] : std::exchange(commands_, {}))
    output_.replies.push_back({call, closing});
}

// Updates go in one at a time, since each may be the last that its round takes.
Output Front::Settle() {
  while (!closed_) {
    for (Event& change : roster_.TakeChanges()) Tell(std::move(change));
    Tell(Settled());
    std::optional<Delivered> delivered = receiver_.Next(now_);
    if (!delivered) break;
    Credit(delivered->header);
    Tell(std::move(*delivered));
  }
  if (std::exchange(news_, false)) distributor_.Wake(now_);
  standby_.Wake();
  Traffic traffic;
  for (const Reply& reply : output_.replies) traffic.down += TrafficOf(reply.response);
  if (traffic.down > 0 && !closed_) Tell(traffic);
  return std::exchange(output_, {});
}

void Front::Tell(Event event) {
  const auto* arrived = std::get_if<Arrived>(&event);
  if (arrived != nullptr) standby_.Forget(arrived->info.id());
  if (arrived != nullptr && !arrived->info.warning().empty()) {
    output_.report.Note(LogLevel::kWarning, "worker '", arrived->info.id(),
                        "': ", arrived->info.warning());
  }
  Act(job_.Handle(std::move(event), now_));
}

void Front::Act(Effects effects) {
  Report& report = output_.report;
  MoveInto(report.notes, effects.report.notes);
  MoveInto(report.measures, effects.report.measures);
  if (effects.report.background_task)
    report.background_task = std::move(effects.report.background_task);
  if (effects.report.round) report.round = std::move(effects.report.round);
  if (effects.failed) return Shut();

  news_ = news_ || effects.news;
  if (job_.config().offer.digest() != digest_) {
    digest_ = job_.config().offer.digest();
    receiver_.AbortAll(CallError(grpc::NOT_FOUND, "the job has changed; get it again"));
    roster_ = Roster(options_.workers);
    news_ = true;
  }
  distributor_.Publish();
  for (const auto& [id, instance] : effects.displaced) roster_.Displace(id, instance);
  for (const auto& [id, missed] : effects.missed) {
    if (Member* member = roster_.Named(id)) member->record.set_missed(missed);
  }
  for (const auto& [call, refusal] : effects.commands) {
    const auto command = commands_.extract(call);
    if (!command) continue;
    const bool refused = refusal && !(options_.has_queue && IsAboutPausing(command.mapped()));
    output_.replies.push_back({call, refused ? Response(*refusal) : Status(false, now_)});
  }
  finished_at_ = job_.GoodbyesDue() ? std::optional(finished_at_.value_or(now_)) : std::nullopt;
}

void Front::Credit(const v1::UpdateHeader& header) {
  const auto staleness = static_cast<double>(job_.CurrentWork(now_).round() - header.round());
  for (const v1::Contribution& contribution : header.contributions()) {
    Member* member = roster_.Named(contribution.id());
    if (member == nullptr) continue;
    if (job_.config().job.privacy.is_masked()) {
      member->record.set_updates(member->record.updates() + (HasChange(header) ? 1 : 0));
      continue;
    }
    member->info.set_samples(contribution.samples());
    MetricSums held;
    AddScore(contribution.validation(), held);
    PutMetrics(MetricsOf(held, job_.config().model.schema), "", member->record);
    const auto trained = static_cast<double>(contribution.training().samples());
    if (trained == 0) continue;
    const double seconds =
        static_cast<double>(std::max<int64_t>(contribution.training_ms(), 1)) / 1000;
    member->record.set_updates(member->record.updates() + 1);
    member->record.set_samples_per_second(trained / seconds);
    output_.report.measures.push_back({Measure::Of::kTrainingSeconds, seconds});
    output_.report.measures.push_back({Measure::Of::kStaleness, staleness});
  }
}

int64_t Front::heartbeat_ms() const {
  return std::min<int64_t>(job_.config().job.worker_timeout / 3, 30'000);
}

void Front::RequireOffer() const {
  if (job_.IsIdle()) throw CallError(grpc::UNAVAILABLE, job_.WaitingFor("", now_));
  if (!has_offer())
    throw CallError(grpc::UNAVAILABLE, "the relay has not reached its own aggregator yet");
}

Session& Front::SessionOf(const Peer& peer, const std::string& token) {
  Session* session = roster_.Find(token);
  if (session == nullptr || session->owner != (peer ? peer->name : ""))
    throw CallError(grpc::NOT_FOUND, "the session is unknown; join again");
  if (session->is_ousted()) {
    roster_.NoteRival(session->displaced.begin()->first);
    throw CallError(grpc::ALREADY_EXISTS, "another worker has joined with the id '",
                    session->displaced.begin()->first,
                    "' and replaces this one; give each worker its own --id or certificate");
  }
  session->Touch(now_);
  if (peer && peer->warning != session->warning) {
    session->warning = peer->warning;
    if (!peer->warning.empty())
      output_.report.Note(LogLevel::kWarning, NameOf(*session), ": ", peer->warning);
  }
  return *session;
}

void Front::On(const Call& call, const v1::GetJobRequest& request) {
  CheckGetJob(request, job_.config());
  RequireOffer();
  output_.replies.push_back({call.id, OfferFor(job_.config().offer, request)});
}

void Front::On(const Call& call, const v1::JoinRequest& request) {
  if (job_.IsIdle()) throw CallError(grpc::NOT_FOUND, "there is no job");
  RequireOffer();
  if (request.offer_digest() != digest_)
    throw CallError(grpc::NOT_FOUND, "the job has changed; get it again");
  CheckJoin(call.peer, request, job_.config());
  const Session* known = roster_.Find(request.session());
  if (known != nullptr && SessionOf(call.peer, request.session()).relay != request.relay())
    throw CallError(grpc::INVALID_ARGUMENT, "the session belongs to another");
  if (request.page() != 0 && (known == nullptr || known->edition != request.edition() ||
                              known->next_page != request.page()))
    throw CallError(grpc::NOT_FOUND, "the earlier pages of the list are unknown; join again");
  // Once the job is over there is nothing to fight for, and both must hear of its end.
  roster_.set_admits_rivals(finished_at_.has_value());
  if (request.relay().empty() && roster_.HoldsOff(request.session(), request.workers(0))) {
    throw CallError(grpc::RESOURCE_EXHAUSTED, "another running worker has the id '",
                    request.workers(0).id(), "'; give each device its own --id or certificate");
  }
  if (!roster_.HasRoomFor(request)) {
    throw CallError(grpc::RESOURCE_EXHAUSTED, "it has its limit of ", roster_.capacity(),
                    " workers (--max-workers)");
  }
  v1::JoinReply reply;
  reply.set_heartbeat_ms(heartbeat_ms());
  reply.set_takes_pieces(true);
  Session& session = roster_.Join(request, now_, reply, job_.config().devices);
  if (call.peer) session.expires_at = call.peer->expires_at;
  session.owner = call.peer ? call.peer->name : "";
  session.timeout = job_.config().job.worker_timeout;
  NoteJoin(session, request, reply);
  output_.replies.push_back({call.id, std::move(reply)});
}

void Front::NoteJoin(Session& session, const v1::JoinRequest& request, const v1::JoinReply& reply) {
  if (reply.replaced()) {
    output_.report.Note(
        LogLevel::kWarning, session.relay.empty() ? "" : "a worker behind ", NameOf(session),
        " replaces another with its id: it has restarted, or two workers share the id");
    news_ = true;
  }
  const bool is_short = reply.refused_size() > 0 && roster_.is_full();
  if (is_short && !session.short_of_room) {
    output_.report.Note(LogLevel::kWarning, NameOf(session), " has workers beyond the limit of ",
                        roster_.capacity(), " (--max-workers); they wait, and the others train");
  }
  if (is_short || !request.more()) session.short_of_room = is_short;
}

void Front::On(const Call& call, const v1::GetWorkRequest& request) {
  const Session& session = SessionOf(call.peer, request.session());
  if (session.timeout != job_.config().job.worker_timeout)
    throw CallError(grpc::NOT_FOUND, "the job's timeouts have changed; join again");
  const int64_t wait =
      std::clamp<int64_t>(request.wait_ms(), 0, std::min(heartbeat_ms(), session.timeout / 3));
  distributor_.GetWork(call.id, request, now_ + wait, now_);
}

void Front::On(const Call& call, const v1::FetchShardRequest& request) {
  Session& session = SessionOf(call.peer, request.session());
  output_.replies.push_back({call.id, distributor_.FetchShard(session, request, now_)});
}

void Front::On(const Call& call, v1::UpdatePiece& piece) {
  const Session& session = SessionOf(call.peer, piece.session());
  receiver_.Take(call.id, session, std::move(piece), now_);
}

void Front::On(const Call& call, v1::UpdatePart& part) {
  if (receiver_.IsStreaming(call.id)) return receiver_.AddChunk(call.id, std::move(part), now_);
  if (!part.has_header()) return On(call, StreamEnd());
  const Session& session = SessionOf(call.peer, part.header().session());
  receiver_.OpenStream(call.id, session, std::move(*part.mutable_header()), now_);
}

void Front::On(const Call& call, StreamEnd) {
  if (!receiver_.IsStreaming(call.id))
    throw CallError(grpc::INVALID_ARGUMENT, "an update must start with its header");
  receiver_.EndStream(call.id);
}

void Front::On(const Call& call, const v1::HeartbeatRequest& request) {
  const Session& session = SessionOf(call.peer, request.session());
  v1::HeartbeatReply reply;
  reply.set_obsolete(job_.IsPast(request.round(), request.step()));
  for (const std::string& id : request.declined()) {
    if (!reply.obsolete() && roster_.HeldBy(request.session(), id) != nullptr)
      Tell(Declined{id, request.round()});
  }
  if (request.leaving()) {
    if (finished_at_) goodbyes_ += std::ssize(session.claimed);
    roster_.Leave(request.session());
  }
  output_.replies.push_back({call.id, reply});
}

void Front::On(const Call& call, const v1::GetStatusRequest& /*request*/) {
  RequireOperator(call.peer, "see the status");
  output_.replies.push_back({call.id, Status(true, now_)});
}

void Front::On(const Call& call, const v1::ControlRequest& request) {
  const Settings changes = CheckControl(call.peer, request, options_.workers);
  commands_[call.id] = request.action();
  Tell(Commanded{call.id, request.action(), changes});
}

void Front::On(const Call& call, const v1::StandByRequest& request) {
  standby_.StandBy(call, request, now_);
  if (!job_.config().job.evaluates || request.seen().digest() != digest_) return;
  for (const IdleWorker& worker : request.bystanders()) {
    if (!worker.reason().empty()) Tell(SatOut{worker.id()});
  }
}

bool Front::IsDone(int64_t now) const {
  if (!finished_at_ || !options_.lingers) return finished_at_.has_value();
  const int64_t waited = now - *finished_at_;
  if (roster_.HasListeners()) return waited > job_.config().job.worker_timeout + kLingerMs;
  return goodbyes_ >= job_.GoodbyesDue() || waited > kLingerMs;
}

std::vector<v1::DeviceRecord> Front::ObservedDevices(int64_t now, int64_t date) const {
  return ObservedDevicesOf(job_, roster_, standby_, now, date);
}

v1::FleetStatus Front::Status(bool with_workers, int64_t now) const {
  v1::FleetStatus status = StatusOf(job_, roster_, standby_, with_workers, now);
  status.mutable_updates_refused()->insert(receiver_.refused().begin(), receiver_.refused().end());
  return status;
}

}  // namespace niti
