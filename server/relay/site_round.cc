#include "server/relay/site_round.h"

#include <utility>

#include "proto/codec.h"

namespace niti {

bool SiteRound::Add(Delivered delivered) {
  const auto bytes = static_cast<int64_t>(delivered.header.ByteSizeLong());
  if (header_bytes_ + bytes > kMaxListBytes) Seal();
  header_bytes_ += bytes;
  header_.set_job_id(delivered.header.job_id());
  header_.set_round(delivered.header.round());
  header_.set_evaluation(delivered.header.evaluation());
  for (const v1::Contribution& contribution : delivered.header.contributions()) {
    answered_.insert(contribution.id());
    *header_.add_contributions() = contribution;
  }
  return AddToTally(delivered, 0, tally_);
}

void SiteRound::Decline(const std::string& id) {
  if (!HasWork(id)) return;
  answered_.insert(id);
  declined_.push_back(id);
}

void SiteRound::Seal() {
  if (gathered() == 0) return;
  sealed_.push_back(std::make_shared<PartialSum>(
      PartialSum{std::exchange(header_, {}), EncodeSums(tally_.sums())}));
  header_bytes_ = 0;
  tally_.Clear();
}

std::shared_ptr<const PartialSum> SiteRound::sealed() const {
  return sealed_.empty() ? nullptr : sealed_.front();
}

void SiteRound::Release(const std::string& id) {
  asked_.erase(id);
  answered_.erase(id);
}

void SiteRound::ReleaseSealed() {
  for (const v1::Contribution& contribution : sealed_.front()->header.contributions())
    Release(contribution.id());
  sealed_.pop_front();
}

void SiteRound::ReleaseDeclined(size_t count) {
  for (size_t i = 0; i < count; ++i) Release(declined_[i]);
  declined_.erase(declined_.begin(), declined_.begin() + static_cast<int64_t>(count));
}

}  // namespace niti
