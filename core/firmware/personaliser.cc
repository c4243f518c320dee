#include "core/firmware/personaliser.h"

namespace niti::firmware {

void Personaliser::Begin(const Context& context, const OwnRecipe& recipe, int epochs,
                         int32_t held_share, WorkRunner& runner, const Slots& slots) {
  constexpr uint32_t kFewestHeldOut = 10;
  *this = {};
  recipe_ = &recipe;
  Work work = recipe.work;
  work.task = Task::kScoreHeldOut;
  work.samples = context.port->SampleCount();
  work.split_key = SeedKey(recipe.seed).With(Purpose::kSplit).state;
  work.held_share = held_share;
  work.periods = epochs;
  runner.Begin(work, slots.image_or_built_in());
  const bool has_too_few =
      runner.state() == State::kBusy &&
      (work.samples == 0 || (held_share > 0 && runner.held_out() < kFewestHeldOut));
  outcome_ = has_too_few ? Outcome::kTooFewSamples : Outcome::kUnderWay;
  if (has_too_few) runner.Drop();
}

// With the key that `niti train` has, whose worker's id is empty.
void Personaliser::BeginEpoch(int64_t epoch, Work work, const void* image,
                              WorkRunner& runner) const {
  work.task = Task::kTrain;
  work.period = epoch;
  work.key = SeedKey(recipe_->seed).With(Purpose::kWorker, epoch).With(0).state;
  work.steps = CeilDiv<int64_t>(work.samples - runner.held_out(), work.batch);
  work.update_bits = UpdateBitsIn(*recipe_, epoch);
  runner.Begin(work, image);
}

void Personaliser::Continue(const Context& context, WorkRunner& runner, Slots& slots) {
  Work work = runner.work();
  if (runner.state() != State::kDone) {
    outcome_ = runner.state() == State::kBadSample ? Outcome::kBadSample : Outcome::kInterrupted;
  } else if (!has_trained_) {
    before_ = context.score();
    has_trained_ = true;
    BeginEpoch(0, work, slots.image_or_built_in(), runner);
  } else if (work.task == Task::kTrain && work.period + 1 < work.periods) {
    BeginEpoch(work.period + 1, work, context.image(), runner);
  } else if (work.task == Task::kTrain) {
    work.task = Task::kScoreHeldOut;
    runner.Begin(work, context.image());
  } else {
    after_ = context.score();
    if (after_.samples > 0 && (after_.loss >= before_.loss || after_.correct < before_.correct)) {
      outcome_ = Outcome::kNoBetter;
    } else {
      // The metadata stays, so a gateway leaves this model until another is deployed.
      outcome_ =
          slots.Keep(context.image(), slots.metadata()) ? Outcome::kKept : Outcome::kNotStored;
    }
  }
}

}  // namespace niti::firmware
