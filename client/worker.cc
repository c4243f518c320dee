#include "client/worker.h"

#include <memory>
#include <thread>
#include <utility>

#include "client/shared_device.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/base/time.h"
#include "net/enrolment.h"
#include "net/heartbeats.h"
#include "proto/devices.h"
#include "proto/offer.h"

namespace niti {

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

Worker::Worker(WorkerOptions options, Learner& learner, ModelStorage& storage, WorkerStats& stats,
               std::stop_token stop)
    : options_(std::move(options)),
      learner_(learner),
      stop_(std::move(stop)),
      stats_(stats),
      uplink_(options_.connection ? options_.connection
                                  : std::make_shared<Connection>(options_.aggregator),
              stop_, options_.device != nullptr ? std::optional(options_.slot) : std::nullopt),
      session_(options_, IdOf(options_), learner, uplink_, stats_, [this] { return Report(); }),
      rounds_(options_, session_, uplink_, stats_, stop_),
      waiter_(options_, id(), uplink_, stats_),
      keeper_(id(), storage) {
  CheckTags(options_.tags);
}

bool Worker::Run() {
  // However the worker ends, it says so, and no round waits for it.
  const std::shared_ptr<void> goodbye(nullptr, [this](void*) { session_.Leave(); });
  const std::jthread renewing =
      options_.slot == 0 ? KeepRenewed(options_.aggregator, options_.enrolment) : std::jthread();
  Backoff backoff(uplink_, options_.give_up, stop_);
  while (true) {
    try {
      if (!RunJob(backoff)) return false;
      EndJob();
      if (!options_.stays) return true;
    } catch (const InputError& error) {
      if (!options_.stays || is_between_jobs_) throw;
      const auto* own = dynamic_cast<const Ineligible*>(&error);
      SitOut(own != nullptr
                 ? *own
                 : Ineligible("it cannot run the job; its own log says why", error.what()));
    } catch (const std::exception& error) {
      if (!options_.stays || is_between_jobs_ || !IsOutOfMemory(error)) throw;
      SitOut(Ineligible("this device has too little memory for the job"));
    }
  }
}

// Returns true when a job is finished.
bool Worker::RunJob(Backoff& backoff) {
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
        session_.Join();
        backoff.Connected();
      }
      if (session_.work() == nullptr && !session_.AskForWork()) {
        if (!keeper_.keeps_model()) return true;
        // The session keeps a server that has no other job from going before its model is here.
        const Heartbeats heartbeats(uplink_);
        keeper_.Fetch(uplink_, Report(), session_.newest_deployment());
        return true;
      }
      NoteSlots();
      TakeDeployment();
      if (const v1::Work* work = session_.work()) rounds_.Run(*work);
      session_.DropWork();
      backoff.Succeeded();
    } catch (const CallError& error) {
      if (error.code() == grpc::NOT_FOUND) knows_offer = false;
      Recover(error, backoff);
    }
  }
  return false;
}

// Returns when the worker should go on.
void Worker::Recover(const CallError& error, Backoff& backoff) {
  const grpc::StatusCode code = error.code();
  // Two processes with one id may each win a slot. The one that wins the lowest stays.
  if (code == grpc::ALREADY_EXISTS && options_.slot > 0 &&
      options_.device->IsJoinedBelow(options_.slot)) {
    SleepFor(std::chrono::seconds(1), stop_);
    return;
  }
  if (code == grpc::NOT_FOUND || code == grpc::UNAVAILABLE)
    stats_.joined = stats_.standing_by = false;
  if (code == grpc::ABORTED || code == grpc::DATA_LOSS) session_.DropWork();
  try {
    backoff.Failed(error);
  } catch (const InputError& refusal) {
    // These are the server's own words.
    throw Ineligible(error.what(), refusal.what(),
                     code == grpc::INVALID_ARGUMENT ? Ineligible::Until::kDataChanges
                                                    : Ineligible::Until::kNever);
  }
}

