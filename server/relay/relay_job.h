#ifndef NITI_SERVER_RELAY_RELAY_JOB_H_
#define NITI_SERVER_RELAY_RELAY_JOB_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <variant>

#include "proto/limits.h"
#include "server/relay/site_roster.h"
#include "server/relay/site_round.h"
#include "server/rounds/job_logic.h"

namespace niti {

// A relay's calls to its own aggregator, each with what it comes back with. Any may also come back
// with a CallError.
struct AskJob {};              // v1::JobOffer
struct AskWork {               // v1::Work
  v1::GetWorkRequest request;  // without its session and its wait
};
struct Download {  // the weights
  v1::Manifest model;
};
struct Rest {};       // Completed, after a moment
struct Completed {};  // also of a heartbeat or a sum
using UpstreamCall = std::variant<AskJob, v1::JoinRequest, v1::HeartbeatRequest,
                                  std::shared_ptr<const EncodedUpdate>, AskWork, Download, Rest>;
using Outcome = std::variant<Completed, CallError, v1::JobOffer, v1::JoinReply, v1::Work,
                             std::shared_ptr<const Weights>>;

// A site's gateway. To its workers it is an aggregator; upstream it is one session that stands for
// them all, and sends the exact sum of their updates. It stores nothing: the root alone knows what
// has counted, and asks again for whatever a relay loses.
class RelayJob : public JobLogic {
 public:
  explicit RelayJob(std::string name, int64_t page_bytes = kMaxListBytes)
      : name_(std::move(name)), page_bytes_(page_bytes), roster_(page_bytes) {}

  // The relay stays, so a worker that is away at the end can be told later.
  void ExpectNoStragglers() { expects_stragglers_ = false; }

  // One upstream call runs at a time, and ends with Conclude, whose effects go to the front. That
  // throws InputError for an offer that it cannot serve.
  UpstreamCall NextUpstreamCall(int64_t now);
  Effects Conclude(Outcome outcome, int64_t now);

  Effects Handle(Event event, int64_t now) override;

  const JobConfig& config() const override { return config_; }
  std::shared_ptr<const Weights> weights() const override { return weights_; }
  v1::Work CurrentWork(int64_t now) const override;
  std::string WaitingFor(const std::string& id, int64_t now) const override;
  bool HasWork(const std::string& id) const override { return round_.HasWork(id); }
  std::optional<SecAggMessage> SecAggMessageFor(const std::string& id) const override;
  bool IsObsolete(int64_t round) const override { return is_over() || round < work_.round(); }
  Verdict Judge(const std::string& id, int64_t round) const override;
  bool IsBusy() const override { return false; }
  std::optional<int64_t> GoodbyesDue() const override;
  void Describe(v1::FleetStatus& status, int64_t now) const override;

 private:
  UpstreamCall ChooseUpstreamCall(int64_t now);
  bool ShouldForward(int64_t now) const;
  void TakeOffer(const v1::JobOffer& offer, Effects& effects);
  void TakeWork(const v1::Work& work, int64_t now, Effects& effects);
  void TakeFailure(const CallError& error);
  void Release();
  std::string Crowding() const;

  bool is_over() const { return work_.kind() == v1::Work::FINISHED; }

  std::string name_;
  int64_t page_bytes_;
  JobConfig config_;
  SiteRoster roster_;
  SiteRound round_;
  v1::Work work_;  // its kind, its round, its step and what it waits for
  int64_t deadline_ = 0;
  std::shared_ptr<const Weights> weights_;
  std::string held_model_;                    // the manifest of those weights
  std::optional<v1::Manifest> wanted_model_;  // that is being fetched

  UpstreamCall upstream_call_;
  bool expects_stragglers_ = true;
  bool knows_offer_ = false;
  bool joined_ = false;
  bool listed_ = false;  // a whole list has just gone up, so other upstream calls come first
  int64_t ask_at_ = 0;
  int64_t heartbeat_ms_ = 0;

  Traffic traffic_;
  int64_t updates_ = 0;
  int64_t clipped_ = 0;
};

}  // namespace niti

#endif  // NITI_SERVER_RELAY_RELAY_JOB_H_
