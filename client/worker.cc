#include "client/worker.h"

#include <utility>

#include "client/excuse.h"
#include "client/masking/notary.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "net/backoff.h"
#include "net/enrolment.h"
#include "net/heartbeats.h"
#include "proto/codec.h"
#include "proto/devices.h"
#include "proto/masks.h"
#include "proto/offer.h"

namespace niti {
namespace {

std::string IdOf(const WorkerOptions& options) {
  const Credentials& tls = options.aggregator.tls;
  if (tls.enabled() && !options.id.empty() && options.id != tls.identity().name) {
    throw InputError("a worker's id is its certificate's name, '", Printable(tls.identity().name),
                     "'; leave --id out");
  }
  std::string id = tls.enabled() ? tls.identity().name : options.id;
  if (id.empty()) id = HostName();
  CheckId(id);
  return id;
}

}  // namespace

Worker::Worker(WorkerOptions options, DataSupply& data, TrainerPool& pool, std::stop_token stop)
    : options_(std::move(options)),
      pool_(pool),
      stop_(std::move(stop)),
      uplink_(options_.aggregator, stop_),
      local_(JoblessWorker(IdOf(options_))),
      data_(data, id()),
      ledger_(options_.ledger_folder, id()),
      revocations_(options_.aggregator.tls),
      masker_(options_.demands, ledger_, NotaryOf(options_.aggregator.tls, revocations_)),
      standby_(uplink_, {id()}),
      keeper_(options_.keeping, id(), data, pool) {
  CheckTags(options_.tags);
  v1::WorkerInfo& info = *join_.add_workers();
  info.set_id(id());
  info.set_instance(RandomInstance());
}

void Worker::Say(const std::string& message) const {
  Log(options_.quiet ? LogLevel::kDebug : LogLevel::kInfo, message);
}

bool Worker::Run() {
  // However the worker ends, it says so, and no round waits for it.
  const std::shared_ptr<void> goodbye(nullptr, [this](void*) { Leave(); });
  const std::jthread renewing = KeepRenewed(options_.aggregator, options_.enrolment);
  Backoff backoff(uplink_, options_.give_up, stop_);
  while (true) {
    try {
      if (!Loop(backoff)) return false;
      EndJob();
      if (!options_.stays) return true;
    } catch (const InputError& error) {
      if (!options_.stays || in_lobby_) throw;
      const auto* own = dynamic_cast<const Ineligible*>(&error);
      SitOut(own != nullptr
                 ? *own
                 : Ineligible("it cannot run the job; its own log says why", error.what()));
    } catch (const std::exception& error) {
      if (!options_.stays || in_lobby_ || !IsOutOfMemory(error)) throw;
      SitOut(Ineligible("this device has too little memory for the job"));
    }
  }
}

void Worker::Leave() {
  if (stats_.joined.exchange(false)) uplink_.Leave();
}

// Returns true when a job is finished.
bool Worker::Loop(Backoff& backoff) {
  bool knows_offer = false;
  while (!stop_.stop_requested()) {
    try {
      if (!stats_.joined) {
        if (!knows_offer && !FindJob()) {
          backoff.Succeeded();
          continue;
        }
        if (!knows_offer) TakeOffer(uplink_.GetJob());
        knows_offer = true;
        Join();
        backoff.Connected();
      }
      if (!work_ && !AskForWork()) {
        // The session keeps a server that has no other job from going before its model is here.
        const Heartbeats heartbeats(uplink_);
        keeper_.Fetch(uplink_, Report(), newest_deployment_);
        return true;
      }
      TakeDeployment();
      if (work_) Serve(*work_);
      work_.reset();
      backoff.Succeeded();
    } catch (const CallError& error) {
      const grpc::StatusCode code = error.code();
      if (code == grpc::NOT_FOUND || code == grpc::UNAVAILABLE)
        stats_.joined = stats_.standing_by = false;
      if (code == grpc::NOT_FOUND) knows_offer = false;
      if (code == grpc::ABORTED || code == grpc::DATA_LOSS) work_.reset();
      try {
        backoff.Failed(error);
      } catch (const InputError& refusal) {
        // These are the server's own words.
        throw Ineligible(error.what(), refusal.what(),
                         code == grpc::INVALID_ARGUMENT ? Ineligible::Until::kDataChanges
                                                        : Ineligible::Until::kNever);
      }
    }
  }
  return false;
}

void Worker::TakeOffer(const v1::JobOffer& offer) {
  if (!offer.digest().empty() && offer.digest() == local_.offer.digest()) return;
  const bool same_model =
      offer.model() == local_.offer.model() && offer.job_id() == local_.offer.job_id();
  if (!DeviceSelector(offer.devices()).Selects(id(), Report())) throw Ineligible(kForOtherDevices);
  const Job job = JobOf(offer);
  if (job.privacy.is_masked() && options_.aggregator.tls.enabled())
    revocations_.TakeFromServer(uplink_.GetAuthority().revocations());
  local_ = {local_.worker, offer, job, Model()};
  masker_.Accept(local_);
  only_settings_changed_ =
      same_model && !offer.model().empty() && stats_.updates == updates_before_;
  work_.reset();
  if (!offer.model().empty())
    local_.model = ModelFromDescription(offer.model(), "the aggregator's model");
  try {
    data_.ReadFor(offer, local_.job, local_.model.schema, stop_);
  } catch (const InputError& error) {
    throw ExcuseFor(error, local_);
  }
  if (offer.model().empty()) return;
  if (!same_model)
    replica_ = Replica(local_.model.architecture, local_.job.recipe.freeze,
                       ShardFolder(options_.shard_folder));
  // Buffers are set aside now, so that a device that is too small never holds a round up.
  pool_.Take(offer.digest(), local_.model.architecture, local_.job.recipe, stop_);
}

void Worker::Join() {
  join_.set_offer_digest(local_.offer.digest());
  join_.mutable_workers(0)->set_backend(pool_.backend_name());
  *join_.mutable_workers(0)->mutable_device() = Report();
  data_.Describe(*join_.mutable_workers(0));
  const v1::JoinReply reply = uplink_.Join(join_);
  stats_.joined = true;
  if (reply.replaced()) {
    LogWarning("another worker had the id '", id(),
               "' and has been told to stop; unless this is a restart, give each its own --id");
  }
  if (std::exchange(only_settings_changed_, false))
    return Say("took up the settings that suit the fleet's data");
  Say(Concat(
      "joined job ", Printable(local_.offer.job_id()), " as '", id(), "', on ",
      pool_.backend_name(),
      local_.offer.model().empty() ? "; the classes and the scaling are yet to be agreed" : ""));
}

// Returns false when the job is finished.
bool Worker::AskForWork() {
  v1::Work work = uplink_.GetWork(uplink_.heartbeat());
  if (work.waiting_for() != waiting_for_ && !work.waiting_for().empty())
    Say(Printable(work.waiting_for(), 500));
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
      // The job may be waiting for other data than this worker had.
      if (local_.offer.model().empty()) RefreshData();
      break;
    default:
      throw InputError("the aggregator asks for work that this niti does not know; upgrade it");
  }
  return true;
}

