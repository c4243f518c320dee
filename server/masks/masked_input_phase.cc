#include "server/masks/masked_input_phase.h"

#include <algorithm>
#include <string>
#include <utility>

namespace niti {
namespace {

std::vector<std::string> SharerIds(const CohortShares& shares) {
  std::vector<std::string> ids(shares.sealed.size());
  for (size_t place = 0; place < ids.size(); ++place) {
    if (!shares.sealed[place].empty()) ids[place] = shares.keys.adverts[place].id();
  }
  return ids;
}

// Empty if the sender has not shared.
std::string SealedFor(int64_t reader, int64_t sender, const CohortShares& shares) {
  const std::vector<std::string>& sealed = shares.sealed[sender];
  return sealed.empty() ? "" : sealed[shares.keys.cohort.NeighbourIndex(reader, sender)];
}

}  // namespace

MaskedInputPhase::MaskedInputPhase(const Context& context, CohortShares shares, Options options)
    : CohortPhase(context, SharerIds(shares), shares.keys.cohort.least, "masked updates"),
      shares_(std::move(shares)),
      options_(std::move(options)),
      survived_(cohort().size) {}

CohortPhase::Status MaskedInputPhase::Poll(int64_t now) {
  Status status = CohortPhase::Poll(now);
  if (status.kind == Status::Kind::kDone && !CanBeUnmasked())
    return {Status::Kind::kFailed, "too many of one worker's neighbours dropped out"};
  return status;
}

// Uploads that have been paid for are worth waiting for, even from workers that have gone.
bool MaskedInputPhase::IsLost(int64_t now) const {
  if (!options_.is_charged) return CohortPhase::IsLost(now);
  return respondents().answered() + respondents().awaited() < needed() ||
         (IsOverdue(now) && !IsWithinReach());
}

bool MaskedInputPhase::CanBeUnmasked() const {
  const auto survived = [&](int64_t place) { return survived_[place]; };
  for (int64_t place = 0; place < cohort().size; ++place) {
    if (!shares_.sealed[place].empty() &&
        std::ranges::count_if(cohort().NeighboursOf(place), survived) < cohort().Threshold())
      return false;
  }
  return true;
}

void MaskedInputPhase::Describe(v1::Work& work, int64_t now) const {
  work.mutable_step()->set_phase(v1::MaskStep::UPLOAD);
  work.mutable_step()->set_bits(options_.bits);
  work.set_remaining_ms(deadline() - now);
}

SecAggMessage MaskedInputPhase::MessageAt(int64_t place) const {
  SecAggMessage message;
  for (const int64_t sender : cohort().NeighboursOf(place))
    message.add_sealed(SealedFor(place, sender, shares_));
  message.mutable_shifts()->Assign(options_.scale.shifts.begin(), options_.scale.shifts.end());
  message.set_reference_weight(options_.scale.reference);
  return message;
}

bool MaskedInputPhase::TakeAnswer(int64_t place, const v1::MaskAnswer& /*answer*/) {
  survived_[place] = true;
  return true;
}

v1::FrozenSum MaskedInputPhase::Freeze(const v1::JobOffer& offer, v1::Work work) const {
  v1::FrozenSum frozen;
  for (int64_t place = 0; place < cohort().size; ++place) {
    const v1::Advert& advert = shares_.keys.adverts[place];
    v1::FrozenSum::Member& member = *frozen.add_members();
    member.set_id(advert.id());
    member.set_mask_key(advert.mask_key());
    member.set_seed_sha256(advert.seed_sha256());
    member.set_shared(!shares_.sealed[place].empty());
    member.set_survived(survived_[place]);
  }
  frozen.set_least(cohort().least);
  frozen.set_bits(options_.bits);
  frozen.set_values(PackResidues(sum_.values, options_.bits));
  frozen.mutable_counts()->Assign(sum_.counts.begin(), sum_.counts.end());
  frozen.set_attempt(work.step().attempt());
  frozen.set_evaluation(work.kind() == v1::Work::EVALUATE);
  work.mutable_step()->set_bits(options_.bits);
  frozen.set_binding(
      MaskBindingOf(shares_.keys.mask_version, offer, work, cohort(), options_.scale));
  return frozen;
}

}  // namespace niti
