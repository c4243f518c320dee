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
  if (!agreed) throw Objection("another worker's key is not a sound one");
  return std::move(*agreed);
}

void CheckSurvivors(const v1::Letter& letter, const v1::HeldShares& held) {
  const Cohort cohort{held.cohort(), held.least()};
  if (letter.survived_size() != held.shares_size() ||
      !letter.survived(static_cast<int>(held.seat())))
    throw Objection("it is asked to unmask a sum that it is not in");
  const int64_t seen = std::ranges::count(letter.survived(), true);
  // Beyond its circle, it has only the aggregator's word.
  const int64_t survivors =
      std::min(letter.survivors(), seen + cohort.size - cohort.NeighbourCount());
  if (survivors < cohort.least || seen < cohort.Threshold()) {
    throw Objection("it is asked to unmask the sum of ", survivors, " workers, ", seen,
                    " of them in its circle, and agreed to no fewer than ", cohort.least, " and ",
                    cohort.Threshold());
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

void RoundKeys::CheckCohort(const v1::Letter& letter, int64_t floor) const {
  const Cohort cohort{letter.cohort(), letter.least()};
  if (cohort.size > kLargestCohort || cohort.least > cohort.size || letter.place() < 0 ||
      letter.place() >= cohort.size || letter.adverts_size() != cohort.NeighbourCount())
    throw Objection("its cohort is malformed");
  if (const int64_t least = std::max(floor, Cohort::MostOf(cohort.size)); cohort.least < least) {
    throw Objection("the sum of as few as ", cohort.least,
                    " workers would be unmasked, and it agrees to no fewer than ", least);
  }
  std::set<std::string_view> ids;
  std::set<std::string_view> keys;
  for (const v1::Advert& advert : letter.adverts()) {
    if (!ids.insert(advert.id()).second || !keys.insert(advert.mask_key()).second ||
        !keys.insert(advert.sealing_key()).second)
      throw Objection("its cohort has '", Printable(advert.id()), "' or its key twice");
  }
  const v1::Advert& own =
      letter.adverts(static_cast<int>(cohort.SeatOf(letter.place(), letter.place())));
  if (own.mask_key() != advert_.mask_key() || own.sealing_key() != advert_.sealing_key())
    throw Objection("its cohort has other keys than its own in its place");
}

std::string RoundKeys::SealingKey(size_t seat, int64_t from, int64_t to) const {
  return DeriveKey(agreed_for_sealing_[seat], Concat("shares ", from, " ", to, " ", binding_));
}

v1::MaskAnswer RoundKeys::Share(const v1::Letter& letter, int64_t floor, const Entropy& entropy) {
  if (done_ != v1::MaskStep::KEYS) throw Objection("it has shared its secrets already");
  CheckCohort(letter, floor);
  cohort_ = {letter.cohort(), letter.least()};
  place_ = letter.place();
  neighbours_ = cohort_.NeighboursOf(place_);
  mask_version_ = letter.mask_version();
  ids_.clear();
  their_mask_keys_.clear();
  agreed_for_sealing_.clear();
  for (const v1::Advert& advert : letter.adverts()) {
    ids_.push_back(advert.id());
    their_mask_keys_.push_back(advert.mask_key());
    agreed_for_sealing_.push_back(Agreed(sealing_keys_, advert.sealing_key()));
  }
  const auto of_key = SplitSecret(mask_secret_, neighbours_, cohort_.Threshold(), entropy);
  const auto of_seed = SplitSecret(seed_, neighbours_, cohort_.Threshold(), entropy);
  v1::MaskAnswer answer;
  for (size_t seat = 0; seat < neighbours_.size(); ++seat) {
    const std::string both = of_key[seat] + of_seed[seat];
    if (neighbours_[seat] == place_) own_shares_ = both;
    answer.add_shares(
        neighbours_[seat] == place_ ? "" : Seal(SealingKey(seat, place_, neighbours_[seat]), both));
  }
  done_ = v1::MaskStep::SHARES;
  return answer;
}

void RoundKeys::CheckSealed(const v1::Letter& letter) const {
  if (done_ != v1::MaskStep::SHARES)
    throw Objection("it has uploaded already, or has not shared its secrets");
  if (letter.sealed_size() != std::ssize(neighbours_) ||
      !letter.sealed(static_cast<int>(cohort_.SeatOf(place_, place_))).empty())
    throw Objection("its circle's shares are malformed");
  const int64_t sharers = 1 + letter.sealed_size() - std::ranges::count(letter.sealed(), "");
  const int64_t needed =
      std::max(cohort_.Threshold(), cohort_.least - (cohort_.size - letter.sealed_size()));
  if (sharers < needed)
    throw Objection("only ", sharers, " of its circle are left, and it hides among no fewer than ",
                    needed);
}

std::set<std::string> RoundKeys::Sharers(const v1::Letter& letter) const {
  std::set<std::string> ids = {advert_.id()};
  for (int seat = 0; seat < letter.sealed_size(); ++seat) {
    if (!letter.sealed(seat).empty()) ids.insert(ids_[seat]);
  }
  return ids;
}

// Shares that do not open are only missing: their sender still masks with this worker.
v1::HeldShares RoundKeys::Mask(const v1::Letter& letter, const std::string& mask_binding,
                               Residues& residues) {
  CheckSealed(letter);
  done_ = v1::MaskStep::UPLOAD;
  v1::HeldShares held;
  held.set_cohort(cohort_.size);
  held.set_least(cohort_.least);
  held.set_seat(cohort_.SeatOf(place_, place_));
  AddOwnMask(seed_, mask_binding, residues);
  for (int seat = 0; seat < letter.sealed_size(); ++seat) {
    std::string& shares = *held.add_shares();
    const int64_t other = neighbours_[seat];
    if (other == place_) shares = own_shares_;
    if (letter.sealed(seat).empty()) continue;
    AddPairMask(Agreed(mask_keys_, their_mask_keys_[seat]), mask_binding, place_, other, residues);
    shares = Unseal(SealingKey(seat, other, place_), letter.sealed(seat)).value_or("");
    if (shares.size() != 2 * kSecretBytes) shares.clear();
  }
  return held;
}

v1::MaskAnswer Reveal(const v1::Letter& letter, v1::HeldShares& held) {
  if (held.has_answer()) {
    if (!std::ranges::equal(letter.survived(), held.survived()))
      throw Objection("it has helped to unmask this round for other survivors");
    return held.answer();
  }
  CheckSurvivors(letter, held);
  for (int seat = 0; seat < held.shares_size(); ++seat) {
    const std::string& both = held.shares(seat);
    held.mutable_answer()->add_shares(
        both.empty() ? "" : both.substr(letter.survived(seat) ? kSecretBytes : 0, kSecretBytes));
  }
  held.clear_shares();
  *held.mutable_survived() = letter.survived();
  return held.answer();
}

}  // namespace niti
