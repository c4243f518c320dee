#include "server/masks/unmasker.h"

#include <algorithm>
#include <utility>

#include "core/base/digest.h"

namespace niti {

Unmasker::Unmasker(std::shared_ptr<const v1::MaskState> state, int64_t values)
    : state_(std::move(state)),
      values_(frozen().evaluation() ? 0 : values),
      cohort_{frozen().members_size(), frozen().least()},
      shares_(cohort_.size),
      possible_(cohort_.size) {
  for (int64_t place = 0; place < cohort_.size; ++place) {
    lacking_ += member(place).shared() ? 1 : 0;
    if (!member(place).survived()) continue;
    ++survivors_;
    for (const int64_t other : cohort_.NeighboursOf(place)) ++possible_[other];
  }
}

std::vector<std::string> Unmasker::Survivors() const {
  std::vector<std::string> ids;
  for (const v1::FrozenSum::Member& one : frozen().members())
    ids.push_back(one.survived() ? one.id() : "");
  return ids;
}

SecAggMessage Unmasker::MessageAt(int64_t place) const {
  SecAggMessage message;
  for (const int64_t other : cohort_.NeighboursOf(place))
    message.add_survived(member(other).survived());
  message.set_survivors(survivors_);
  return message;
}

void Unmasker::Add(int64_t place, const v1::MaskAnswer& answer) {
  const std::vector<int64_t> neighbours = cohort_.NeighboursOf(place);
  for (int index = 0; index < std::ssize(neighbours); ++index) {
    const int64_t owner = neighbours[index];
    if (!member(owner).shared() || std::ssize(shares_[owner]) == cohort_.Threshold()) continue;
    if (index >= answer.shares_size() || answer.shares(index).size() != kSecretBytes) {
      hopeless_ = --possible_[owner] < cohort_.Threshold() || hopeless_;
      continue;
    }
    shares_[owner].push_back({place, answer.shares(index)});
    lacking_ -= std::ssize(shares_[owner]) == cohort_.Threshold() ? 1 : 0;
  }
}

// Adds the pair masks that the worker would have.
bool Unmasker::CancelMasksOf(int64_t dropped, const std::string& key, Residues& sum) const {
  const KeyPair keys(key);
  if (keys.PublicKey() != member(dropped).mask_key()) return false;
  for (const int64_t other : cohort_.NeighboursOf(dropped)) {
    if (!member(other).survived()) continue;
    const std::optional<std::string> agreed = keys.Agree(member(other).mask_key());
    if (!agreed) return false;
    AddPairMask(*agreed, frozen().binding(), dropped, other, sum);
  }
  return true;
}

std::optional<Residues> Unmasker::Unmask() const {
  Residues sum{std::vector<uint32_t>(values_),
               {frozen().counts().begin(), frozen().counts().end()}};
  UnpackResidues(frozen().values(), frozen().bits(), sum.values);
  for (int64_t place = 0; place < cohort_.size; ++place) {
    if (!member(place).shared()) continue;
    const std::string secret = JoinShares(shares_[place]);
    if (!member(place).survived()) {
      if (!CancelMasksOf(place, secret, sum)) return std::nullopt;
      continue;
    }
    if (Sha256({secret}) != member(place).seed_sha256()) return std::nullopt;
    RemoveOwnMask(secret, frozen().binding(), sum);
  }
  return sum;
}

}  // namespace niti
