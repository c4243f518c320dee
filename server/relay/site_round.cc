#include "server/relay/site_round.h"

#include <utility>

#include "proto/codec.h"
#include "proto/masks.h"

namespace niti {

void SiteRound::Ask(const v1::Work& work) {
  asked_.clear();
  secagg_messages_.insert(work.letters().begin(), work.letters().end());
  for (const std::string& id : work.workers()) {
    if (!NeedsSecAggMessage(work.step()) || secagg_messages_.contains(id)) asked_.insert(id);
  }
  std::erase_if(secagg_messages_,
                [&](const auto& message) { return !asked_.contains(message.first); });
}

bool SiteRound::Add(Delivered delivered) {
  const auto bytes = static_cast<int64_t>(delivered.header.ByteSizeLong());
  if (header_bytes_ + bytes > kMaxListBytes - kMaxOpeningBytes) Seal();
  header_bytes_ += bytes;
  header_.set_job_id(delivered.header.job_id());
  header_.set_round(delivered.header.round());
  header_.set_evaluation(delivered.header.evaluation());
  if (delivered.header.has_step()) *header_.mutable_step() = delivered.header.step();
  if (const auto* masked = std::get_if<Residues>(&delivered.change)) masked_ += *masked;
  for (const v1::Contribution& contribution : delivered.header.contributions()) {
    answered_.insert(contribution.id());
    *header_.add_contributions() = contribution;
  }
  return AddToAccumulator(delivered, 0, accumulator_);
}

void SiteRound::Decline(const std::string& id) {
  if (!HasWork(id)) return;
  answered_.insert(id);
  declined_.push_back(id);
}

void SiteRound::Seal() {
  if (gathered() == 0) return;
  const Residues masked = std::exchange(masked_, {});
  header_.mutable_masked_counts()->Assign(masked.counts.begin(), masked.counts.end());
  std::vector<v1::UpdatePart> chunks = masked.values.empty()
                                           ? EncodeSums(accumulator_)
                                           : EncodeResidues(masked.values, header_.step().bits());
  sealed_.push_back(std::make_shared<EncodedUpdate>(
      EncodedUpdate{std::exchange(header_, {}), std::move(chunks)}));
  header_bytes_ = 0;
  accumulator_.Clear();
}

std::shared_ptr<const EncodedUpdate> SiteRound::sealed() const {
  return sealed_.empty() ? nullptr : sealed_.front();
}

void SiteRound::Release(const std::string& id) {
  asked_.erase(id);
  secagg_messages_.erase(id);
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
