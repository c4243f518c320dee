#include "server/front/dispatcher.h"

#include <utility>

#include "server/devices/sightings.h"
#include "server/front/admission.h"
#include "server/rounds/warnings.h"

namespace niti {
namespace {

using Buckets = prometheus::Histogram::BucketBoundaries;

prometheus::Histogram OfLongTimes() {
  return prometheus::Histogram(Buckets{0.01, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3600});
}

// Empty unless an operator names one. Anyone else is refused by the first job.
std::string JobNamedIn(const Call& call) {
  if (!IsOperator(call.peer)) return "";
  if (const auto* command = std::get_if<v1::ControlRequest>(&call.request)) return command->job();
  const auto* question = std::get_if<v1::GetStatusRequest>(&call.request);
  return question == nullptr ? "" : question->job();
}

// A pause that names no job is, and so is its end.
bool IsForAllJobs(const Call& call) {
  const auto* command = std::get_if<v1::ControlRequest>(&call.request);
  return command != nullptr && IsAboutPausing(command->action()) && command->job().empty();
}

}  // namespace

Dispatcher::Dispatcher(std::vector<ServedJob> jobs, const FrontOptions& options,
                       Gatekeeper gatekeeper, Credentials tls)
    : tls_(std::move(tls)),
      options_(options),
      // In the order of Measure::Of.
      histograms_{OfLongTimes(),
                  prometheus::Histogram(Buckets{0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30}),
                  OfLongTimes(), prometheus::Histogram(Buckets{0, 1, 2, 4, 8, 16, 32, 64})},
      gatekeeper_(std::move(gatekeeper)),
      loop_([this] { Tick(); }) {
  // No job may begin a commit, unless all of them are here to be closed.
  loop_.Call([&] {
    std::vector<std::unique_ptr<JobSlot>> slots;
    slots.reserve(jobs.size());
    for (ServedJob& job : jobs) slots.push_back(NewSlot(std::move(job)));
    slots_ = std::move(slots);
  });
}

std::unique_ptr<JobSlot> Dispatcher::NewSlot(ServedJob job) {
  JobSlot::Owner& owner = *this;
  return std::make_unique<JobSlot>(std::move(job), options_, loop_, owner);
}

JobSlot& Dispatcher::AddSlot(ServedJob job) {
  return *loop_.Call([&] {
    slots_.push_back(NewSlot(std::move(job)));
    WakeStandby();
    return slots_.back().get();
  });
}

JobSlot& Dispatcher::slot(int number) {
  return *loop_.Call([&] { return slots_.at(number).get(); });
}

void Dispatcher::Tick() {
  if (slots_.empty()) return;
  gatekeeper_.revocations().Refresh();
  for (const auto& slot : slots_) slot->Tick();
  First();
}

void Dispatcher::WakeStandby() {
  for (const auto& slot : slots_) slot->WakeStandby();
}

JobSlot& Dispatcher::First() {
  int first = first_;
  for (int n = 0; n < std::ssize(slots_); ++n) {
    const JobSlot& held = *slots_[first];
    if (slots_[n]->is_running() &&
        (!held.is_running() || slots_[n]->job().began < held.job().began))
      first = n;
  }
  if (followed_) first = *followed_ < std::ssize(slots_) ? *followed_ : first_;
  if (std::exchange(first_, first) != first) WakeStandby();
  return *slots_[first_];
}

void Dispatcher::FollowFirst(int slot) {
  loop_.Call([&] { followed_ = std::max(slot, 0); });
}

JobSlot* Dispatcher::Named(const std::string& job) {
  if (job.empty()) return &First();
  JobSlot* found = nullptr;
  for (const auto& slot : slots_) {
    if (!slot->has_job()) continue;
    const ServedJob& served = slot->job();
    const bool is_later =
        found == nullptr || std::pair(slot->is_running(), served.number) >
                                std::pair(found->is_running(), found->job().number);
    if (job == served.logic->config().offer.job_id() ||
        (served.number > 0 && (job == "last" ? is_later : job == Concat(served.number))))
      found = slot.get();
  }
  return found;
}

JobSlot* Dispatcher::Find(const std::string& job) {
  return loop_.Call([&] { return Named(job); });
}

std::vector<JobSlot*> Dispatcher::Running() {
  return loop_.Call([&] {
    std::vector<JobSlot*> running;
    for (const auto& slot : slots_) {
      if (slot->is_running()) running.push_back(slot.get());
    }
    return running;
  });
}

JobSlot& Dispatcher::SlotFor(const Call& call, std::optional<int64_t> slot) {
  if (slot && (*slot < 0 || *slot >= std::ssize(slots_)))
    throw CallError(grpc::NOT_FOUND, "the server has no such slot");
  if (slot) return *slots_[*slot];
  const std::string job = JobNamedIn(call);
  if (JobSlot* named = Named(job)) return *named;
  throw CallError(grpc::INVALID_ARGUMENT, "no job '", Printable(job), "' is running here now; ",
                  options_.is_relay
                      ? "a relay knows a job only by its id"
                      : "'niti jobs' lists them, and 'niti cancel' withdraws one that waits");
}

void Dispatcher::Dispatch(CallId call, const Origin& origin, Request request,
                          const JobSlot::Respond& respond) {
  Call whole{call, std::nullopt, std::move(request)};
  // A stream's caller is checked when it opens, and it stays with that slot.
  for (const auto& slot : slots_) {
    if (slot->IsOpen(call)) return slot->Handle(std::move(whole), respond);
  }
  auto* standby = std::get_if<v1::StandByRequest>(&whole.request);
  JobSlot* slot = nullptr;
  try {
    whole.peer = gatekeeper_.Identify(origin.caller.get());
    slot = &SlotFor(whole, origin.slot);
  } catch (const CallError& refusal) {
    if (refusal.code() != grpc::NOT_FOUND || standby == nullptr) return respond(refusal);
    Response notice = v1::Notice();
    Complete(notice);
    return respond(std::move(notice));
  }
  if (standby != nullptr && origin.slot && !IsCurrent(standby->seen())) standby->set_at_once(true);
  if (slots_.size() > 1 && IsForAllJobs(whole)) return TellAll(whole, *slot, respond);
  slot->Handle(std::move(whole), respond);
}

// The slot that answers hears last, so that every job has stored the command by then.
void Dispatcher::TellAll(const Call& call, JobSlot& answering, const JobSlot::Respond& respond) {
  const std::shared_ptr<void> others(nullptr, [this, call, &answering, respond](void*) {
    Post([call, &answering, respond] { answering.Handle(call, respond); });
  });
  for (const auto& slot : slots_) {
    if (slot.get() != &answering && slot->is_running())
      slot->Handle({NewCall(), call.peer, call.request}, [others](const Response&) {});
  }
}

// A server with one slot says nothing of slots.
int Dispatcher::announced_slots() const {
  return slots_.size() > 1 ? static_cast<int>(slots_.size()) : 0;
}

bool Dispatcher::IsCurrent(const v1::Notice& notice) const {
  return notice.slots() == announced_slots() && notice.first_slot() == first_;
}

void Dispatcher::Observe(const Measure& measure) {
  histograms_[static_cast<int>(measure.of)].Observe(measure.value);
}

void Dispatcher::Complete(Response& response) const {
  if (auto* work = std::get_if<v1::Work>(&response)) {
    work->set_slots(announced_slots());
  } else if (auto* notice = std::get_if<v1::Notice>(&response)) {
    notice->set_slots(announced_slots());
    notice->set_first_slot(first_);
  } else if (auto* status = std::get_if<v1::FleetStatus>(&response)) {
    status->set_max_jobs(std::ssize(slots_));
    const std::shared_ptr<const Tls> tls = tls_.Current();
    if (const std::string warning = tls ? tls->own.Warning() : ""; !warning.empty())
      AddWarning(Concat("the ", status->role(), "'s certificate ", warning), *status);
  }
}

std::vector<v1::DeviceRecord> Dispatcher::ObservedDevices() {
  return CombineSightings(loop_.Call([&] {
    std::vector<Sightings> all;
    all.reserve(slots_.size());
    for (const auto& slot : slots_)
      all.push_back({slot->ObservedDevices(), slot->is_running() || slot.get() == &First()});
    return all;
  }));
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

void Dispatcher::Close() {
  const int count = loop_.Call([&] { return static_cast<int>(slots_.size()); });
  for (int number = 0; number < count; ++number) slot(number).Close();
}

}  // namespace niti
