#include "server/relay/relay_uplink.h"

#include <utility>

#include "net/backoff.h"
#include "net/heartbeats.h"
#include "net/replica.h"
#include "proto/offer.h"

namespace niti {
namespace {

// How often the relay looks for news from its own workers.
constexpr std::chrono::milliseconds kIdlePoll(100);
constexpr std::chrono::milliseconds kBusyPoll(20);

// Each method runs one kind of upstream call, and may throw CallError.
class UpstreamCaller {
 public:
  UpstreamCaller(Uplink& uplink, std::stop_token stop) : uplink_(uplink), stop_(std::move(stop)) {}

  Outcome operator()(AskJob) {
    v1::JobOffer offer = uplink_.GetJob();
    if (std::exchange(model_, offer.job_id() + offer.model()) != model_ && !offer.model().empty()) {
      replica_ = Replica(ModelFromDescription(offer.model(), "the job's model").architecture,
                         JobOf(offer).recipe.freeze, ShardFolder(ShardFolder::UsualPath()));
    }
    return offer;
  }

  Outcome operator()(const v1::JoinRequest& page) { return uplink_.Join(page); }

  Outcome operator()(const v1::HeartbeatRequest& declined) {
    uplink_.Heartbeat(declined);
    return Completed();
  }

  Outcome operator()(const std::shared_ptr<const EncodedUpdate>& sum) {
    const Heartbeats heartbeats(uplink_);
    uplink_.SendUpdate(sum->header, sum->chunks);
    return Completed();
  }

  Outcome operator()(const AskWork& ask) {
    v1::Work work = uplink_.GetWork(kIdlePoll, ask.request);
    finished_ = work.kind() == v1::Work::FINISHED;
    return work;
  }

  Outcome operator()(const Download& download) {
    const Heartbeats heartbeats(uplink_);
    replica_.Sync(uplink_, download.model);
    return std::make_shared<const Weights>(replica_.weights());
  }

  Outcome operator()(Rest) const {
    SleepFor(kBusyPoll, stop_);
    return Completed();
  }

  bool finished() const { return finished_; }

 private:
  Uplink& uplink_;
  std::stop_token stop_;
  std::string model_;
  Replica replica_;
  bool finished_ = false;
};

bool HasNoJob(Uplink& uplink) {
  try {
    return uplink.StandBy({}).digest().empty();
  } catch (const CallError&) {
    return false;
  }
}

}  // namespace

bool RunRelayUplink(RelayJob& relay, JobSlot& server, Uplink& uplink, bool stays,
                    std::chrono::milliseconds give_up, const std::stop_token& stop) {
  UpstreamCaller caller(uplink, stop);
  Backoff backoff(uplink, give_up, stop);
  while (!stop.stop_requested()) {
    UpstreamCall upstream_call = Rest();
    server.Step([&](int64_t now) {
      upstream_call = relay.NextUpstreamCall(now);
      return Effects();
    });
    try {
      Outcome outcome = std::visit(caller, upstream_call);
      if (std::holds_alternative<v1::JoinReply>(outcome)) backoff.Connected();
      if (std::holds_alternative<v1::Work>(outcome)) backoff.Succeeded();
      server.Step([&](int64_t now) { return relay.Conclude(std::move(outcome), now); });
    } catch (const CallError& error) {
      if (caller.finished()) break;
      if (stays && std::holds_alternative<AskJob>(upstream_call) && HasNoJob(uplink)) return false;
      server.Step([&](int64_t now) { return relay.Conclude(error, now); });
      backoff.Failed(error);
    }
  }
  uplink.Leave();
  return true;
}

}  // namespace niti
