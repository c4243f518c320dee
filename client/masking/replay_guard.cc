#include "client/masking/replay_guard.h"

#include <algorithm>

#include "client/masking/round_keys.h"
#include "core/base/digest.h"

namespace niti {
namespace {

std::string ShortHash(const std::string& text) {
  return Sha256({text}).substr(0, SentUpdate::kFieldBytes);
}

// Other settings, such as the rate, change an update too little to hide it.
std::string UpdateHash(const LocalJob& local, const v1::Work& work) {
  return ShortHash(Concat(local.job.seed, " ", work.round(), " ", work.step().model_sha256()));
}

std::string AttemptHash(const v1::Work& work) { return ShortHash(Concat(work.step().attempt())); }

// It knows only its neighbours, so no two rings are taken for the same.
std::string WorkersHash(const Cohort& cohort, const std::set<std::string>& ids) {
  if (cohort.NeighbourCount() < cohort.size) return SentUpdate::kNobody;
  std::string text;
  for (const std::string& id : ids) text += Hex(id) + " ";
  return ShortHash(text);
}

}  // namespace

bool ReplayGuard::HasRefused(const LocalJob& local, const v1::Work& work) const {
  return work.kind() == v1::Work::TRAIN &&
         refused_ == local.offer.job_id() + UpdateHash(local, work);
}

// A job may try a round again with other workers, if the first sum stayed masked. Had it not, most
// of that cohort would have helped, and any of those would now decline. So it is enough that more
// of them are here than could have stayed out. A ring has to take the aggregator's word.
bool ReplayGuard::IsKnownMasked(const SentUpdate& earlier, const Cohort& cohort,
                                const std::set<std::string>& ids) const {
  if (cohort.NeighbourCount() < cohort.size) return true;
  if (earlier.attempt != attempt_) return false;
  const auto was_there = [&](const std::string& id) { return ids_.contains(id); };
  return cohort_.NeighbourCount() < cohort_.size ||
         std::ranges::count_if(ids, was_there) > std::ssize(ids_) - cohort_.Threshold();
}

void ReplayGuard::Check(const LocalJob& local, const v1::Work& work, const Cohort& cohort,
                        const std::set<std::string>& ids) {
  if (work.kind() != v1::Work::TRAIN) return;
  const std::optional<SentUpdate> earlier = log_.Find(&SentUpdate::update, UpdateHash(local, work));
  if (!earlier) return;
  if (earlier->workers != SentUpdate::kNobody && earlier->workers == WorkersHash(cohort, ids))
    return;
  if (earlier->job == ShortHash(local.offer.job_id()) && IsKnownMasked(*earlier, cohort, ids))
    return;
  refused_ = local.offer.job_id() + earlier->update;
  throw SecAggRefusal(
      "it has sent this update before, among other workers, and two such sums would expose one; "
      "a new job needs a new --seed");
}

void ReplayGuard::RecordUpload(const LocalJob& local, const v1::Work& work, const Cohort& cohort,
                               const std::set<std::string>& ids) {
  if (work.kind() != v1::Work::TRAIN) return;
  Check(local, work, cohort, ids);
  SentUpdate sent{UpdateHash(local, work), AttemptHash(work), ShortHash(local.offer.job_id()),
                  WorkersHash(cohort, ids)};
  const std::optional<SentUpdate> earlier = log_.Find(&SentUpdate::update, sent.update);
  // Unless the earlier sum is known to be masked, this set of workers is the only one from now on.
  if (earlier && (earlier->job != sent.job || !IsKnownMasked(*earlier, cohort, ids)))
    sent.job = SentUpdate::kNobody;
  log_.Add(sent);
  attempt_ = sent.attempt;
  cohort_ = cohort;
  ids_ = ids;
}

void ReplayGuard::RecordDropouts(const v1::Work& work) {
  std::optional<SentUpdate> sent = log_.Find(&SentUpdate::attempt, AttemptHash(work));
  if (sent) sent = log_.Find(&SentUpdate::update, sent->update);
  if (!sent) return;
  if (sent->job == SentUpdate::kNobody)
    throw SecAggRefusal(
        "its update may have been unmasked before, with workers that are now missing");
  if (sent->workers == SentUpdate::kNobody) return;
  sent->workers = SentUpdate::kNobody;
  log_.Add(*sent);
}

}  // namespace niti
