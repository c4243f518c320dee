#include "server/masks/unmasking_phase.h"

#include <algorithm>
#include <utility>

namespace niti {
namespace {

constexpr int64_t kLastSharesMs = 1000;        // for those that are not needed
constexpr int64_t kLeastUnmaskingMs = 60'000;  // workers take a while to find a restarted root

}  // namespace

UnmaskingPhase::UnmaskingPhase(const Context& context, std::shared_ptr<Unmasker> unmasker)
    : CohortPhase(context, unmasker->Survivors(), unmasker->cohort().Threshold(), "shares"),
      unmasker_(std::move(unmasker)) {}

CohortPhase::Status UnmaskingPhase::Poll(int64_t now) {
  if (!unmasker_->has_enough())
    return IsLost(now) ? Status{Status::Kind::kFailed, Shortfall()} : Status();
  const int64_t late = EnoughSince(now) + kLastSharesMs;
  return respondents().working() == 0 || now >= late ? Status{Status::Kind::kDone} : Status();
}

// There is no second attempt, so it waits even for workers that have gone.
bool UnmaskingPhase::IsLost(int64_t now) const {
  return unmasker_->is_hopeless() || now >= std::max(deadline(), asked_at() + kLeastUnmaskingMs);
}

// A relay should pass shares on as they come, since the first that are enough end the round.
void UnmaskingPhase::Describe(v1::Work& work, int64_t /*now*/) const {
  work.mutable_step()->set_phase(v1::MaskStep::UNMASK);
  work.set_remaining_ms(0);
}

bool UnmaskingPhase::TakeAnswer(int64_t place, const v1::MaskAnswer& answer) {
  unmasker_->Add(place, answer);
  return true;
}

}  // namespace niti