// The server hears of a new summary, warning or report at once. An update carries its own sample
// count.
void Worker::RefreshData() {
  data_.Refresh();
  v1::JoinRequest join = join_;
  v1::WorkerInfo& info = *join.mutable_workers(0);
  data_.Describe(info);
  *info.mutable_device() = Report();
  const v1::WorkerInfo& told = join_.workers(0);
  if (info.warning() == told.warning() &&
      info.device().SerializeAsString() == told.device().SerializeAsString() &&
      info.summary().SerializeAsString() == told.summary().SerializeAsString())
    return;
  uplink_.Join(join);
  join_ = std::move(join);
}

void Worker::Serve(const v1::Work& work) {
  if (work.round() < 1 || work.round() > local_.job.rounds + 1)
    throw InputError("the aggregator asks for round ", work.round(), " of ", local_.job.rounds);
  stats_.round = work.round();
  if (options_.fault_injector != nullptr && options_.fault_injector->Declines(local_, work))
    return Decline(work);
  const std::stop_source abandon;
  const std::stop_callback on_stop(stop_, [&] { abandon.request_stop(); });
  const Heartbeats heartbeats(uplink_, {{work.round(), join_, abandon, work.step()}});
  const std::string name =
      Concat(local_.offer.digest(), work.round(), "/", static_cast<int>(work.kind()),
             work.model().SerializeAsString(), work.step().SerializeAsString());
  // Shares come from the ledger, which looks at who is said to have survived.
  if (name != kept_.work || work.step().phase() == v1::MaskStep::UNMASK) {
    kept_ = Kept();
    try {
      if (Compute(work, abandon.get_token())) kept_.work = name;
    } catch (const Objection& objection) {
      LogWarning("worker '", id(), "' declines round ", work.round(), ": ", objection.what());
      return Decline(work);
    }
  }
  if (!kept_.work.empty()) return Send();
  if (!stop_.stop_requested()) Say(Concat("round ", work.round(), " went on without this worker"));
}

