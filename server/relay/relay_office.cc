#include "server/relay/relay_office.h"

#include <algorithm>

#include "core/base/text.h"
#include "core/base/time.h"
#include "proto/codec.h"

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

// The job's own calls explain any failure. With more bystanders than a message holds, those that
// have a reason go first.
void RelayOffice::PassNotices(Dispatcher& server, const std::stop_token& stop) {
  constexpr size_t kMostListed = kMaxListBytes / (kMaxIdBytes + kMaxReasonBytes + 16);
  v1::StandByRequest request;
  do {
    std::vector<v1::Bystander> bystanders = server.Bystanders();
    // A reason holds only for the job that it was given for.
    if (server.terms().offer.digest() != request.seen().digest()) {
      const std::lock_guard lock(mutex_);
      for (v1::Bystander& one : bystanders)
        one.set_reason(sat_out_ == request.seen().digest() ? reason_ : "");
    }
    std::ranges::stable_partition(bystanders,
                                  [](const auto& one) { return !one.reason().empty(); });
    bystanders.resize(std::min(bystanders.size(), kMostListed));
    request.mutable_bystanders()->Assign(bystanders.begin(), bystanders.end());
    try {
      *request.mutable_seen() = uplink_.StandBy(request);
      const std::lock_guard lock(mutex_);
      notice_ = request.seen();
    } catch (const CallError&) {
      request.clear_seen();
      SleepFor(std::chrono::seconds(2), stop);
    }
  } while (!stop.stop_requested());
}

void RelayOffice::SitOut(const std::string& digest, const std::string& reason) {
  const std::lock_guard lock(mutex_);
  sat_out_ = digest;
  reason_ = Printable("its relay cannot serve the job: " + reason, kMaxReasonBytes);
}

v1::ModelFile RelayOffice::FetchModel(const Visitor& /*visitor*/, const v1::ModelRequest& request) {
  if (request.version() != v1::ModelRequest::DELIVERED) throw NotTheRoot();
  if (request.offset() == 0 || request.sha256() != model_.sha256()) {
    // While the relay has nothing, a worker that is up to date costs no download.
    v1::ModelRequest own;
    own.set_held_sha256(model_.size() > 0 ? model_.sha256() : request.held_sha256());
    v1::ModelFile file = Forwarded([&] { return uplink_.FetchModel(own); });
    if (file.size() == 0 && file.sha256() != model_.sha256()) return file;
    if (file.size() > 0) model_ = std::move(file);
  }
  return PieceOf(model_, request);
}

v1::CertificateReply RelayOffice::Enrol(const Visitor& visitor, const v1::EnrolRequest& request) {
  v1::EnrolRequest passed = request;
  if (!visitor.peer || visitor.peer->role != Role::kRelay) passed.set_address(visitor.address);
  return Forwarded([&] { return uplink_.Enrol(passed); });
}

v1::CertificateReply RelayOffice::Renew(const Visitor& /*visitor*/,
                                        const v1::RenewRequest& request) {
  return Forwarded([&] { return uplink_.Renew(request.certificate()); });
}

void RelayOffice::Complete(v1::Notice& notice) {
  const std::lock_guard lock(mutex_);
  notice.set_model_sha256(notice_.model_sha256());
  notice.set_enrols(notice_.enrols());
}

}  // namespace niti
