#include "server/rounds/open_gathering.h"

#include <utility>

#include "proto/codec.h"

namespace niti {

void OpenGathering::Begin(Aim aim) {
  if (aim != Aim::kTraining) machine_.AskEveryone();
}

Gathering::Turn OpenGathering::Advance(int64_t now, Report& /*report*/) {
  const RoundMachine::Event event = machine_.Advance(now);
  return {event == RoundMachine::Event::kAsked, event == RoundMachine::Event::kComplete};
}

bool OpenGathering::Add(Delivered delivered) {
  const int64_t staleness = machine_.round() - delivered.header.round();
  for (const v1::Contribution& contribution : delivered.header.contributions()) {
    machine_.Count(contribution.id(), delivered.header.round());
    ++harvest_.updates;
    AddScore(contribution.training(), harvest_.training);
    if (staleness == 0) AddScore(contribution.validation(), harvest_.validation);
    if (terms_.job.evaluates)
      AddScore(contribution.validation(), harvest_.by_worker[contribution.id()]);
  }
  return AddToAccumulator(delivered, staleness, accumulator_);
}

// The sums are used up, so that they and the next state are never in memory together.
Harvest OpenGathering::Reap() {
  harvest_.change = accumulator_.Result();
  accumulator_.Clear();
  return std::exchange(harvest_, {});
}

}  // namespace niti
