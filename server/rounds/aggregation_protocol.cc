#include "server/rounds/aggregation_protocol.h"

namespace niti {
namespace {

RoundRules RulesOf(const Job& job) {
  RoundRules rules = job.round;
  rules.floor = job.privacy.is_masked() ? job.privacy.min_cohort : 0;
  return rules;
}

}  // namespace

AggregationProtocol::AggregationProtocol(const JobConfig& config, const JobState& state)
    : config_(config), machine_(RulesOf(config.job), config.job.seed, state.rounds) {
  machine_.SetPaused(state.paused);
}

void AggregationProtocol::Begin(Aim aim, bool measures_ranges) {
  aim_ = aim;
  measures_ranges_ = measures_ranges;
  Open();
}

void AggregationProtocol::TakeRules() { machine_.SetRules(RulesOf(config_.job)); }

std::string AggregationProtocol::WaitingFor(int64_t now) const {
  return !machine_.is_open() && machine_.CanOpen() ? "" : machine_.WaitingFor(now);
}

void AggregationProtocol::Describe(v1::Work& work, int64_t now) const {
  work.set_remaining_ms(machine_.deadline() - now);
  work.set_measures_ranges(measures_ranges_);
}

void AggregationProtocol::Describe(v1::FleetStatus& status, int64_t now) const {
  status.set_state(machine_.paused() ? "paused" : "waiting");
  if (machine_.is_open() && !machine_.paused())
    status.set_state(IsStalled(now) ? "stalled" : "training");
  status.set_reported(machine_.reported());
  status.set_expected(machine_.expected());
  status.set_quorum(machine_.quorum());
}

}  // namespace niti
