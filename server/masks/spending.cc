#include "server/masks/spending.h"

#include "core/job/privacy.h"

namespace niti {

void DescribeSpending(const JobConfig& config, const JobState& state, v1::FleetStatus& status) {
  const Job& job = config.job;
  if (!job.privacy.is_noisy()) return;
  const int64_t releases = state.masks->releases();
  status.set_epsilon(EpsilonAfter(job, releases));
  const bool is_gone = EpsilonAfter(job, releases + 1) > job.privacy.budget.epsilon;
  if (is_gone && status.state() == "finished" && state.rounds < job.rounds) {
    status.set_warning(
        Concat("the privacy budget is gone, after round ", state.rounds, " of ", job.rounds));
  } else if (const std::string small = SmallFleetWarning(job, config.layout.size); !small.empty()) {
    status.set_warning(small);
  }
}

}  // namespace niti
