#include "server/masks/advertise_keys_phase.h"

#include <algorithm>
#include <map>
#include <utility>

#include "core/base/digest.h"
#include "proto/limits.h"

namespace niti {

bool AdvertiseKeysPhase::Add(const std::string& id, const v1::MaskAnswer& answer) {
  const v1::Advert& advert = answer.advert();
  if (advert.id() != id || advert.mask_key().size() != kSecretBytes ||
      advert.sealing_key().size() != kSecretBytes || advert.seed_sha256().size() != kSecretBytes ||
      advert.ByteSizeLong() > kMaxAdvertBytes)
    return false;
  candidates_.push_back({advert, answer.min_cohort(),
                         std::clamp(answer.mask_version(), 1, kMaskVersion),
                         answer.measures_ranges()});
  spent_ = spent_ || answer.spent();
  return true;
}

// A worker with a certificate would refuse a neighbour that has none. The candidates that remain
// are sorted by their `min_cohort`.
void AdvertiseKeysPhase::DropUnsuited(std::vector<RoundMachine::Absence>& left_out) {
  const auto signs = [](const Candidate& one) { return !one.advert.signature().empty(); };
  if (std::ranges::any_of(candidates_, signs)) {
    std::erase_if(candidates_, [&](const Candidate& one) {
      if (!signs(one)) left_out.push_back({one.advert.id(), "it has no certificate"});
      return !signs(one);
    });
  }
  std::ranges::sort(candidates_, {}, &Candidate::min_cohort);
  while (!candidates_.empty() && candidates_.back().min_cohort > std::ssize(candidates_)) {
    left_out.push_back({candidates_.back().advert.id(), "the cohort was below its --min-cohort"});
    candidates_.pop_back();
  }
}

CohortKeys AdvertiseKeysPhase::FormCohort(int64_t floor, const Entropy& entropy,
                                          std::vector<RoundMachine::Absence>& left_out) && {
  DropUnsuited(left_out);
  CohortKeys keys;
  keys.cohort.size = std::ssize(candidates_);
  keys.cohort.least = std::max({floor, Cohort::MostOf(keys.cohort.size),
                                candidates_.empty() ? 0 : candidates_.back().min_cohort});
  const std::string salt = entropy(kSecretBytes);
  std::map<std::string, v1::Advert> shuffled;
  for (Candidate& one : candidates_) {
    if (one.mask_version < keys.mask_version) {
      keys.mask_version = one.mask_version;
      keys.held_back_by = one.advert.id();
    }
    if (!one.measures_ranges) keys.lacks_ranges = one.advert.id();
    const std::string rank = Sha256({salt, one.advert.id()});
    shuffled.emplace(rank, std::move(one.advert));
  }
  for (auto& [rank, advert] : shuffled) keys.adverts.push_back(std::move(advert));
  return keys;
}

}  // namespace niti
