#include "server/jobs/root_admin_service.h"

#include <algorithm>
#include <ranges>

#include "core/base/log.h"
#include "core/base/text.h"
#include "proto/codec.h"
#include "server/front/admission.h"
#include "server/jobs/job_reports.h"

namespace niti {

namespace {

constexpr const char* kQueueIsPaused = "the queue is paused by an operator; 'niti resume' goes on";

// As many of the devices after this id as fit a message.
v1::DeviceList PageAfter(v1::DeviceList all, const std::string& after) {
  v1::DeviceList page;
  if (after.empty()) page.mutable_deployments()->Swap(all.mutable_deployments());
  for (v1::Deployment& deployment : *page.mutable_deployments())
    deployment.set_devices(Printable(deployment.devices(), 4000));
  int64_t room = kMaxListBytes * 3 / 4;
  for (v1::Device& device : *all.mutable_devices()) {
    if (device.id() <= after) continue;
    room -= static_cast<int64_t>(device.ByteSizeLong()) + 4;
    page.set_more(room < 0);
    if (page.more()) break;
    *page.add_devices() = std::move(device);
  }
  return page;
}

}  // namespace

RootAdminService::RootAdminService(std::shared_ptr<JobHost> host,
                                   std::unique_ptr<Registrar> registrar, const std::string& state)
    : host_(std::move(host)),
      fleet_(host_->fleet()),
      registrar_(std::move(registrar)),
      audit_(state),
      inbox_(std::min(fleet_.budget / 4, kMaxModelFileBytes)) {}

void RootAdminService::Record(const Requester& requester, const std::string& action,
                              const std::string& subject, const std::string& refusal) {
  if (!refusal.empty()) {
    if (refusals_.IsSpent(requester.name())) return;
    refusals_.Strike(requester.name());
  }
  audit_.Record({action, requester.name(), requester.address, subject, refusal});
}

template <typename Operation>
auto RootAdminService::AsOperator(const Requester& requester, const char* action, const char* words,
                                  Operation operation) {
  try {
    RequireOperator(requester.peer, words);
    return operation();
  } catch (const std::exception& refusal) {
    Record(requester, action, "", refusal.what());
    throw;
  }
}

JobState RootAdminService::Read(const v1::ModelRequest& request) const {
  using Request = v1::ModelRequest;
  const std::shared_ptr<const Records> records = fleet_.catalog.records();
  const JobScheduler scheduler(*records);
  const v1::QueueEntry* last = scheduler.LastBegun();
  if (request.job().empty() && last == nullptr)
    throw InputError("there is no job, and so no model");
  const v1::QueueEntry& entry =
      request.job().empty() ? *last : scheduler.Find(request.job(), JobScheduler::Last::kTraining);
  CheckHasModel(entry);
  if (!HasBegun(entry)) throw InputError("job ", entry.summary().number(), " has not begun");
  return fleet_.catalog.store().LoadVersion(
      entry.summary().number(), {request.version() == Request::BEST,
                                 request.version() == Request::ROUND ? request.round() : 0});
}

v1::ModelFile RootAdminService::FetchModel(const Requester& requester,
                                           const v1::ModelRequest& request) {
  if (request.version() == v1::ModelRequest::DELIVERED) {
    RequireOwnId(requester.peer, request.id());
    return fleet_.deployer.Serve(request);
  }
  return AsOperator(requester, "export", "export a model", [&] {
    if (request.offset() == 0 || request.sha256() != exported_.sha256()) {
      exported_ = ModelFileOf(Read(request));
      Record(requester, "export",
             Concat("job ", exported_.job_id(), ", round ", exported_.round()));
    }
    v1::ModelFile piece = PieceOf(exported_, request);
    if (!piece.job_id().empty()) exported_ = {};
    return piece;
  });
}

v1::SubmitReply RootAdminService::Submit(const Requester& requester,
                                         const v1::SubmitRequest& request) {
  return AsOperator(requester, "submit", "submit a job", [&] {
    if (!fleet_.takes_jobs) {
      throw CallError(grpc::FAILED_PRECONDITION,
                      "it runs one job; only 'niti aggregator --keep-serving', with a --state "
                      "folder, takes more");
    }
    v1::SubmitReply reply;
    std::optional<v1::JobSummary> job;
    const std::shared_ptr<const Records> records = fleet_.catalog.records();
    if (const auto* known = JobScheduler(*records).FindByKey(request.key())) job = known->summary();
    int64_t received = request.size();
    if (std::optional<v1::Submission> whole = job ? std::nullopt : inbox_.Take(request, received)) {
      job = Enqueue(*whole, request.key(), requester.name(), host_->options(), fleet_);
      LogInfo("job ", job->number(), " is queued by ", Printable(requester.name()));
      Record(requester, "submit", Concat("job ", job->number()));
    }
    reply.set_received(received);
    if (job) *reply.mutable_job() = std::move(*job);
    return reply;
  });
}

v1::JobList RootAdminService::ListJobs(const Requester& requester,
                                       const v1::ListJobsRequest& request) {
  RequireOperator(requester.peer, "list the jobs");
  return List(request.job());
}

v1::JobList RootAdminService::List(const std::string& job) {
  const std::shared_ptr<const Records> records = fleet_.catalog.records();
  v1::JobList list;
  const auto add = [&](const v1::QueueEntry& entry) {
    v1::JobSummary& summary = *list.add_jobs() = entry.summary();
    if (JobStatusOf(entry) == JobStatus::kRunning) {
      if (const auto active = host_->FindActive(summary.number())) {
        active->Describe(summary);
      } else if (std::ssize(JobScheduler(*records).Running()) > fleet_.slots) {
        summary.set_waiting_for("it goes on when --max-jobs has room for it");
      }
    }
    if (fleet_.slots > 1 && JobScheduler(*records).AwaitsNoisyJob(entry))
      summary.set_waiting_for("jobs with differential privacy run one at a time");
    if (IsQueued(entry) && records->fleet.paused()) summary.set_waiting_for(kQueueIsPaused);
  };
  if (job.empty()) {
    for (const auto& [number, entry] : records->jobs) add(entry);
    return list;
  }
  add(JobScheduler(*records).Find(job, JobScheduler::Last::kAnyJob));
  v1::JobSummary& one = *list.mutable_jobs(0);
  if (!one.evaluation() || one.rounds() == 0) return list;
  for (v1::RoundRecord& record : fleet_.catalog.store().History(one.number(), 1))
    one.mutable_device_scores()->Swap(record.mutable_device_scores());
  return list;
}

v1::DeviceList RootAdminService::ListDevices(const Requester& requester,
                                             const v1::ListDevicesRequest& request) {
  RequireOperator(requester.peer, "list the devices");
  return PageAfter(fleet_.devices.List(DeviceSelector(request.devices())), request.after());
}

v1::DeviceList RootAdminService::ForgetDevices(const Requester& requester,
                                               const v1::ForgetDevicesRequest& request) {
  return AsOperator(requester, "forget", "forget devices", [&] {
    const DeviceSelector devices(request.devices());
    if (devices.text().empty()) throw InputError("name the devices to forget");
    v1::DeviceList forgotten = fleet_.devices.Forget(devices);
    if (forgotten.devices().empty())
      throw InputError("no device that is offline matches '", Printable(devices.text()), "'");
    Record(requester, "forget", Printable(devices.text(), 200));
    forgotten = PageAfter(std::move(forgotten), "");
    forgotten.clear_more();
    return forgotten;
  });
}

v1::Deployment RootAdminService::Deploy(const Requester& requester,
                                        const v1::DeployRequest& request) {
  return AsOperator(requester, "deploy", "deploy a model", [&] {
    const DeviceSelector devices(request.devices());
    if (!devices.text().empty() && fleet_.devices.List(devices).devices().empty()) {
      throw InputError("no known device matches '", Printable(devices.text()),
                       "'; 'niti devices' lists their ids and tags");
    }
    const v1::Deployment made = fleet_.deployer.Deploy(request, requester.name());
    const std::string subject =
        Concat("job ", made.job(), ", round ", made.round(), ", to ",
               made.devices().empty() ? "all devices" : Printable(made.devices(), 200));
    LogInfo("deployment ", made.number(), " by ", Printable(requester.name()), ": ", subject);
    Record(requester, "deploy", subject);
    const v1::DeviceList list = fleet_.devices.List(devices);
    const auto listed =
        std::ranges::find(list.deployments(), made.number(), &v1::Deployment::number);
    return listed == list.deployments().end() ? made : *listed;
  });
}

void RootAdminService::PauseQueue(const Requester& requester, bool paused) {
  if (fleet_.takes_jobs && IsOperator(requester.peer)) host_->Pause(paused);
}

v1::JobSummary RootAdminService::Cancel(const Requester& requester,
                                        const v1::CancelRequest& request) {
  return AsOperator(requester, "cancel", "cancel a job", [&] {
    v1::JobSummary job = host_->Cancel(request.job());
    Record(requester, "cancel", Concat("job ", job.number()));
    return job;
  });
}

v1::CertificateReply RootAdminService::Enrol(const Requester& requester,
                                             const v1::EnrolRequest& request) {
  v1::CertificateReply reply;
  reply.set_certificate(registrar_->Enrol(requester, request));
  return reply;
}

v1::CertificateReply RootAdminService::Renew(const Requester& requester,
                                             const v1::RenewRequest& request) {
  v1::CertificateReply reply;
  reply.set_certificate(registrar_->Renew(requester, request));
  return reply;
}

void RootAdminService::RecordCommand(const Requester& requester, const v1::ControlRequest& request,
                                     const std::string& job_id, const std::string& refusal) {
  std::string subject = job_id.empty() ? "" : "job " + job_id;
  for (const auto& [name, value] : Settings(request.settings().begin(), request.settings().end()))
    subject += Concat(" --", Printable(name), " ", Printable(value));
  const bool sets = request.action() == v1::ControlRequest::CHANGE;
  Record(requester, sets ? "set" : Lowercase(v1::ControlRequest::Action_Name(request.action())),
         subject, refusal);
}

void RootAdminService::Complete(v1::Notice& notice) {
  const std::shared_ptr<const Records> records = fleet_.catalog.records();
  const v1::DeploymentRecord* for_all = Deployments(*records).ForAll();
  if (for_all != nullptr && SuitsUnknownDevices(*records, *for_all))
    notice.set_model_sha256(for_all->file_sha256());
  notice.set_newest_deployment(NewestSequence(*records));
  notice.set_enrols(registrar_->IsOpen());
}

// What only jobs that run side by side wait for.
void RootAdminService::ExplainWait(const Records& records, const DeviceSelector& devices,
                                   v1::FleetStatus& status) const {
  if (status.state() == "paused" && !status.queue_paused()) {
    status.set_waiting_for(Replaced(status.waiting_for(), "'niti resume'",
                                    Concat("'niti resume ", status.job_number(), "'")));
  }
  const std::vector<const v1::QueueEntry*> running = JobScheduler(records).Running();
  if (status.state() != "waiting" || status.waiting_for().empty() || running.empty() ||
      running[0]->summary().number() == status.job_number())
    return;
  int64_t unheard = std::ssize(fleet_.devices.Ids(devices, false));
  for (const auto& [state, count] : status.workers_by_state())
    unheard -= IsOneOf(state, {"lost", "left", "unselected"}) ? 0 : count;
  if (unheard <= 0) return;
  status.set_waiting_for(Concat(status.waiting_for(), "; ", Counted(unheard, "device"),
                                " may serve only the first job, which is job ",
                                running[0]->summary().number()));
}

void RootAdminService::CompleteStatus(v1::FleetStatus& status) {
  constexpr int kMostNamed = 20;
  const std::shared_ptr<const Records> records = fleet_.catalog.records();
  status.set_queue_paused(records->fleet.paused());
  if (status.queue_paused() && IsOneOf(status.state(), {"idle", "finished", "stopped"}))
    status.set_waiting_for(kQueueIsPaused);
  DeviceSelector devices;
  for (const auto& [number, entry] : records->jobs) {
    if (JobStatusOf(entry) == JobStatus::kRunning) status.add_running_jobs(number);
    if (!HasBegun(entry) || entry.summary().job_id() != status.job_id()) continue;
    status.set_job_number(number);
    devices = DeviceSelector(entry.summary().devices());
    if (JobStatusOf(entry) == JobStatus::kFailed) status.set_failure(entry.summary().problem());
  }
  if (fleet_.slots > 1) ExplainWait(*records, devices, status);
  const std::set<std::string> offline = fleet_.devices.Ids(devices, true);
  status.set_devices_offline(std::ssize(offline));
  for (const std::string& id : offline | std::views::take(kMostNamed)) status.add_offline(id);
}

}  // namespace niti
