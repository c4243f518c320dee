#ifndef NITI_SERVER_RELAY_RELAY_H_
#define NITI_SERVER_RELAY_RELAY_H_

#include <chrono>
#include <optional>
#include <set>
#include <stop_token>
#include <string>
#include <vector>

#include "net/channel.h"
#include "server/front/event_loop.h"
#include "server/hub.h"

namespace niti {

// What a relay has to tell its own aggregator.
struct Outbox {
  std::optional<v1::JoinRequest> roster;
  v1::HeartbeatRequest declined;
  v1::UpdateHeader header;  // of a partial sum, if it has contributions
  std::vector<v1::UpdatePart> chunks;
};

// A site's gateway. To its workers it is an aggregator; upstream it is one session that stands for
// them all, and sends the exact sum of their updates. It stores nothing: the root alone knows what
// has counted, and asks again for whatever a relay loses.
class Relay : public Hub {
 public:
  Relay(std::string name, const HubLimits& limits) : Hub(limits), name_(std::move(name)) {}

  // These four are for the uplink, which calls them on the event loop.
  void Offer(const v1::JobOffer& offer);
  Outbox TakeOutbox(bool with_roster);
  void Assign(const v1::Work& work, std::optional<Weights> weights);
  void Unreachable(const std::string& cause) {
    work_.set_waiting_for("the relay cannot reach its aggregator: " + cause);
  }

  void Advance() override {}
  bool IsDone() const override;

 private:
  v1::Work CurrentWork() const override;
  bool HasWork(const std::string& id) const override {
    return asked_.contains(id) && !answered_.contains(id);
  }
  bool IsObsolete(int64_t round) const override { return round < work_.round(); }
  Verdict Judge(const std::string& id, int64_t round) const override;
  void Count(const v1::Contribution& contribution, int64_t round) override;
  void Decline(const std::string& id, int64_t round) override;
  void OnPresence(const Member& member) override;
  void OnJoin() override { roster_changed_ = true; }
  void Apply(v1::ControlRequest::Action action) override;
  void Describe(v1::FleetStatus& status) override;

  bool ShouldForward();
  void DropRound();

  std::string name_;
  v1::Work work_;
  int64_t deadline_ = 0;
  int64_t finished_at_ = 0;
  std::set<std::string> asked_;
  std::set<std::string> answered_;  // in the sum or among the declined that wait to go upstream
  Outbox pending_;
  bool roster_changed_ = false;
  int64_t updates_ = 0;
};

// Keeps a relay in touch with its aggregator, until `stop`. Throws if that refuses it.
void RunRelayUplink(Relay& relay, EventLoop& loop, const Endpoint& upstream,
                    std::chrono::milliseconds give_up, const std::stop_token& stop);

}  // namespace niti

#endif  // NITI_SERVER_RELAY_RELAY_H_
