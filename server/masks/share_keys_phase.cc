#include "server/masks/share_keys_phase.h"

#include "core/privacy/crypto.h"

namespace niti {
namespace {

std::vector<std::string> MemberIds(const CohortKeys& keys) {
  std::vector<std::string> ids;
  ids.reserve(keys.adverts.size());
  for (const v1::Advert& advert : keys.adverts) ids.push_back(advert.id());
  return ids;
}

}  // namespace

ShareKeysPhase::ShareKeysPhase(const Context& context, CohortKeys keys)
    : CohortPhase(context, MemberIds(keys), keys.cohort.least, "shares"),
      shares_{.keys = std::move(keys)} {
  shares_.sealed.resize(cohort().size);
}

void ShareKeysPhase::Describe(v1::Work& work, int64_t now) const {
  work.mutable_step()->set_phase(v1::MaskStep::SHARES);
  work.set_remaining_ms(deadline() - now);
}

SecAggMessage ShareKeysPhase::MessageAt(int64_t place) const {
  SecAggMessage message;
  message.set_cohort(cohort().size);
  message.set_least(cohort().least);
  message.set_place(place);
  message.set_mask_version(shares_.keys.mask_version);
  for (const int64_t other : cohort().NeighboursOf(place))
    *message.add_adverts() = shares_.keys.adverts[other];
  return message;
}

bool ShareKeysPhase::TakeAnswer(int64_t place, const v1::MaskAnswer& answer) {
  if (answer.shares_size() != cohort().NeighbourCount()) return false;
  for (int index = 0; index < answer.shares_size(); ++index) {
    const bool own = index == cohort().NeighbourIndex(place, place);
    if (answer.shares(index).size() != (own ? 0 : 2 * kSecretBytes + kSealBytes)) return false;
  }
  shares_.sealed[place].assign(answer.shares().begin(), answer.shares().end());
  return true;
}

}  // namespace niti
