#include "client/job_session.h"

#include <algorithm>
#include <utility>

#include "client/data_errors.h"
#include "core/base/text.h"
#include "core/federation/class_bits.h"
#include "core/job/defaults.h"
#include "net/backoff.h"

namespace niti {

JobSession::JobSession(const WorkerOptions& options, const std::string& id, Learner& learner,
                       Uplink& uplink, WorkerStats& stats, Reporter report)
    : options_(options),
      uplink_(uplink),
      stats_(stats),
      report_(std::move(report)),
      local_(JoblessWorker(id)),
      learner_(learner) {
  v1::WorkerInfo& info = *join_.add_workers();
  info.set_id(id);
  info.set_instance(RandomInstance());
}

bool JobSession::Holds(const v1::JobOffer& offer) const {
  return !offer.digest().empty() && offer.digest() == local_.offer.digest();
}

bool JobSession::HasModelOf(const v1::JobOffer& offer) const {
  return offer.model() == local_.offer.model() && offer.job_id() == local_.offer.job_id();
}

void JobSession::Take(LocalJob job, const std::stop_token& stop) {
  only_settings_changed_ =
      HasModelOf(job.offer) && !job.offer.model().empty() && stats_.updates == updates_before_;
  local_ = std::move(job);
  work_.reset();
  if (!local_.offer.model().empty())
    local_.model = ModelFromDescription(local_.offer.model(), "the aggregator's model");
  try {
    learner_.ReadFor(local_, stop);
  } catch (const InputError& error) {
    throw AsIneligible(error, local_);
  }
}

void JobSession::Forget() {
  local_ = JoblessWorker(local_.worker);
  learner_.Forget();
  work_.reset();
  updates_before_ = stats_.updates;
}

void JobSession::Leave(std::chrono::seconds patience) {
  if (stats_.joined.exchange(false)) uplink_.Leave(patience);
}

// All that the learner says, but for what a masked job hides.
void JobSession::Describe(v1::WorkerInfo& info) const {
  const bool has_model = !local_.offer.model().empty();
  const SampleCounts counts = learner_.counts();
  learner_.Describe(info);
  info.set_samples(counts.training);
  if (has_model) info.set_evenness(EvennessOf(counts.classes));
  info.set_classes(ClassBits(counts.classes));
  if (!local_.job.privacy.is_masked()) return;
  info.set_samples(has_model ? 1 : std::min<int64_t>(info.samples(), 1));
  info.clear_evenness();
  info.clear_classes();
  info.clear_warning();
}

void JobSession::Join() {
  join_.set_offer_digest(local_.offer.digest());
  v1::WorkerInfo& info = *join_.mutable_workers(0);
  *info.mutable_device() = report_();
  info.set_backend(info.device().backend());
  Describe(info);
  const v1::JoinReply reply = uplink_.Join(join_);
  stats_.joined = true;
  if (reply.replaced()) {
    LogWarning("another worker had the id '", local_.worker,
               "' and has been told to stop; unless this is a restart, give each its own --id");
  }
  if (std::exchange(only_settings_changed_, false))
    return LogProgress(options_, "took up the settings that suit the fleet's data");
  LogProgress(options_, Concat("joined job ", Printable(local_.offer.job_id()), " as '",
                               local_.worker, "', on ", info.backend(),
                               local_.offer.model().empty()
                                   ? "; the classes and the scaling are yet to be agreed"
                                   : ""));
}

bool JobSession::AskForWork() {
  v1::Work work = uplink_.GetWork(uplink_.heartbeat());
  if (work.waiting_for() != waiting_for_ && !work.waiting_for().empty())
    LogProgress(options_, Printable(work.waiting_for(), 500));
  waiting_for_ = work.waiting_for();
  newest_deployment_ = work.newest_deployment();
  switch (work.kind()) {
    case v1::Work::FINISHED:
      failure_ = Printable(work.failure(), 600);
      return false;
    case v1::Work::TRAIN:
    case v1::Work::EVALUATE:
      work_ = std::move(work);
      break;
    case v1::Work::WAIT:
      learner_.CheckPresence();
      // The job may be waiting for other data than this worker had.
      if (local_.offer.model().empty()) Refresh();
      break;
    default:
      throw InputError("the aggregator asks for work that this niti does not know; upgrade it");
  }
  return true;
}

// The server hears of a new summary, warning or report at once. An update carries its own sample
// count.
void JobSession::Refresh() {
  learner_.Refresh();
  v1::JoinRequest join = join_;
  v1::WorkerInfo& info = *join.mutable_workers(0);
  Describe(info);
  *info.mutable_device() = report_();
  const v1::WorkerInfo& told = join_.workers(0);
  if (info.warning() == told.warning() &&
      info.device().SerializeAsString() == told.device().SerializeAsString() &&
      info.summary().SerializeAsString() == told.summary().SerializeAsString())
    return;
  uplink_.Join(join);
  join_ = std::move(join);
}

}  // namespace niti
