// What a RootJob does at an operator's command.

#include <utility>

#include "server/root/root_job.h"

namespace niti {

void RootJob::Obey(const Commanded& command) {
  if (is_over()) {
    effects_.commands.emplace_back(command.call,
                                   CallError(grpc::FAILED_PRECONDITION, "the job is already over"));
    return;
  }
  if (command.action == v1::ControlRequest::CHANGE) return Change(command);
  if (!command.failure.empty()) return Fail(command.failure);
  JobState next = state_;
  if (command.action != v1::ControlRequest::STOP)
    next.paused = command.action == v1::ControlRequest::PAUSE;
  Commit(std::move(next), {}, [this, command] {
    if (command.action != v1::ControlRequest::STOP) {
      protocol_->SetPaused(state_.paused);
      effects_.commands.emplace_back(command.call, std::nullopt);
      return;
    }
    Export([this, command] {
      effects_.report.Note(LogLevel::kInfo, "stopped by an operator after round ", state_.rounds);
      Conclude(Phase::kStopped,
               [this, command] { effects_.commands.emplace_back(command.call, std::nullopt); });
    });
  });
}

// None of these settings is in the offer's digest, so work that is under way still counts.
void RootJob::Change(const Commanded& command) {
  JobState next = state_;
  for (const auto& [name, value] : command.changes) next.settings[name] = value;
  if (!next.model.empty()) next.settings = SettingsOf(ParseJob(next.settings));
  Commit(std::move(next), {}, [this, command] {
    config_.job = ParseJob(state_.settings);
    config_.offer = OfferOf(config_.job);
    protocol_->TakeRules();
    for (const auto& [name, value] : command.changes)
      effects_.report.Note(LogLevel::kInfo, "an operator has set --", name, " to ", value);
    effects_.commands.emplace_back(command.call, std::nullopt);
  });
}

}  // namespace niti
