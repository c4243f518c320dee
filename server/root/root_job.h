#ifndef NITI_SERVER_ROOT_ROOT_JOB_H_
#define NITI_SERVER_ROOT_ROOT_JOB_H_

#include <deque>
#include <functional>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "core/base/digest.h"
#include "server/root/agreement.h"
#include "server/root/scoreboard.h"
#include "server/root/site_warnings.h"
#include "server/rounds/aggregation_protocol.h"
#include "server/rounds/job_logic.h"

namespace niti {

// What is on record of a job that is opened only to tell its workers so.
enum class Ending : uint8_t { kNone, kFinished, kStopped };

struct RootSetup {
  JobState state;  // as the storage holds it
  std::vector<v1::RoundRecord> history;
  bool evaluates = false;  // there is test data
  bool exports = false;    // there is a place for the final model
  bool quiet = false;      // workers' comings and goings are not worth a line
  bool concludes = false;  // its end is put on record
  Ending ending = Ending::kNone;
  // The settings and the first model, if the state has none. Throws InputError if the data does not
  // make one.
  std::function<Start(std::span<const Summary>)> build;
  std::span<const JobKey> keys = JobKeys();
  Entropy entropy = RandomBytes;
  std::string devices;            // that may join; empty for all
  std::set<std::string> awaited;  // by an evaluation, for one timeout
  std::set<std::string>
      outdated;  // devices that run release 0.1 or 0.2, or are behind such a relay
};

// The root of a fleet. Every change of the job is built as a value, committed, and only then
// installed, so nobody hears of what a crash could take back.
class RootJob : public JobLogic {
 public:
  // Throws InputError.
  explicit RootJob(RootSetup setup);
  RootJob(const RootJob&) = delete;
  RootJob& operator=(const RootJob&) = delete;

  Effects Handle(Event event, int64_t now) override;

  const JobConfig& config() const override { return config_; }
  std::shared_ptr<const Weights> weights() const override { return state_.weights; }
  v1::Work CurrentWork(int64_t now) const override;
  std::string WaitingFor(const std::string& id, int64_t now) const override;
  std::optional<DataProblem> data_problem() const override;
  bool HasWork(const std::string& id) const override;
  bool IsAtWork(const std::string& id) const override {
    return phase_ == Phase::kCollecting && protocol_->IsAtWork(id);
  }
  std::optional<SecAggMessage> SecAggMessageFor(const std::string& id) const override {
    return protocol_->SecAggMessageFor(id);
  }
  bool IsObsolete(int64_t round) const override { return is_over() || machine().IsObsolete(round); }
  Verdict Judge(const std::string& id, int64_t round) const override;
  bool IsBusy() const override { return then_ != nullptr; }
  std::optional<int64_t> GoodbyesDue() const override { return goodbyes_due_; }
  void Describe(v1::FleetStatus& status, int64_t now) const override;

 private:
  enum class Phase : uint8_t {
    kAgreeing,
    kBetween,  // a model is installed, and what follows it is not yet chosen
    kCollecting,
    kClosing,  // a round takes no more updates, and is being committed
    kFinished,
    kStopped,
  };

  static constexpr int64_t kMinute = 60'000;

  static double Seconds(int64_t milliseconds) { return static_cast<double>(milliseconds) / 1000; }

  void On(const Arrived& arrived);
  void On(const Departed& departed);
  void On(const Declined& declined) { protocol_->Decline(declined.id, declined.round); }
  void On(const SatOut& device) { unheard_.erase(device.id); }
  void On(Delivered delivered);
  void On(const Commanded& command) { commands_.push_back(command); }
  void On(const Traffic& traffic) { traffic_ += traffic; }
  void On(Settled);
  void On(const BackgroundTaskDone& done);
  void On(BackgroundTaskFailed) { effects_.failed = true; }

  void Start(BackgroundTask background_task, std::function<void(const BackgroundTaskDone&)> then);
  void Commit(JobState next, const std::vector<v1::RoundRecord>& records,
              std::function<void()> then);
  void Export(const std::function<void()>& then);

  bool WorkersScore() const;
  bool WorkersMeasureRanges() const;
  bool GivesUpOnRanges() const;

  void Offer();
  v1::JobOffer OfferOf(const Job& job) const;
  void Agree();
  void ChooseByWorkers();
  void Choose(JobState next, const Amount& amount);
  void ChoosePhase();
  void Begin(AggregationProtocol::Aim aim);
  void Gather();
  void CloseRound();
  void CommitRound(JobState next, std::vector<v1::RoundRecord> records);
  void EndRound();
  void Obey(const Commanded& command);
  void Change(const Commanded& command);
  void Conclude(Phase phase, std::function<void()> then = nullptr);
  void Fail(std::string failure);
  void Finish(Phase phase);
  std::string WhyUntrained() const;
  bool AwaitsDevices(int64_t now) const;
  bool ReachedTarget(const v1::RoundRecord& record) const;
  bool StopsEarly() const;
  void KeepBest();
  void ReportWaiting();
  // Keeps the text for the status, and logs it if it is new.
  void WarnOfSites(std::string& kept, const std::string& text);

  const RoundMachine& machine() const { return protocol_->machine(); }
  bool is_over() const { return phase_ >= Phase::kFinished; }

  RootSetup setup_;
  JobState state_;
  JobConfig config_;
  Phase phase_ = Phase::kAgreeing;
  Agreement agreement_;
  std::set<std::string> unheard_;  // of the awaited
  // While choices are open: the count and the evenness of each present worker's.
  std::map<std::string, std::pair<int64_t, int64_t>> samples_;
  std::unique_ptr<AggregationProtocol> protocol_;
  AggregationProtocol::Aim aim_ =
      AggregationProtocol::Aim::kTraining;  // of the last round that began
  Scoreboard scores_;
  ClassCoverage coverage_;
  std::string units_warning_;
  std::string classes_warning_;
  std::string threshold_warning_;
  std::deque<Commanded> commands_;
  // What follows the background task that is under way. After a failure it stays, and so nothing
  // more is done.
  std::function<void(const BackgroundTaskDone&)> then_;
  std::optional<int64_t> goodbyes_due_;
  std::string failure_;

  int64_t now_ = 0;  // of the event in hand
  Effects effects_;

  Traffic traffic_;
  Traffic shown_traffic_;  // stands still from a commit until the job is known to go on
  int64_t clipped_ = 0;
  int64_t begun_at_ = 0;
  int64_t committed_at_ = 0;
  int64_t rejoining_until_ = 0;
  std::string waiting_for_;
  int64_t next_report_ = 1000;
  int64_t reported_at_ = 0;
};

}  // namespace niti

#endif  // NITI_SERVER_ROOT_ROOT_JOB_H_
