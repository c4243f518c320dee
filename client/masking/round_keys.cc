#include "client/masking/round_keys.h"

#include <algorithm>
#include <set>
#include <utility>

#include "core/base/digest.h"
#include "core/base/text.h"
#include "core/privacy/shamir.h"

namespace niti {
namespace {

std::string Agreed(const KeyPair& keys, const std::string& public_key) {
  std::optional<std::string> agreed = keys.Agree(public_key);
  if (!agreed) throw SecAggRefusal("another worker's key is not a sound one");
  return std::move(*agreed);
}

void CheckSurvivors(const SecAggMessage& message, const v1::HeldShares& held) {
  const Cohort cohort{held.cohort(), held.least()};
  if (message.survived_size() != held.shares_size() ||
      !message.survived(static_cast<int>(held.seat())))
    throw SecAggRefusal("it is asked to unmask a sum that it is not in");
  const int64_t seen = std::ranges::count(message.survived(), true);
  // Beyond its neighbours, it has only the aggregator's word.
  const int64_t survivors =
      std::min(message.survivors(), seen + cohort.size - cohort.NeighbourCount());
  if (survivors < cohort.least || seen < cohort.Threshold()) {
    throw SecAggRefusal("it is asked to unmask the sum of ", survivors, " workers, ", seen,
                        " of them its neighbours, and agreed to no fewer than ", cohort.least,
                        " and ", cohort.Threshold());
  }
}

}  // namespace

RoundKeys::RoundKeys(const std::string& worker, std::string binding, const Entropy& entropy)
    : binding_(std::move(binding)),
      mask_secret_(NewSecret(entropy)),
      seed_(NewSecret(entropy)),
      mask_keys_(mask_secret_),
      sealing_keys_(NewSecret(entropy)) {
  advert_.set_id(worker);
  advert_.set_mask_key(mask_keys_.PublicKey());
  advert_.set_sealing_key(sealing_keys_.PublicKey());
  advert_.set_seed_sha256(Sha256({seed_}));
}

void RoundKeys::CheckCohort(const SecAggMessage& message, int64_t floor) const {
  const Cohort cohort{message.cohort(), message.least()};
  if (cohort.size > kLargestCohort || cohort.least > cohort.size || message.place() < 0 ||
      message.place() >= cohort.size || message.adverts_size() != cohort.NeighbourCount())
    throw SecAggRefusal("its cohort is malformed");
  if (const int64_t least = std::max(floor, Cohort::MostOf(cohort.size)); cohort.least < least) {
    throw SecAggRefusal("the sum of as few as ", cohort.least,
                        " workers would be unmasked, and it agrees to no fewer than ", least);
  }
  std::set<std::string_view> ids;
  std::set<std::string_view> keys;
  for (const v1::Advert& advert : message.adverts()) {
    if (!ids.insert(advert.id()).second || !keys.insert(advert.mask_key()).second ||
        !keys.insert(advert.sealing_key()).second)
      throw SecAggRefusal("its cohort has '", Printable(advert.id()), "' or its key twice");
  }
  const v1::Advert& own =
      message.adverts(static_cast<int>(cohort.NeighbourIndex(message.place(), message.place())));
  if (own.mask_key() != advert_.mask_key() || own.sealing_key() != advert_.sealing_key())
    throw SecAggRefusal("its cohort has other keys than its own in its place");
}

std::string RoundKeys::SealingKey(size_t index, int64_t from, int64_t to) const {
  return DeriveKey(agreed_for_sealing_[index], Concat("shares ", from, " ", to, " ", binding_));
}

v1::MaskAnswer RoundKeys::Share(const SecAggMessage& message, int64_t floor,
                                const Entropy& entropy) {
  if (done_ != v1::MaskStep::KEYS) throw SecAggRefusal("it has shared its secrets already");
  CheckCohort(message, floor);
  cohort_ = {message.cohort(), message.least()};
  place_ = message.place();
  neighbours_ = cohort_.NeighboursOf(place_);
  mask_version_ = message.mask_version();
  ids_.clear();
  their_mask_keys_.clear();
  agreed_for_sealing_.clear();
  for (const v1::Advert& advert : message.adverts()) {
    ids_.push_back(advert.id());
    their_mask_keys_.push_back(advert.mask_key());
    agreed_for_sealing_.push_back(Agreed(sealing_keys_, advert.sealing_key()));
  }
  const auto of_key = SplitSecret(mask_secret_, neighbours_, cohort_.Threshold(), entropy);
  const auto of_seed = SplitSecret(seed_, neighbours_, cohort_.Threshold(), entropy);
  v1::MaskAnswer answer;
  for (size_t index = 0; index < neighbours_.size(); ++index) {
    const std::string both = of_key[index] + of_seed[index];
    if (neighbours_[index] == place_) own_shares_ = both;
    answer.add_shares(neighbours_[index] == place_
                          ? ""
                          : Seal(SealingKey(index, place_, neighbours_[index]), both));
  }
  done_ = v1::MaskStep::SHARES;
  return answer;
}

void RoundKeys::CheckSealed(const SecAggMessage& message) const {
  if (done_ != v1::MaskStep::SHARES)
    throw SecAggRefusal("it has uploaded already, or has not shared its secrets");
  if (message.sealed_size() != std::ssize(neighbours_) ||
      !message.sealed(static_cast<int>(cohort_.NeighbourIndex(place_, place_))).empty())
    throw SecAggRefusal("its neighbours' shares are malformed");
  const int64_t sharers = 1 + message.sealed_size() - std::ranges::count(message.sealed(), "");
  const int64_t needed =
      std::max(cohort_.Threshold(), cohort_.least - (cohort_.size - message.sealed_size()));
  if (sharers < needed)
    throw SecAggRefusal("only ", sharers,
                        " of its neighbours are left, and it hides among no fewer than ", needed);
}

std::set<std::string> RoundKeys::Sharers(const SecAggMessage& message) const {
  std::set<std::string> ids = {advert_.id()};
  for (int index = 0; index < message.sealed_size(); ++index) {
    if (!message.sealed(index).empty()) ids.insert(ids_[index]);
  }
  return ids;
}

// Shares that do not open are only missing: their sender still masks with this worker.
v1::HeldShares RoundKeys::Mask(const SecAggMessage& message, const std::string& mask_binding,
                               Residues& residues) {
  CheckSealed(message);
  done_ = v1::MaskStep::UPLOAD;
  v1::HeldShares held;
  held.set_cohort(cohort_.size);
  held.set_least(cohort_.least);
  held.set_seat(cohort_.NeighbourIndex(place_, place_));
  AddOwnMask(seed_, mask_binding, residues);
  for (int index = 0; index < message.sealed_size(); ++index) {
    std::string& shares = *held.add_shares();
    const int64_t other = neighbours_[index];
    if (other == place_) shares = own_shares_;
    if (message.sealed(index).empty()) continue;
    AddPairMask(Agreed(mask_keys_, their_mask_keys_[index]), mask_binding, place_, other, residues);
    shares = Unseal(SealingKey(index, other, place_), message.sealed(index)).value_or("");
    if (shares.size() != 2 * kSecretBytes) shares.clear();
  }
  return held;
}

v1::MaskAnswer Reveal(const SecAggMessage& message, v1::HeldShares& held) {
  if (held.has_answer()) {
    if (!std::ranges::equal(message.survived(), held.survived()))
      throw SecAggRefusal("it has helped to unmask this round for other survivors");
    return held.answer();
  }
  CheckSurvivors(message, held);
  for (int index = 0; index < held.shares_size(); ++index) {
    const std::string& both = held.shares(index);
    held.mutable_answer()->add_shares(
        both.empty() ? "" : both.substr(message.survived(index) ? kSecretBytes : 0, kSecretBytes));
  }
  held.clear_shares();
  *held.mutable_survived() = message.survived();
  return held.answer();
}

}  // namespace niti
