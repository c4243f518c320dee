#include "server/relay/relay_admin_service.h"

#include <algorithm>

#include "core/base/log.h"
#include "core/base/text.h"
#include "core/base/time.h"
#include "proto/codec.h"
#include "server/front/admission.h"

namespace niti {
namespace {

// A refusal of the relay's own certificate must not make its workers give up.
template <typename Call>
auto Forwarded(Call call) {
  try {
    return call();
  } catch (const CallError& error) {
    if (error.code() != grpc::PERMISSION_DENIED && error.code() != grpc::CANCELLED) throw;
    throw CallError(grpc::UNAVAILABLE, "the relay cannot reach its aggregator: ", error.what());
  }
}

}  // namespace

// The job's own calls explain any failure. With more idle workers than a message holds, those that
// have a reason go first.
void RelayAdminService::PassNotices(JobSlot& server, int slot,
                                    const std::function<void(const v1::Notice&)>& on_notice,
                                    const std::stop_token& stop) {
  Uplink uplink(uplink_.endpoint(), stop, slot);
  v1::StandByRequest request;
  do {
    std::vector<IdleWorker> idle = server.IdleWorkers();
    // A reason holds only for the job that it was given for.
    if (server.config().offer.digest() != request.seen().digest()) {
      const MutexLock lock(mutex_);
      const auto& [digest, reason] = sat_out_[slot];
      for (IdleWorker& one : idle) one.set_reason(digest == request.seen().digest() ? reason : "");
    }
    std::ranges::stable_partition(idle, [](const auto& one) { return !one.reason().empty(); });
    request.clear_bystanders();
    int64_t room = kMaxListBytes;
    for (IdleWorker& one : idle) {
      if (one.relay().empty()) one.set_relay(name_);
      room -= static_cast<int64_t>(one.ByteSizeLong()) + 4;
      if (room >= 0) *request.add_bystanders() = std::move(one);
    }
    try {
      *request.mutable_seen() = uplink.StandBy(request);
      if (slot > 0) continue;
      on_notice(request.seen());
      const MutexLock lock(mutex_);
      notice_ = request.seen();
    } catch (const CallError&) {
      request.clear_seen();
      SleepFor(std::chrono::seconds(2), stop);
    }
  } while (!stop.stop_requested());
}

void RelayAdminService::SitOut(int slot, const std::string& digest, const std::string& reason) {
  const MutexLock lock(mutex_);
  sat_out_[slot] = {digest,
                    Printable("its relay cannot serve the job: " + reason, kMaxReasonBytes)};
}

void RelayAdminService::PassRevocations(Dispatcher& server, const std::stop_token& stop) {
  do {
    try {
      server.TakeRevocations(uplink_.GetAuthority().revocations());
    } catch (const CallError& error) {
      Log(LogLevel::kDebug, Concat("no revocations from the aggregator: ", error.what()));
    }
  } while (SleepFor(std::chrono::seconds(5), stop));
}

const v1::ModelFile* RelayAdminService::Cached(const std::string& sha256) const {
  const auto found = std::ranges::find(models_, sha256, &v1::ModelFile::sha256);
  return found == models_.end() ? nullptr : &*found;
}

// Only the aggregator knows which model is for a device. It is asked before the first piece and the
// last, which has the stamp, and sends no file that the relay or the worker has.
v1::ModelFile RelayAdminService::FetchModel(const Requester& requester,
                                            const v1::ModelRequest& request) {
  constexpr size_t kCachedModels = 3;
  if (request.version() != v1::ModelRequest::DELIVERED) throw NotTheRoot();
  RequireOwnId(requester.peer, request.id());
  if (const v1::ModelFile* cached = request.offset() > 0 ? Cached(request.sha256()) : nullptr) {
    if (v1::ModelFile piece = PieceOf(*cached, request); piece.job_id().empty()) return piece;
  }
  v1::ModelRequest own;
  own.set_id(request.id());
  if (request.has_device()) *own.mutable_device() = request.device();
  // Release 0.2 looks only at this one.
  own.set_held_sha256(models_.empty() ? request.held_sha256() : models_.back().sha256());
  *own.mutable_cached_sha256() = request.cached_sha256();
  own.add_cached_sha256(request.held_sha256());
  for (const v1::ModelFile& model : models_) own.add_cached_sha256(model.sha256());
  v1::ModelFile answer = Forwarded([&] { return uplink_.FetchModel(own); });
  const v1::ModelFile* file = Cached(answer.sha256());
  if (answer.size() == 0 && file == nullptr) return answer;
  const v1::ModelStamp stamp = answer.stamp();
  const std::string withheld = answer.withheld();
  if (answer.size() > 0) {
    if (models_.size() == kCachedModels) models_.pop_front();
    file = &models_.emplace_back(std::move(answer));
  }
  v1::ModelFile piece = PieceOf(*file, request);
  *piece.mutable_stamp() = stamp;
  piece.set_withheld(withheld);
  return piece;
}

// Only a device that enrols needs to know.
bool RelayAdminService::TakesProofs(const Requester& requester) {
  if (requester.peer && requester.peer->role != Role::kRelay) return false;
  return Forwarded([&] { return uplink_.GetAuthority(); }).takes_proofs();
}

v1::CertificateReply RelayAdminService::Enrol(const Requester& requester,
                                              const v1::EnrolRequest& request) {
  v1::EnrolRequest passed = request;
  if (!requester.peer || requester.peer->role != Role::kRelay)
    passed.set_address(requester.address);
  return Forwarded([&] { return uplink_.Enrol(passed); });
}

v1::CertificateReply RelayAdminService::Renew(const Requester& requester,
                                              const v1::RenewRequest& request) {
  // The aggregator sees only the relay, so the holder is checked here.
  if (requester.peer && requester.peer->role != Role::kRelay &&
      IdentityOf(ParseCertificates(request.certificate(), "the request").front().get()).name !=
          requester.peer->name)
    throw CallError(grpc::FAILED_PRECONDITION, "a certificate is renewed only by its holder");
  return Forwarded([&] { return uplink_.Renew(request.certificate()); });
}

void RelayAdminService::Complete(v1::Notice& notice) {
  const MutexLock lock(mutex_);
  notice.set_model_sha256(notice_.model_sha256());
  notice.set_enrols(notice_.enrols());
  notice.set_newest_deployment(notice_.newest_deployment());
}

int64_t RelayAdminService::NewestDeployment() {
  const MutexLock lock(mutex_);
  return notice_.newest_deployment();
}

}  // namespace niti
