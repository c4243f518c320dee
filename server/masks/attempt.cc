#include "server/masks/attempt.h"

#include <algorithm>
#include <map>
#include <utility>

#include "core/base/digest.h"
#include "proto/limits.h"

namespace niti {

bool Attempt::AddKeys(const std::string& id, const v1::MaskAnswer& answer) {
  const v1::Advert& advert = answer.advert();
  if (advert.id() != id || advert.mask_key().size() != kSecretBytes ||
      advert.sealing_key().size() != kSecretBytes || advert.seed_sha256().size() != kSecretBytes ||
      advert.ByteSizeLong() > kMaxAdvertBytes)
    return false;
  members_.push_back(
      {advert, answer.min_cohort(), std::clamp(answer.mask_version(), 1, kMaskVersion)});
  spent_ = spent_ || answer.spent();
  return true;
}

// A worker with a certificate would refuse a circle that has one without.
std::vector<RoundMachine::Absence> Attempt::FormCohort(int64_t floor, const Entropy& entropy) {
  std::vector<RoundMachine::Absence> left_out;
  const auto signs = [](const Member& member) { return !member.advert.signature().empty(); };
  const bool any_signs = std::ranges::any_of(members_, signs);
  std::erase_if(members_, [&](const Member& member) {
    if (any_signs && !signs(member))
      left_out.push_back({member.advert.id(), "it has no certificate"});
    return any_signs && !signs(member);
  });
  std::ranges::sort(members_, {}, &Member::floor);
  for (; !members_.empty() && members_.back().floor > std::ssize(members_); members_.pop_back())
    left_out.push_back({members_.back().advert.id(), "the cohort was below its --min-cohort"});
  cohort_.size = std::ssize(members_);
  cohort_.least =
      std::max({floor, Cohort::MostOf(cohort_.size), members_.empty() ? 0 : members_.back().floor});

  for (const Member& member : members_) {
    if (member.mask_version >= mask_version_) continue;
    mask_version_ = member.mask_version;
    held_back_by_ = member.advert.id();
  }
  const std::string salt = entropy(kSecretBytes);
  std::map<std::string, Member> shuffled;
  for (const Member& member : members_)
    shuffled.emplace(Sha256({salt, member.advert.id()}), member);
  members_.clear();
  for (auto& [rank, member] : shuffled) members_.push_back(std::move(member));
  return left_out;
}

std::vector<std::string> Attempt::Members() const {
  std::vector<std::string> ids;
  ids.reserve(members_.size());
  for (const Member& member : members_) ids.push_back(member.advert.id());
  return ids;
}

std::vector<std::string> Attempt::Sharers() const {
  std::vector<std::string> ids = Members();
  for (size_t place = 0; place < ids.size(); ++place) {
    if (members_[place].sealed.empty()) ids[place].clear();
  }
  return ids;
}

v1::Letter Attempt::KeysFor(int64_t place) const {
  v1::Letter letter;
  letter.set_cohort(cohort_.size);
  letter.set_least(cohort_.least);
  letter.set_place(place);
  letter.set_mask_version(mask_version_);
  for (const int64_t other : cohort_.NeighboursOf(place))
    *letter.add_adverts() = members_[other].advert;
  return letter;
}

bool Attempt::AddShares(int64_t place, const v1::MaskAnswer& answer) {
  if (answer.shares_size() != cohort_.NeighbourCount()) return false;
  for (int seat = 0; seat < answer.shares_size(); ++seat) {
    const bool own = seat == cohort_.SeatOf(place, place);
    if (answer.shares(seat).size() != (own ? 0 : 2 * kSecretBytes + kSealBytes)) return false;
  }
  members_[place].sealed.assign(answer.shares().begin(), answer.shares().end());
  return true;
}

v1::Letter Attempt::SharesFor(int64_t reader) const {
  v1::Letter letter;
  for (const int64_t sender : cohort_.NeighboursOf(reader)) {
    const std::vector<std::string>& sealed = members_[sender].sealed;
    letter.add_sealed(sealed.empty() ? "" : sealed[cohort_.SeatOf(reader, sender)]);
  }
  return letter;
}

bool Attempt::CanBeUnmasked() const {
  const auto survived = [&](int64_t place) { return members_[place].survived; };
  for (int64_t place = 0; place < cohort_.size; ++place) {
    if (!members_[place].sealed.empty() &&
        std::ranges::count_if(cohort_.NeighboursOf(place), survived) < cohort_.Threshold())
      return false;
  }
  return true;
}

v1::FrozenSum Attempt::Freeze(int bits) const {
  v1::FrozenSum frozen;
  for (const Member& member : members_) {
    v1::FrozenSum::Member& kept = *frozen.add_members();
    kept.set_id(member.advert.id());
    kept.set_mask_key(member.advert.mask_key());
    kept.set_seed_sha256(member.advert.seed_sha256());
    kept.set_shared(!member.sealed.empty());
    kept.set_survived(member.survived);
  }
  frozen.set_least(cohort_.least);
  frozen.set_bits(bits);
  frozen.set_values(PackResidues(sum_.values, bits));
  frozen.mutable_counts()->Assign(sum_.counts.begin(), sum_.counts.end());
  return frozen;
}

}  // namespace niti
