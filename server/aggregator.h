#ifndef NITI_SERVER_AGGREGATOR_H_
#define NITI_SERVER_AGGREGATOR_H_

#include <chrono>
#include <memory>
#include <optional>
#include <string>

#include "server/examiner.h"
#include "server/hub.h"
#include "server/store/store.h"

namespace niti {

struct AggregatorOptions {
  Settings settings;  // only those that the user gave
  Settings defaults;  // for a new job, in place of the usual ones
  std::string state;  // empty keeps the state in memory
  std::string out;    // where the final model goes; may be empty
  std::string test;   // may be empty
  ReadOptions reading;
  // More data to take the classes from, and the scaling too if there is no test data.
  std::function<Summary(const ReadOptions&)> summarise_fleet;
  BackendOptions backend;
  HubLimits limits;
  bool simulated = false;  // its workers are the caller's own, and need no greeting or goodbye
  // Called on the event loop after each round.
  std::function<void(const v1::RoundRecord&, int64_t planned)> on_round;
};

// The root of a fleet. It runs the rounds, and commits each before anyone hears of it.
class Aggregator : public Hub {
 public:
  // Starts a job, or resumes the one in the state folder. Throws InputError or RunError.
  explicit Aggregator(AggregatorOptions options);

  const Job& job() const { return job_; }
  const Schema& schema() const { return model_.schema; }
  const v1::Totals& totals() const { return state_.totals; }

  void Advance() override;
  bool IsDone() const override;
  std::vector<v1::RoundRecord> History() override { return store_.History(400); }

 private:
  enum class Phase : uint8_t { kAgreeing, kTraining, kEvaluating, kFinished, kStopped };

  v1::Work CurrentWork() const override;
  bool HasWork(const std::string& id) const override { return !is_over() && machine_.HasWork(id); }
  bool IsObsolete(int64_t round) const override { return machine_.IsObsolete(round); }
  Verdict Judge(const std::string& id, int64_t round) const override {
    return machine_.Judge(id, round);
  }
  void Count(const v1::Contribution& contribution, int64_t round) override;
  void Decline(const std::string& id, int64_t round) override { machine_.Decline(id, round); }
  void OnPresence(const Member& member) override;
  void Apply(v1::ControlRequest::Action action) override;
  void Describe(v1::FleetStatus& status) override;

  bool is_over() const { return phase_ >= Phase::kFinished; }
  void StartJob();
  void ResumeJob(StoredJob stored);
  void Begin(Model model);
  void Offer();
  void Publish(Weights weights);
  void AgreeFromWorkers();
  void CloseRound();
  Weights TrainedWeights(v1::RoundRecord& record);
  bool ReachedTarget() const;
  void ChoosePhase();
  void Finish(Phase phase);
  void ReportWaiting();

  AggregatorOptions options_;
  Store store_;
  JobState state_;

  std::unique_ptr<Examiner> examiner_;
  RoundMachine machine_{{}, 0, 0};
  Phase phase_ = Phase::kAgreeing;

  Score training_;  // of the open round
  Score validation_;
  std::chrono::steady_clock::time_point round_began_;
  v1::RoundRecord last_;       // of the newest model
  v1::RoundRecord validated_;  // of the newest that the workers have scored
  std::string model_sha256_;
  std::vector<v1::LayerStatus> layers_;
  int64_t committed_at_ = 0;
  int64_t finished_at_ = 0;
  int64_t expected_goodbyes_ = 0;
  std::string waiting_for_;
  int64_t next_report_ = 1000;
  int64_t reported_at_ = 0;
};

}  // namespace niti

#endif  // NITI_SERVER_AGGREGATOR_H_
