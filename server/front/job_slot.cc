#include "server/front/dispatcher.h"

#include <utility>

#include "core/base/time.h"
#include "server/front/admission.h"
#include "server/front/fleet_status.h"
#include "server/rounds/warnings.h"

namespace niti {
namespace {

using Buckets = prometheus::Histogram::BucketBoundaries;

prometheus::Histogram OfLongTimes() {
  return prometheus::Histogram(Buckets{0.01, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3600});
}

bool WantsAJob(const Call& call) {
  const auto* command = std::get_if<v1::ControlRequest>(&call.request);
  if (command == nullptr) return std::holds_alternative<v1::GetJobRequest>(call.request);
  return command->action() != v1::ControlRequest::CHANGE && IsOperator(call.peer);
}

}  // namespace

Dispatcher::Dispatcher(ServedJob job, const FrontOptions& options, Gatekeeper gatekeeper,
                       Credentials tls)
    : tls_(std::move(tls)),
      options_(options),
      // In the order of Measure::Of.
      histograms_{OfLongTimes(),
                  prometheus::Histogram(Buckets{0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30}),
                  OfLongTimes(), prometheus::Histogram(Buckets{0, 1, 2, 4, 8, 16, 32, 64})},
      job_(std::move(job)),
      front_(std::make_unique<Front>(*job_.logic, options)),
      gatekeeper_(std::move(gatekeeper)),
      loop_([this] { Guarded([&] { return Tick(); }); }) {}

Output Dispatcher::Tick() {
  gatekeeper_.revocations().Refresh();
  if (holds_ > 0 && job_.is_last) front_->Linger(now());
  if (!job_.cancelled.stop_requested()) return front_->Tick(now());
  job_.cancelled = {};
  return front_->Handle(Commanded{0, v1::ControlRequest::STOP}, now());
}

// The job before is left in `job`, to be destroyed off the event loop.
void Dispatcher::Install(ServedJob& job) {
  front_ = std::make_unique<Front>(*job.logic, options_);
  std::swap(job_, job);
  began_ = loop_.now();
  ended_ = {};
  for (Call& call : std::exchange(held_, {}))
    Guarded([&] { return front_->Handle(std::move(call), now()); });
}

void Dispatcher::Replace(ServedJob job) {
  loop_.Call([&] {
    Guarded([&] { return front_->Close(now()); });
    if (!failure_) Install(job);
  });
}

void Dispatcher::Recover(ServedJob job) {
  Close();
  loop_.Call([&] {
    failure_ = nullptr;
    Install(job);
  });
}

void Dispatcher::Command(v1::ControlRequest::Action action, const std::string& failure) {
  const Commanded command{0, action, {}, failure};
  loop_.Call([&] { Guarded([&] { return front_->Handle(command, now()); }); });
}

std::shared_ptr<void> Dispatcher::HoldOpen() {
  ++holds_;
  return {nullptr, [this](void*) {
            Post([this] {
              if (job_.is_last) front_->Linger(now());
              --holds_;
            });
          }};
}

std::stop_token Dispatcher::ended() {
  return loop_.Call([&] { return ended_.get_token(); });
}

// After a failure the front may be half-changed, so it is not touched again.
void Dispatcher::Guarded(const std::function<Output()>& step) {
  if (failure_) return;
  try {
    CarryOut(step());
    if (front_->IsDone(now())) ended_.request_stop();
  } catch (...) {
    Fail(std::current_exception());
  }
}

void Dispatcher::Fail(const std::exception_ptr& failure) {
  if (!failure_) failure_ = failure;
  for (const auto& [call, respond] : std::exchange(open_, {}))
    respond(CallError(grpc::UNAVAILABLE, "it is shutting down"));
  ended_.request_stop();
}

void Dispatcher::CarryOut(Output output) {
  Report& report = output.report;
  if (report.background_task) Perform(std::move(*report.background_task));
  for (const auto& [level, text] : report.notes) Log(level, text);
  for (const auto& [of, value] : report.measures) histograms_[static_cast<int>(of)].Observe(value);
  if (report.round && job_.on_round) job_.on_round(*report.round, job_.logic->config().job.rounds);
  for (auto& [call, response] : output.replies) {
    if (auto* status = std::get_if<v1::FleetStatus>(&response)) AddOwnWarning(*status);
    const Respond respond = open_.at(call);
    if (!std::holds_alternative<Proceed>(response)) open_.erase(call);
    respond(std::move(response));
  }
}

void Dispatcher::Perform(BackgroundTask background_task) {
  background_.Post([this, background_task = std::move(background_task)] {
    BackgroundTaskDone done;
    std::exception_ptr failure;
    try {
      done = job_.perform(background_task);
    } catch (...) {
      failure = std::current_exception();
    }
    loop_.Post([this, done, failure] {
      performing_ = false;
      Guarded(
          [&] { return front_->Handle(failure ? Event(BackgroundTaskFailed()) : done, now()); });
      if (failure) Fail(failure);
    });
  });
  performing_ = true;
}

// A stream's caller is checked when it opens.
void Dispatcher::Dispatch(CallId call, const grpc::AuthContext* caller, Request request,
                          const Respond& respond) {
  const bool opens = open_.try_emplace(call, respond).second;
  if (failure_) return Fail(failure_);
  Guarded([&]() -> Output {
    Peer peer;
    try {
      if (opens) peer = gatekeeper_.Identify(caller);
    } catch (const CallError& refusal) {
      return {{{call, refusal}}};
    }
    Call whole{call, std::move(peer), std::move(request)};
    if (!job_.on_demand || !WantsAJob(whole)) return front_->Handle(std::move(whole), now());
    held_.push_back(std::move(whole));
    job_.on_demand();
    return {};
  });
}

void Dispatcher::Step(const std::function<Effects(int64_t)>& step) {
  loop_.Call([&] { Guarded([&] { return front_->Apply(step(now()), now()); }); });
}

void Dispatcher::Close() {
  loop_.Call([&] {
    Guarded([&] { return front_->Close(now()); });
    job_.on_demand = nullptr;
    for (Call& call : std::exchange(held_, {}))
      Guarded([&] { return front_->Handle(std::move(call), now()); });
  });
  while (loop_.Call([&] { return performing_; })) background_.Call([] {});
}

void Dispatcher::AddOwnWarning(v1::FleetStatus& status) const {
  const std::shared_ptr<const Tls> tls = tls_.Current();
  if (const std::string warning = tls ? tls->own.Warning() : ""; !warning.empty())
    AddWarning(Concat("the ", status.role(), "'s certificate ", warning), status);
}

v1::FleetStatus Dispatcher::Status(bool with_workers) {
  v1::FleetStatus status = loop_.Call([&] { return front_->Status(with_workers, now()); });
  AddOwnWarning(status);
  return status;
}

JobConfig Dispatcher::config() {
  return loop_.Call([&] { return job_.logic->config(); });
}

bool Dispatcher::is_ready() {
  return loop_.Call([&] { return front_->is_ready() && !failure_; });
}

std::vector<v1::RoundRecord> Dispatcher::History() {
  const auto history = loop_.Call([&] { return job_.history; });
  return history ? history() : std::vector<v1::RoundRecord>();
}

std::vector<IdleWorker> Dispatcher::IdleWorkers() {
  return loop_.Call([&] {
    std::vector<IdleWorker> workers;
    for (const auto& [id, idle] : front_->standby().workers()) {
      workers.emplace_back().set_id(id);
      workers.back().set_reason(idle.reason);
      *workers.back().mutable_device() = idle.device;
      workers.back().set_is_relay(idle.is_relay);
      workers.back().set_relay(idle.relay);
      workers.back().set_silent_ms(now() - idle.last_seen);
    }
    return workers;
  });
}

std::vector<v1::DeviceRecord> Dispatcher::ObservedDevices() {
  return loop_.Call([&] {
    return failure_ ? std::vector<v1::DeviceRecord>()
                    : front_->ObservedDevices(now(), NowInMilliseconds());
  });
}

std::optional<StartBlocker> Dispatcher::blocker() {
  return loop_.Call([&] {
    return FindStartBlocker(*job_.logic, front_->Status(false, now()), front_->standby());
  });
}

std::optional<Validity> Dispatcher::FirstCallerToExpire() {
  return loop_.Call([&] { return gatekeeper_.FirstToExpire(); });
}

std::string Dispatcher::RevocationsPem() {
  return loop_.Call([&] { return gatekeeper_.revocations().Pem(); });
}

void Dispatcher::TakeRevocations(const std::string& pem) {
  loop_.Call([&] { gatekeeper_.revocations().TakeFromServer(pem); });
}

std::exception_ptr Dispatcher::failure() {
  return loop_.Call([&] { return failure_; });
}

}  // namespace niti
