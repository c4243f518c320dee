// What a RootJob says of itself.

#include <utility>

#include "core/base/text.h"
#include "server/masks/spending.h"
#include "server/root/root_job.h"
#include "server/rounds/warnings.h"

namespace niti {

std::optional<DataProblem> RootJob::data_problem() const {
  if (agreement_.cause().empty()) return std::nullopt;
  return DataProblem{Concat("its settings do not fit the data of ", agreement_.Workers(), ": ",
                            agreement_.cause()),
                     config_.job.classes.empty() && agreement_.LacksClasses()};
}

// Says what the job is waiting for when that changes, and again every minute.
void RootJob::ReportWaiting() {
  next_report_ = now_ + 1000;
  std::string waiting_for = WaitingFor("", now_);
  if (waiting_for == waiting_for_ && now_ - reported_at_ < kMinute) return;
  const bool trouble = protocol_->IsStalled(now_) || !agreement_.problem().empty();
  if (!waiting_for.empty())
    effects_.report.Note(trouble ? LogLevel::kWarning : LogLevel::kInfo, waiting_for);
  waiting_for_ = std::move(waiting_for);
  reported_at_ = now_;
}

std::string RootJob::WaitingFor(const std::string& /*id*/, int64_t now) const {
  if (!agreement_.problem().empty() && !is_over()) return agreement_.problem();
  if (!is_over() && AwaitsDevices(now))
    return Concat("the evaluation is waiting for ", Counted(std::ssize(unheard_), "more device"));
  std::string waiting = is_over() ? "" : protocol_->WaitingFor(now);
  if (!waiting.empty() && !setup_.devices.empty() && !machine().paused())
    waiting += Concat("; the job is for ", Printable(setup_.devices));
  if (!waiting.empty() && now < rejoining_until_ && !machine().paused() &&
      machine().present() < config_.job.round.min_workers)
    return "the job is settled, and the workers are reading their data";
  return waiting;
}

void RootJob::WarnOfSites(std::string& kept, const std::string& text) {
  if (std::exchange(kept, text) != text && !text.empty())
    effects_.report.Note(LogLevel::kWarning, text);
}

void RootJob::Describe(v1::FleetStatus& status, int64_t now) const {
  status.set_role("aggregator");
  protocol_->Describe(status, now);
  if (is_over()) status.set_state(phase_ == Phase::kStopped ? "stopped" : "finished");
  status.set_failure(failure_);
  status.set_rounds(state_.rounds);
  status.set_seconds_since_commit(Seconds(now - committed_at_));
  status.set_bytes_up(shown_traffic_.up);
  status.set_bytes_down(shown_traffic_.down);
  status.set_updates_clipped(clipped_);
  const v1::Totals& totals = state_.totals;
  status.set_updates(totals.updates());
  scores_.Describe(status,
                   is_over() || 2 * state_.rounds >= config_.job.rounds || state_.rounds >= 30);
  DescribeSpending(config_, state_, status);
  for (const std::string* warning : {&units_warning_, &classes_warning_, &threshold_warning_})
    AddWarning(*warning, status);
  if (state_.rounds == 0 || config_.job.evaluates) return;
  if (config_.job.feature_spec.task->objective().has_threshold())
    status.set_threshold(ScoreAsNumber(state_.threshold));
  status.set_seconds_in_rounds(totals.seconds());
  if (is_over()) {
    status.set_samples_per_second(static_cast<double>(totals.samples()) / totals.seconds());
  } else {
    status.set_seconds_left(totals.seconds() / static_cast<double>(state_.rounds) *
                            static_cast<double>(config_.job.rounds - state_.rounds));
  }
}

}  // namespace niti
