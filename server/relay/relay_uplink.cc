// The side of a relay that faces its aggregator.

#include "net/backoff.h"
#include "net/replica.h"
#include "server/relay/relay.h"

namespace niti {
namespace {

// How often the relay looks for news from its own workers.
constexpr std::chrono::milliseconds kIdlePoll(100);
constexpr std::chrono::milliseconds kBusyPoll(20);

class RelayUplink {
 public:
  RelayUplink(Relay& relay, EventLoop& loop, const Endpoint& upstream, const std::stop_token& stop)
      : relay_(relay), loop_(loop), uplink_(upstream, stop), stop_(stop) {}

  void Run(std::chrono::milliseconds give_up) {
    Persistence persistence(uplink_.endpoint(), give_up, stop_);
    while (!stop_.stop_requested()) {
      try {
        Exchange();
        persistence.Succeeded();
      } catch (const CallError& error) {
        if (finished_) break;
        if (error.code() != grpc::ABORTED) joined_ = false;
        if (error.code() == grpc::UNAVAILABLE)
          loop_.Call([&] { relay_.Unreachable(error.what()); });
        persistence.Failed(error);
      }
    }
    uplink_.Leave();
  }

 private:
  void TakeOffer() {
    const v1::JobOffer offer = uplink_.GetJob();
    if (offer.digest() == digest_) return;
    replica_ = offer.model().empty()
                   ? Replica()
                   : Replica(ModelFromDescription(offer.model(), "the job's model").architecture);
    published_.clear();
    loop_.Call([&] { relay_.Offer(offer); });
    digest_ = offer.digest();
  }

  // A sum that fails to arrive is dropped. Its workers are asked again, and send what they kept.
  void Exchange() {
    if (!joined_) TakeOffer();
    Outbox outbox = loop_.Call([&] { return relay_.TakeOutbox(!joined_); });
    if (outbox.roster) {
      heartbeat_ =
          std::chrono::milliseconds(uplink_.Join(std::move(*outbox.roster)).heartbeat_ms());
    }
    joined_ = true;
    if (outbox.declined.declined_size() > 0) uplink_.Heartbeat(outbox.declined);
    const bool sends = outbox.header.contributions_size() > 0;
    if (sends) {
      const std::jthread pulse = Pulse();
      uplink_.SendUpdate(outbox.header, outbox.chunks);
    }
    const auto now = std::chrono::steady_clock::now();
    if (!sends && busy_ && now - asked_at_ < std::min(heartbeat_, 5 * kIdlePoll)) {
      SleepFor(kBusyPoll, stop_);
      return;
    }
    asked_at_ = now;
    const v1::Work work = uplink_.GetWork(kIdlePoll);
    finished_ = work.kind() == v1::Work::FINISHED;
    busy_ = work.kind() != v1::Work::WAIT;
    std::optional<Weights> weights;
    if (const std::string manifest = work.model().SerializeAsString();
        work.workers_size() > 0 && manifest != published_) {
      const std::jthread pulse = Pulse();
      replica_.Sync(uplink_, work.model());
      weights = replica_.weights();
      published_ = manifest;
    }
    loop_.Call([&] { relay_.Assign(work, std::move(weights)); });
  }

  // Keeps the session alive during a long transfer.
  std::jthread Pulse() {
    return std::jthread([this](const std::stop_token& done) {
      try {
        while (SleepFor(heartbeat_, done)) uplink_.Heartbeat({}, done);
      } catch (const CallError&) {
        return;  // the transfer fails too, and is what gets reported
      }
    });
  }

  Relay& relay_;
  EventLoop& loop_;
  Uplink uplink_;
  std::stop_token stop_;
  Replica replica_;
  std::string digest_;
  std::string published_;
  std::chrono::milliseconds heartbeat_{};
  std::chrono::steady_clock::time_point asked_at_;
  bool joined_ = false;
  bool busy_ = false;
  bool finished_ = false;
};

}  // namespace

void RunRelayUplink(Relay& relay, EventLoop& loop, const Endpoint& upstream,
                    std::chrono::milliseconds give_up, const std::stop_token& stop) {
  RelayUplink(relay, loop, upstream, stop).Run(give_up);
}

}  // namespace niti
