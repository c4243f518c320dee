// A hub's sessions and the work that it hands out. Its uploads are in hub_uploads.cc.

#include "server/hub.h"

#include <set>

#include "core/base/log.h"
#include "core/base/text.h"
#include "net/channel.h"
#include "proto/codec.h"

namespace niti {
namespace {

void RequireRole(const Peer& peer, std::initializer_list<Role> roles, const char* deed) {
  if (!peer || std::ranges::count(roles, peer->role) > 0) return;
  throw CallError(grpc::PERMISSION_DENIED, "the certificate of '", Printable(peer->name),
                  "' has the role ", ToString(peer->role), ", and it takes the role ",
                  ToString(*roles.begin()), " to ", deed);
}

}  // namespace

Hub::Hub(const HubLimits& limits)
    : roster_(limits.workers, [this](const Member& member) { OnPresence(member); }),
      limits_(limits) {
  for (const char* reason :
       {"busy", "duplicate", "incomplete", "malformed", "not_asked", "old_round", "other_job"})
    refused_[reason] = 0;
}

void Hub::SetOffer(const v1::JobOffer& offer) {
  if (offer.digest() == offer_.digest()) return;
  job_ = JobOf(offer);
  model_ = offer.model().empty() ? Model() : ModelFromDescription(offer.model(), "the job's model");
  layout_ = offer.model().empty() ? UpdateLayout()
                                  : UpdateLayout(model_.architecture, job_.recipe.freeze);
  tally_ = Tally(layout_, job_.merge);
  offer_ = offer;
  uploads_.SetSlots(limits_.uploads > 0
                        ? limits_.uploads
                        : std::clamp<int64_t>((256 << 20) / (layout_.size + 1), 2, 256));
  roster_.Clear();
  WakeWaiters();
}

Session& Hub::SessionOf(const Peer& peer, const std::string& token) {
  if (closed_) throw CallError(grpc::UNAVAILABLE, "it is shutting down");
  Session* session = roster_.Find(token);
  if (session == nullptr || session->owner != (peer ? peer->name : ""))
    throw CallError(grpc::NOT_FOUND, "the session is unknown; join again");
  session->last_seen = now_;
  if (session->relay.empty() && !session->displaced.empty()) {
    throw CallError(grpc::ALREADY_EXISTS, "another worker has joined with the id '",
                    session->displaced.begin()->first,
                    "' and replaces this one; give each worker its own --id or certificate");
  }
  return *session;
}

v1::JobOffer Hub::GetJob(const Peer& peer, const v1::GetJobRequest& request) {
  RequireRole(peer, {Role::kWorker, Role::kRelay, Role::kOperator, Role::kAggregator},
              "read the job");
  if (request.protocol_version() != kProtocolVersion) {
    throw CallError(grpc::FAILED_PRECONDITION, "protocol version ", request.protocol_version(),
                    " is not served here, only ", kProtocolVersion, "; upgrade the older side");
  }
  if (!is_ready()) {
    throw CallError(grpc::UNAVAILABLE, closed_
                                           ? "it is shutting down"
                                           : "the relay has not reached its own aggregator yet");
  }
  return offer_;
}

void Hub::CheckJoin(const Peer& peer, const v1::JoinRequest& request) const {
  const bool relay = !request.relay().empty();
  RequireRole(peer, {relay ? Role::kRelay : Role::kWorker}, relay ? "relay" : "train");
  if (request.session().size() != 16 || (!relay && request.workers_size() != 1))
    throw InputError("a join needs a 16-byte session and one worker");
  if (relay) CheckId(request.relay());
  if (relay && (job_.merge.aggregation != Aggregation::kMean || job_.round.buffer > 0)) {
    throw CallError(grpc::FAILED_PRECONDITION, "this job needs single updates for ",
                    job_.round.buffer > 0 ? "asynchronous training" : "its median or trimmed mean",
                    ", and a relay sends only their sum; connect the workers directly");
  }
  std::set<std::string_view> ids;
  for (const v1::WorkerInfo& worker : request.workers()) {
    CheckId(worker.id());
    if (!ids.insert(worker.id()).second || worker.backend().size() > 32 ||
        worker.samples() > kMaxSamples)
      throw InputError("the join of '", worker.id(), "' is malformed");
    if (peer && !relay && worker.id() != peer->name) {
      throw CallError(grpc::PERMISSION_DENIED, "the id '", worker.id(),
                      "' is not the certificate's name, '", Printable(peer->name), "'");
    }
    if (worker.samples() < 1)
      throw CallError(grpc::FAILED_PRECONDITION, "worker '", worker.id(), "' has no samples");
    if (offer_.model().empty()) {
      DecodeSummary(worker);
    } else if (worker.has_summary()) {
      throw InputError("the job's data layout is already agreed");
    }
  }
}

v1::JoinReply Hub::Join(const Peer& peer, const v1::JoinRequest& request) {
  if (!is_ready() || request.offer_digest() != offer_.digest())
    throw CallError(grpc::NOT_FOUND, "the job has changed; get it again");
  CheckJoin(peer, request);
  if (const Session* known = roster_.Find(request.session())) {
    if (SessionOf(peer, request.session()).relay != request.relay())
      throw InputError("the session belongs to '", known->relay, "'");
  }
  if (!roster_.HasRoomFor(request)) {
    throw CallError(grpc::RESOURCE_EXHAUSTED, "it has its limit of ", limits_.workers,
                    " workers (--max-workers)");
  }
  v1::JoinReply reply;
  reply.set_heartbeat_ms(heartbeat_ms());
  reply.set_replaced(roster_.Join(request, peer ? peer->name : "", now_) > 0);
  if (reply.replaced()) {
    LogWarning(request.relay().empty() ? "worker '" + request.workers(0).id() + "'"
                                       : "a worker behind relay '" + request.relay() + "'",
               " replaces another with its id: it has restarted, or two workers share the id");
    WakeWaiters();
  }
  OnJoin();
  return reply;
}

v1::Work Hub::Wait() const {
  const v1::Work current = CurrentWork();
  v1::Work work;
  work.set_round(current.round());
  work.set_waiting_for(current.waiting_for());
  return work;
}

// A session that has ended or lost its id is told to wait, and learns why from its next call.
std::optional<v1::Work> Hub::NewsFor(const std::string& token) {
  const Session* session = roster_.Find(token);
  if (session == nullptr || closed_) return Wait();
  std::vector<std::string> asked;
  for (const auto& [id, instance] : session->claimed) {
    if (HasWork(id) && !session->displaced.contains(id)) asked.push_back(id);
  }
  v1::Work work = CurrentWork();
  if (work.kind() == v1::Work::FINISHED) return work;
  if (asked.empty() && session->displaced.empty()) return std::nullopt;
  if (asked.empty()) {
    work = Wait();
  } else {
    *work.mutable_model() = shards_.manifest();
  }
  if (!session->relay.empty()) {
    work.mutable_workers()->Assign(asked.begin(), asked.end());
    work.mutable_displaced()->insert(session->displaced.begin(), session->displaced.end());
  }
  return work;
}

void Hub::GetWork(const Peer& peer, const v1::GetWorkRequest& request, WorkReply reply) {
  SessionOf(peer, request.session());
  if (auto earlier = waiters_.extract(request.session())) earlier.mapped().reply(Wait());
  if (const std::optional<v1::Work> news = NewsFor(request.session())) return reply(*news);
  if (request.wait_ms() <= 0) return reply(Wait());
  waiters_[request.session()] = {std::move(reply),
                                 now_ + std::min(request.wait_ms(), heartbeat_ms())};
}

void Hub::WakeWaiters() {
  std::erase_if(waiters_, [&](const auto& waiter) {
    const std::optional<v1::Work> news = NewsFor(waiter.first);
    if (news) waiter.second.reply(*news);
    return news.has_value();
  });
}

v1::Shard Hub::FetchShard(const Peer& peer, const v1::FetchShardRequest& request) {
  SessionOf(peer, request.session());
  const v1::Shard* shard = shards_.Find(request.sha256(), request.held_sha256());
  if (shard == nullptr) throw CallError(grpc::ABORTED, "the model has moved on");
  return *shard;
}

v1::HeartbeatReply Hub::Heartbeat(const Peer& peer, const v1::HeartbeatRequest& request) {
  const Session& session = SessionOf(peer, request.session());
  const bool finished = CurrentWork().kind() == v1::Work::FINISHED;
  v1::HeartbeatReply reply;
  reply.set_obsolete(finished || IsObsolete(request.round()));
  for (const std::string& id : request.declined()) {
    if (roster_.HeldBy(request.session(), id) != nullptr) Decline(id, request.round());
  }
  if (request.leaving()) {
    if (finished) goodbyes_ += std::ssize(session.claimed);
    roster_.Leave(request.session());
  }
  return reply;
}

v1::FleetStatus Hub::GetStatus(const Peer& peer, const v1::GetStatusRequest& /*request*/) {
  RequireRole(peer, {Role::kOperator, Role::kAggregator}, "see the status");
  return Status(true);
}

v1::FleetStatus Hub::Control(const Peer& peer, const v1::ControlRequest& request) {
  RequireRole(peer, {Role::kOperator, Role::kAggregator}, "pause, resume or stop the job");
  Apply(request.action());
  return Status(false);
}

void Hub::Tick() {
  roster_.ExpireBefore(now_ - job_.worker_timeout);
  std::erase_if(waiters_, [&](const auto& waiter) {
    if (waiter.second.until <= now_) waiter.second.reply(Wait());
    return waiter.second.until <= now_;
  });
  refused_["busy"] += uploads_.Sweep(now_, [&](const Upload& upload) {
    return !closed_ && roster_.Find(upload.header.session()) != nullptr &&
           !IsObsolete(upload.header.round());
  });
}

void Hub::Close() {
  closed_ = true;
  WakeWaiters();
  uploads_.Sweep(now_, [](const Upload&) { return false; });
}

}  // namespace niti
