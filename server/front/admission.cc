#include "server/front/admission.h"

#include <algorithm>
#include <set>

#include "core/base/text.h"
#include "proto/codec.h"
#include "proto/offer.h"
#include "server/front/calls.h"

namespace niti {
namespace {

void CheckWorker(const v1::WorkerInfo& worker, const JobConfig& config) {
  CheckId(worker.id());
  if (worker.backend().size() > 32 || worker.samples() > kMaxSamples)
    throw InputError("the join of '", worker.id(), "' is malformed");
  if (worker.samples() < 1)
    throw CallError(grpc::FAILED_PRECONDITION, "worker '", worker.id(), "' has no samples");
  if (config.offer.model().empty()) {
    DecodeSummary(worker);
  } else if (worker.has_summary()) {
    throw InputError("the job's data layout is already agreed");
  }
}

void CheckRelay(const v1::JoinRequest& request, const Job& job) {
  CheckId(request.relay());
  if (job.merge.aggregation == Aggregation::kMean && job.round.buffer == 0) return;
  throw CallError(grpc::FAILED_PRECONDITION, "this job needs single updates for ",
                  job.round.buffer > 0 ? "asynchronous training" : "its median or trimmed mean",
                  ", and a relay sends only their sum; connect the workers directly");
}

void CheckLoneWorker(const Peer& peer, const v1::JoinRequest& request) {
  if (request.workers_size() != 1 || request.page() != 0 || request.more())
    throw InputError("a worker's join must name one worker");
  const v1::WorkerInfo& worker = request.workers(0);
  if (peer && worker.id() != peer->name) {
    throw CallError(grpc::PERMISSION_DENIED, "the id '", Printable(worker.id()),
                    "' is not the certificate's name, '", Printable(peer->name), "'");
  }
  // A relay must be able to pass it on.
  if (worker.ByteSizeLong() > kMaxListBytes) {
    throw InputError(
        "the data's columns and classes take more than 4 MiB to describe; use "
        "--input-shape or fewer columns");
  }
}

}  // namespace

void RequireRole(const Peer& peer, std::initializer_list<Role> roles, const char* operation) {
  if (!peer || std::ranges::count(roles, peer->role) > 0) return;
  throw CallError(grpc::PERMISSION_DENIED, "the certificate of '", Printable(peer->name),
                  "' has the role ", ToString(peer->role), ", and it takes the role ",
                  ToString(*roles.begin()), " to ", operation);
}

void RequireOperator(const Peer& peer, const char* operation) {
  RequireRole(peer, {Role::kOperator, Role::kAggregator}, operation);
}

void RequireOwnId(const Peer& peer, const std::string& id) {
  if (peer && peer->role == Role::kWorker && !id.empty() && id != peer->name)
    throw CallError(grpc::PERMISSION_DENIED, "a worker may speak only for itself");
}

Settings CheckControl(const Peer& peer, const v1::ControlRequest& request, int64_t max_workers) {
  const bool changes = request.action() == v1::ControlRequest::CHANGE;
  RequireOperator(peer, changes ? "change the job" : "pause, resume or stop the job");
  return Refusing([&] {
    if (request.action() == v1::ControlRequest::ACTION_UNSPECIFIED ||
        !v1::ControlRequest::Action_IsValid(request.action()))
      throw InputError("the action is unknown");
    if (!changes) return Settings();
    Settings settings(request.settings().begin(), request.settings().end());
    for (const auto& [name, value] : settings) {
      if (std::ranges::count(kLiveKeys, name) == 0)
        throw InputError("'", Printable(name), "' cannot change while a job runs");
    }
    if (ParseJob(settings).round.min_workers > max_workers)
      throw InputError("--min-workers is above the aggregator's --max-workers");
    return settings;
  });
}

void CheckGetJob(const v1::GetJobRequest& request, const JobConfig& config) {
  if (request.protocol_version() != kProtocolVersion) {
    throw CallError(grpc::FAILED_PRECONDITION, "protocol version ", request.protocol_version(),
                    " is not served here, only ", kProtocolVersion, "; upgrade the older side");
  }
  if (const auto lacking = LackingFeatures(config.offer, request); !lacking.empty()) {
    throw CallError(grpc::FAILED_PRECONDITION, "this job needs what this machine's niti lacks (",
                    ListOf(lacking), "); upgrade niti here to take part");
  }
}

void CheckJoin(const Peer& peer, const v1::JoinRequest& request, const JobConfig& config) {
  const bool relay = !request.relay().empty();
  RequireRole(peer, {relay ? Role::kRelay : Role::kWorker}, relay ? "relay" : "train");
  Refusing([&] {
    if (request.session().size() != 16) throw InputError("a join needs a 16-byte session");
    if (relay) CheckRelay(request, config.job);
    if (!relay) CheckLoneWorker(peer, request);
    if (!relay && !config.devices.Selects(request.workers(0).id(), request.workers(0).device()))
      throw CallError(grpc::FAILED_PRECONDITION, kForOtherDevices);
    std::set<std::string_view> ids;
    for (const v1::WorkerInfo& worker : request.workers()) {
      CheckWorker(worker, config);
      if (!ids.insert(worker.id()).second)
        throw InputError("the join names '", worker.id(), "' twice");
    }
  });
}

}  // namespace niti
