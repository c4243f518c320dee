#ifndef NITI_SERVER_ROUNDS_NO_JOB_H_
#define NITI_SERVER_ROUNDS_NO_JOB_H_

#include <string>
#include <utility>

#include "server/rounds/job_logic.h"

namespace niti {

// What a server has while it has no job. Nobody can join it, so only commands reach it.
class NoJob : public JobLogic {
 public:
  NoJob(std::string role, std::string why) : role_(std::move(role)), why_(std::move(why)) {}

  Effects Handle(Event event, int64_t /*now*/) override {
    Effects effects;
    if (const auto* command = std::get_if<Commanded>(&event)) {
      effects.commands.emplace_back(command->call,
                                    CallError(grpc::FAILED_PRECONDITION, "there is no job"));
    }
    return effects;
  }

  const JobConfig& config() const override { return config_; }
  std::shared_ptr<const Weights> weights() const override { return nullptr; }
  v1::Work CurrentWork(int64_t /*now*/) const override { return {}; }
  std::string WaitingFor(const std::string& /*id*/, int64_t /*now*/) const override { return why_; }
  bool HasWork(const std::string& /*id*/) const override { return false; }
  std::optional<SecAggMessage> SecAggMessageFor(const std::string& /*id*/) const override {
    return {};
  }
  bool IsObsolete(int64_t /*round*/) const override { return true; }
  Verdict Judge(const std::string& /*id*/, int64_t /*round*/) const override {
    return Verdict::kOldRound;
  }
  bool IsBusy() const override { return false; }
  bool IsIdle() const override { return true; }
  std::optional<int64_t> GoodbyesDue() const override { return std::nullopt; }

  void Describe(v1::FleetStatus& status, int64_t /*now*/) const override {
    status.set_role(role_);
    status.set_state("idle");
    status.clear_model();
    status.clear_task();
    status.clear_rounds_planned();
  }

 private:
  std::string role_;
  std::string why_;
  JobConfig config_;
};

}  // namespace niti

#endif  // NITI_SERVER_ROUNDS_NO_JOB_H_