void Worker::Decline(const v1::Work& work) {
  v1::HeartbeatRequest request;
  request.set_round(work.round());
  if (work.has_step()) *request.mutable_step() = work.step();
  request.add_declined(id());
  uplink_.Heartbeat(request);
}

// Whether to mask follows from the job that was accepted, and never from the work.
bool Worker::Compute(const v1::Work& work, const std::stop_token& abandon) {
  const bool masked = local_.job.privacy.is_masked();
  if (masked && work.step().phase() != v1::MaskStep::UPLOAD) {
    revocations_.Refresh();
    kept_.parcel = masker_.Answer(local_, work);
    return true;
  }
  replica_.Sync(uplink_, work.model());
  stats_.bytes_down += replica_.TakeTraffic();
  if (masked) masker_.CheckUpload(local_, work, replica_.weights());
  RefreshData();
  std::optional<LocalResult> result = RunLocalRound(local_, data_.samples(), data_.left_out(), work,
                                                    replica_.weights(), pool_, abandon);
  if (!result ||
      (options_.fault_injector != nullptr && !options_.fault_injector->Alter(*result, abandon)))
    return false;
  kept_.own = result->contribution;
  stats_.samples += kept_.own.training().samples();
  stats_.training_ms += kept_.own.training_ms();
  if (masked) {
    // Masking can cost as much as training, so a simulation's workers take turns at it too.
    const auto turn =
        pool_.Take(local_.offer.digest(), local_.model.architecture, local_.job.recipe, abandon);
    if (turn) kept_.parcel = masker_.Upload(local_, work, replica_.weights(), result->findings);
    return turn != nullptr;
  }
  const Update& update = result->update;
  kept_.parcel = {HeaderFor(local_, work, kept_.own), EncodeCodes(update.codes)};
  kept_.parcel.header.mutable_shifts()->Assign(update.shifts.begin(), update.shifts.end());
  return true;
}

void Worker::Send() {
  const auto& [header, chunks] = kept_.parcel;
  try {
    if (uplink_.SendUpdate(header, chunks).duplicate() || header.evaluation()) return;
  } catch (const CallError& error) {
    if (error.code() != grpc::ABORTED) throw;
    ++stats_.refused;
    Say(error.what());
    throw;
  }
  auto bytes = static_cast<int64_t>(header.ByteSizeLong());
  for (const v1::UpdatePart& chunk : chunks) bytes += static_cast<int64_t>(chunk.ByteSizeLong());
  stats_.bytes_up += bytes;
  if (!HasChange(header)) return;
  ++stats_.updates;
  const v1::Contribution& sent = kept_.own;
  const int64_t passes = sent.training().samples() / std::max<int64_t>(sent.samples(), 1);
  Say(Concat("round ", header.round(), "/", local_.job.rounds, ": trained on ",
             std::min(sent.training().samples(), sent.samples()), " samples",
             passes > 1 ? Concat(", ", passes, " times,") : "", " in ", sent.training_ms(),
             " ms, sent ", FormatBytes(bytes)));
}

}  // namespace niti