// Returns whether to ask for the offer now. If not, it has waited a little.
bool Worker::FindJob() {
  is_between_jobs_ = true;
  learner_.CheckPresence();
  const bool has_job = !options_.stays || waiter_.Poll(Report(), learner_);
  NoteSlots();
  if (!options_.stays || keeper_.Lacks(waiter_.notice()))
    keeper_.Fetch(uplink_, Report(), waiter_.notice().newest_deployment());
  if (keeper_.has_fetched()) InstallModel();
  is_between_jobs_ = !has_job;
  return has_job;
}

void Worker::NoteSlots() const {
  if (options_.device != nullptr && options_.slot == 0) options_.device->NoteSlots(uplink_.slots());
}

void Worker::TakeOffer(const v1::JobOffer& offer) {
  if (options_.device != nullptr && uplink_.slots() > 1)
    options_.log_prefix = Concat("job ", Printable(offer.job_id()), ": ");
  if (session_.Holds(offer)) return;
  if (!DeviceSelector(offer.devices()).Selects(id(), Report())) throw Ineligible(kForOtherDevices);
  LocalJob job = JoblessWorker(id());
  job.offer = offer;
  job.job = JobOf(offer);
  rounds_.CheckPrivacy(job);
  const bool is_same_model = session_.HasModelOf(offer);
  session_.Take(std::move(job), stop_);
  rounds_.Prepare(is_same_model);
}

void Worker::EndJob() {
  // The whole fleet says goodbye at once, and the server waits for any that it does not hear.
  session_.Leave(std::chrono::seconds(30));
  waiter_.Finished();
  complaint_.clear();
  const std::string& failure = session_.failure();
  if (!failure.empty() && !options_.stays) throw RunError("the job has failed: ", failure);
  if (options_.stays)
    LogProgress(options_,
                failure.empty() ? "the job is finished" : "the job has failed: " + failure);
  InstallModel();
}

void Worker::SitOut(const Ineligible& error) {
  session_.Leave();
  ForgetJob();
  waiter_.SitOut(error);
  if (std::exchange(complaint_, error.what()) == complaint_) return;
  Log(error.reason() == kForOtherDevices ? LogLevel::kInfo : LogLevel::kWarning,
      options_.log_prefix + "sitting this job out: " + complaint_);
}

void Worker::ForgetJob() {
  session_.Forget();
  rounds_.Forget();
}

// The keeper may read the data in another way, so the job's own reading must start anew.
void Worker::InstallModel() {
  const v1::JobOffer& offer = session_.job().offer;
  const std::string trained_job = offer.model().empty() ? "" : offer.job_id();
  ForgetJob();
  TryToInstall(trained_job, !options_.stays);
}

// A rollback cannot wait for the end of a long job.
void Worker::TakeDeployment() {
  const bool is_behind = keeper_.IsBehind(session_.newest_deployment());
  if (!is_behind && !keeper_.has_fetched()) return;
  const Heartbeats heartbeats(uplink_);
  if (is_behind) keeper_.Fetch(uplink_, Report(), session_.newest_deployment());
  if (!keeper_.has_fetched()) return;
  if (is_behind) learner_.MarkStale();
  TryToInstall("", false);
  session_.Refresh();
}

v1::DeviceReport Worker::Report() const {
  if (options_.slot > 0) return options_.device->report();
  v1::DeviceReport report;
  report.mutable_tags()->Assign(options_.tags.begin(), options_.tags.end());
  report.set_version(NITI_VERSION);
  report.set_backend(learner_.backend_name());
  if (const auto tls = options_.aggregator.tls.Current())
    report.set_certificate_expires_at(tls->own.until);
  keeper_.Describe(report);
  if (options_.device != nullptr) options_.device->set_report(report);
  return report;
}

void Worker::TryToInstall(const std::string& trained_job, bool must) {
  try {
    keeper_.Install(trained_job, stop_);
  } catch (const RunError& error) {
    if (must) throw;
    if (std::exchange(complaint_, error.what()) != complaint_)
      LogWarning(complaint_, "; still trying");
  }
}

}  // namespace niti
