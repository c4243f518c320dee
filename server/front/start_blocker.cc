#include "server/front/start_blocker.h"

#include <algorithm>

#include "core/base/text.h"

namespace niti {

std::optional<StartBlocker> FindStartBlocker(const JobLogic& job, const v1::FleetStatus& status,
                                             const StandbyList& standby) {
  if (status.rounds() > 0 || !IsOneOf(status.state(), {"waiting", "stalled"})) return std::nullopt;
  const auto count = [&](const char* state) {
    const auto found = status.workers_by_state().find(state);
    return found == status.workers_by_state().end() ? 0 : found->second;
  };
  const Job& settings = job.config().job;
  const int64_t joined = count("idle") + count("training");
  StartBlocker blocker{.workers = joined + count("sitting-out"),
                       .timeout_ms = settings.worker_timeout};
  if (const std::optional<DataProblem> problem = job.data_problem()) {
    blocker.reason = problem->reason;
    blocker.transient = problem->lacks_classes;
    return blocker;
  }
  // A worker on standby is about to try the job.
  const int64_t needed = std::max(settings.round.min_workers,
                                  settings.privacy.is_masked() ? settings.privacy.min_cohort : 0);
  if (joined >= needed || blocker.workers < needed || count("standby") > 0) return std::nullopt;
  const auto first = std::ranges::find_if(
      standby.workers(), [](const auto& idle) { return !idle.second.reason.empty(); });
  blocker.reason = Concat("too few workers can take part; '", first->first,
                          "' sits it out: ", first->second.reason);
  return blocker;
}

}  // namespace niti
