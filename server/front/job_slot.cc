#include "server/front/job_slot.h"

#include <utility>

#include "core/base/time.h"
#include "server/front/admission.h"

namespace niti {
namespace {

bool WantsAJob(const Call& call) {
  const auto* command = std::get_if<v1::ControlRequest>(&call.request);
  if (command == nullptr) return std::holds_alternative<v1::GetJobRequest>(call.request);
  return command->action() != v1::ControlRequest::CHANGE && IsOperator(call.peer);
}

}  // namespace

JobSlot::JobSlot(ServedJob job, const FrontOptions& options, EventLoop& loop, Owner& owner)
    : options_(options),
      loop_(loop),
      owner_(owner),
      job_(std::move(job)),
      front_(std::make_unique<Front>(*job_.logic, options)),
      began_(loop.now()) {}

void JobSlot::Tick() {
  Guarded([&] {
    if (holds_ > 0 && job_.is_last) front_->Linger(now());
    if (!job_.cancelled.stop_requested()) return front_->Tick(now());
    job_.cancelled = {};
    return front_->Handle(Commanded{0, v1::ControlRequest::STOP}, now());
  });
}

void JobSlot::HandleHeld() {
  for (Call& call : std::exchange(held_, {}))
    Guarded([&] { return front_->Handle(std::move(call), now()); });
}

// The job before is left in `job`, to be destroyed off the event loop.
void JobSlot::Install(ServedJob& job) {
  front_ = std::make_unique<Front>(*job.logic, options_);
  std::swap(job_, job);
  began_ = loop_.now();
  ended_ = {};
  HandleHeld();
}

void JobSlot::Replace(ServedJob job) {
  loop_.Call([&] {
    Guarded([&] { return front_->Close(now()); });
    if (!failure_) Install(job);
  });
}

void JobSlot::Recover(ServedJob job) {
  Close();
  loop_.Call([&] {
    failure_ = nullptr;
    Install(job);
  });
}

void JobSlot::Command(v1::ControlRequest::Action action, const std::string& failure) {
  const Commanded command{0, action, {}, failure};
  loop_.Call([&] { Guarded([&] { return front_->Handle(command, now()); }); });
}

void JobSlot::WakeStandby() {
  Guarded([&] { return front_->WakeStandby(now()); });
}

std::shared_ptr<void> JobSlot::HoldOpen() {
  ++holds_;
  return {nullptr, [this](void*) {
            loop_.Post([this] {
              if (job_.is_last) front_->Linger(now());
              --holds_;
            });
          }};
}

std::stop_token JobSlot::ended() {
  return loop_.Call([&] { return ended_.get_token(); });
}

// After a failure the front may be half-changed, so it is not touched again.
void JobSlot::Guarded(const std::function<Output()>& step) {
  if (failure_) return;
  try {
    CarryOut(step());
    if (front_->IsDone(now())) ended_.request_stop();
  } catch (...) {
    Fail(std::current_exception());
  }
}

void JobSlot::Fail(const std::exception_ptr& failure) {
  if (!failure_) failure_ = failure;
  for (const auto& [call, respond] : std::exchange(open_, {}))
    respond(CallError(grpc::UNAVAILABLE, "it is shutting down"));
  ended_.request_stop();
}

void JobSlot::CarryOut(Output output) {
  Report& report = output.report;
  if (report.background_task) Perform(std::move(*report.background_task));
  for (const auto& [level, text] : report.notes) Log(level, job_.log_prefix + text);
  for (const Measure& measure : report.measures) owner_.Observe(measure);
  if (report.round && job_.on_round)
    job_.on_round(*report.round, job_.logic->config().job.rounds, job_.number);
  for (auto& [call, response] : output.replies) {
    owner_.Complete(response);
    const Respond respond = open_.at(call);
    if (!std::holds_alternative<Proceed>(response)) open_.erase(call);
    respond(std::move(response));
  }
}

void JobSlot::Perform(BackgroundTask background_task) {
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

void JobSlot::Handle(Call call, const Respond& respond) {
  open_.try_emplace(call.id, respond);
  if (failure_) return Fail(failure_);
  Guarded([&]() -> Output {
    if (!job_.on_demand || !WantsAJob(call)) return front_->Handle(std::move(call), now());
    held_.push_back(std::move(call));
    job_.on_demand();
    return {};
  });
}

void JobSlot::Step(const std::function<Effects(int64_t)>& step) {
  loop_.Call([&] { Guarded([&] { return front_->Apply(step(now()), now()); }); });
}

void JobSlot::Close() {
  loop_.Call([&] {
    Guarded([&] { return front_->Close(now()); });
    job_.on_demand = nullptr;
    HandleHeld();
  });
  while (loop_.Call([&] { return performing_; })) background_.Call([] {});
}

bool JobSlot::Wait(const std::stop_token& stop) {
  const std::stop_token end = ended();
  const std::stop_source woken;
  const std::stop_callback on_stop(stop, [&] { woken.request_stop(); });
  const std::stop_callback on_end(end, [&] { woken.request_stop(); });
  SleepUntilStopped(woken.get_token());
  const bool has_ended = end.stop_requested();
  if (!has_ended) Close();
  if (const std::exception_ptr error = failure()) std::rethrow_exception(error);
  return has_ended;
}

v1::FleetStatus JobSlot::Status(bool with_workers) {
  return loop_.Call([&] {
    Response status = front_->Status(with_workers, now());
    owner_.Complete(status);
    return std::get<v1::FleetStatus>(std::move(status));
  });
}

JobConfig JobSlot::config() {
  return loop_.Call([&] { return job_.logic->config(); });
}

bool JobSlot::is_ready() {
  return loop_.Call([&] { return front_->is_ready() && !failure_; });
}

std::vector<v1::RoundRecord> JobSlot::History() {
  const auto history = loop_.Call([&] { return job_.history; });
  return history ? history() : std::vector<v1::RoundRecord>();
}

std::vector<IdleWorker> JobSlot::IdleWorkers() {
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

std::vector<v1::DeviceRecord> JobSlot::ObservedDevices() const {
  if (failure_) return {};
  return front_->ObservedDevices(now(), NowInMilliseconds());
}

std::optional<StartBlocker> JobSlot::blocker() {
  return loop_.Call([&] {
    return FindStartBlocker(*job_.logic, front_->Status(false, now()), front_->standby());
  });
}

std::exception_ptr JobSlot::failure() {
  return loop_.Call([&] { return failure_; });
}

}  // namespace niti
