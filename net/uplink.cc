#include "net/uplink.h"

#include <algorithm>
#include <utility>

#include "core/base/digest.h"
#include "core/base/text.h"
#include "core/base/time.h"
#include "proto/codec.h"
#include "proto/offer.h"
#include "proto/update_body.h"

namespace niti {
namespace {

// Generous, since links are slow. Pings find a dead connection sooner.
constexpr std::chrono::minutes kCallPatience(2);
constexpr std::chrono::minutes kLargePatience(10);  // for a message of up to 4 MiB
constexpr std::chrono::seconds kOperatorPatience(15);
constexpr std::chrono::seconds kDialPatience(10);  // for one of several addresses to answer

// A server that has been restarted with fewer slots may get them back.
constexpr std::chrono::seconds kMissingSlotWait(5);

// How gRPC reports an answer that is HTTP but not gRPC.
constexpr std::string_view kHttpStatus = "Received http2 header with status: ";

// Whether release 0.1 lacks it.
template <typename Request>
bool IsLaterCall() {
  return Request::descriptor()->file() != v1::JobOffer::descriptor()->file();
}

}  // namespace

Uplink::Uplink(std::shared_ptr<Connection> connection, std::stop_token stop,
               std::optional<int> slot)
    : connection_(std::move(connection)),
      slot_(slot),
      stop_(std::move(stop)),
      session_(RandomBytes(16)) {}

void Uplink::Begin(grpc::ClientContext& context, std::chrono::milliseconds patience) const {
  context.set_deadline(std::chrono::system_clock::now() + patience);
  if (slot_) context.AddMetadata(kSlotMetadata, Concat(*slot_));
}

// niti never says UNAUTHENTICATED, nor UNIMPLEMENTED but of a call that it `may_lack`. Where it has
// answered before, those come from something in between, and so does a bare HTTP status: both are
// outages.
void Uplink::Check(const grpc::Status& status, const std::shared_ptr<Stub>& stub, bool may_lack) {
  if (status.ok()) {
    answered_ = true;
    return;
  }
  grpc::StatusCode code = status.error_code();
  std::string message = Printable(status.error_message(), 400);
  if (message.starts_with(kHttpStatus)) {
    code = grpc::UNAVAILABLE;
    message = "a proxy answers with HTTP status " + message.substr(kHttpStatus.size());
  } else if (answered_ &&
             ((code == grpc::UNIMPLEMENTED && !may_lack) || code == grpc::UNAUTHENTICATED)) {
    code = grpc::UNAVAILABLE;
    message = "something other than niti answers: " + message;
  }
  // gRPC gives this the code of a busy server, but no waiting makes a message smaller.
  if (code == grpc::RESOURCE_EXHAUSTED && message.find("larger than max") != std::string::npos) {
    code = grpc::INVALID_ARGUMENT;
    message = "a message is over the limit of 4 MiB; a very wide table needs fewer --columns";
  }
  if (code == grpc::NOT_FOUND) was_lost_ = true;
  if (code == grpc::UNAVAILABLE || code == grpc::DEADLINE_EXCEEDED) connection_->Drop(stub);
  throw CallError(code, message);
}

template <typename Request, typename Reply>
Reply Uplink::Call(Method<Request, Reply> method, const Request& request,
                   std::chrono::milliseconds patience, const std::stop_token& also_stop) {
  grpc::ClientContext context;
  Begin(context, patience);
  const std::stop_callback on_stop(stop_, [&] { context.TryCancel(); });
  const std::stop_callback on_also_stop(also_stop, [&] { context.TryCancel(); });
  Reply reply;
  const std::shared_ptr<Stub> stub = connection_->Get(kDialPatience, stop_);
  Check((stub.get()->*method)(&context, request, &reply), stub, IsLaterCall<Request>());
  if constexpr (requires { reply.slots(); }) slots_ = std::clamp(reply.slots(), 1, kMaxSlots);
  return reply;
}

template <typename Request, typename Reply>
Reply Uplink::Paced(Pace& pace, Method<Request, Reply> method, const Request& request,
                    std::chrono::milliseconds patience) {
  const Stopwatch clock;
  try {
    Reply reply = Call(method, request, patience);
    const auto bytes = static_cast<int64_t>(request.ByteSizeLong() + reply.ByteSizeLong());
    pace.Took(bytes, clock.elapsed());
    progress_ += 2 * bytes >= Pace::kLeast ? 1 : 0;
    return reply;
  } catch (const CallError&) {
    pace.Failed(clock.elapsed());
    throw;
  }
}

v1::JobOffer Uplink::GetJob() {
  v1::GetJobRequest request = JobRequest();
  while (true) {
    request.set_offset(offer_.offset());
    request.set_limit(down_.Next(heartbeat()));
    v1::JobOffer offer = Paced(down_, &Stub::GetJob, request, 2 * kOperatorPatience);
    if (offer.model_size() == 0) return offer;
    if (!offer_.Add(offer.digest(), offer.model_size(), offer.model_piece())) continue;
    offer.set_model(offer_.Take());
    offer.clear_model_piece();
    offer.clear_model_size();
    return offer;
  }
}

std::string Uplink::JobDigest(const std::stop_token& also_stop) {
  v1::GetJobRequest request = JobRequest();
  request.set_limit(1);
  return Call(&Stub::GetJob, request, kCallPatience, also_stop).digest();
}

v1::JoinReply Uplink::Join(v1::JoinRequest request, const std::stop_token& also_stop) {
  request.set_session(session_);
  v1::JoinReply reply = Call(&Stub::Join, request, kLargePatience, also_stop);
  reply.set_heartbeat_ms(std::clamp<int64_t>(reply.heartbeat_ms(), 50, 60'000));
  heartbeat_ = std::chrono::milliseconds(reply.heartbeat_ms());
  takes_pieces_ = reply.takes_pieces();
  opening_bytes_ = kMaxOpeningBytes;
  return reply;
}

v1::Work Uplink::GetWork(std::chrono::milliseconds wait, v1::GetWorkRequest request) {
  request.set_session(session_);
  request.set_wait_ms(wait.count());
  // A link that has slowed may be why the session ended, and only pieces measure it again.
  if (was_lost_.exchange(false)) {
    up_.Doubt();
    down_.Doubt();
    fetched_.clear();
  }
  // After a failure no shard is asked for, since the link may no longer carry one in a piece.
  request.set_held_sha256(std::exchange(fetched_, ""));
  request.set_shard_limit(down_.Next(heartbeat()));
  v1::Work work = Call(&Stub::GetWork, request, wait + kCallPatience);
  opening_bytes_ = std::max(work.opening_bytes(), kMaxOpeningBytes);
  if (work.has_last_shard() && !work.model().shards().empty()) {
    enclosed_ = {*work.model().shards().rbegin(), request.held_sha256(),
                 std::move(*work.mutable_last_shard())};
  } else {
    fetched_ = request.held_sha256();
  }
  work.clear_last_shard();
  return work;
}

v1::Shard Uplink::FetchShard(const std::string& sha256, const std::string& held_sha256) {
  const bool has_come =
      enclosed_ && enclosed_->sha256 == sha256 && enclosed_->held_sha256 == held_sha256;
  v1::Shard shard = has_come ? std::move(enclosed_->shard) : DownloadShard(sha256, held_sha256);
  if (has_come) enclosed_.reset();
  fetched_ = sha256;
  return shard;
}

v1::Shard Uplink::DownloadShard(const std::string& sha256, const std::string& held_sha256) {
  v1::FetchShardRequest request;
  request.set_session(session_);
  request.set_sha256(sha256);
  request.set_held_sha256(held_sha256);
  while (true) {
    request.set_offset(shard_.offset());
    request.set_limit(down_.Next(heartbeat()));
    v1::Shard shard = Paced(down_, &Stub::FetchShard, request, kLargePatience);
    if (shard.size() == 0) return shard;
    const std::string name = Concat(sha256, shard.difference() ? held_sha256 : "", shard.size());
    if (!shard_.Add(name, shard.size(), shard.deflated())) continue;
    shard.set_deflated(shard_.Take());
    shard.clear_size();
    return shard;
  }
}

// The call may wait for a slot, so its time says nothing of the link.
v1::PieceReply Uplink::OpenUpload(v1::UpdatePiece piece, const v1::UpdateHeader& header,
                                  const std::string& body) {
  *piece.mutable_header() = header;
  const int64_t room = kMaxListBytes - static_cast<int64_t>(piece.ByteSizeLong());
  // A second try opens with less, in case the link no longer carries so much in a piece.
  const int64_t allowed = opening_bytes_.exchange(kMaxOpeningBytes);
  if (std::ssize(body) <= std::min({up_.Next(heartbeat()), allowed, room})) piece.set_bytes(body);
  return Call(&Stub::SendPiece, piece, kLargePatience);
}

v1::UpdateReply Uplink::SendUpdate(const v1::UpdateHeader& header,
                                   std::span<const v1::UpdatePart> chunks) {
  if (!takes_pieces_) return StreamUpdate(header, chunks);
  const std::string body = BodyOf(chunks);
  const int64_t size = std::ssize(body);
  v1::UpdatePiece piece;
  piece.set_session(session_);
  piece.set_sha256(Sha256({body}));
  piece.set_size(size);
  v1::PieceReply reply = OpenUpload(piece, header, body);
  while (reply.received() != size) {
    if (reply.received() < 0 || reply.received() > size)
      throw CallError(grpc::DATA_LOSS, "the server has more of an update than there is");
    piece.set_offset(reply.received());
    piece.set_bytes(body.substr(piece.offset(), up_.Next(heartbeat())));
    reply = Paced(up_, &Stub::SendPiece, piece, kLargePatience);
  }
  v1::UpdateReply done;
  done.set_duplicate(reply.duplicate());
  return done;
}

v1::UpdateReply Uplink::StreamUpdate(const v1::UpdateHeader& header,
                                     std::span<const v1::UpdatePart> chunks) {
  grpc::ClientContext context;
  Begin(context, kLargePatience * (1 + std::ssize(chunks)));
  const std::stop_callback on_stop(stop_, [&] { context.TryCancel(); });
  v1::UpdateReply reply;
  const std::shared_ptr<Stub> stub = connection_->Get(kDialPatience, stop_);
  const auto writer = stub->SendUpdate(&context, &reply);
  v1::UpdatePart first;
  *first.mutable_header() = header;
  first.mutable_header()->set_session(session_);
  bool open = writer->Write(first);
  if (open) writer->WaitForInitialMetadata();
  // A refusal also comes as initial metadata, but without the server's word to go ahead.
  open = open && context.GetServerInitialMetadata().contains("niti-proceed");
  for (const v1::UpdatePart& chunk : chunks) open = open && writer->Write(chunk);
  if (open) writer->WritesDone();
  Check(writer->Finish(), stub);
  return reply;
}

v1::HeartbeatReply Uplink::Heartbeat(v1::HeartbeatRequest request,
                                     const std::stop_token& also_stop) {
  request.set_session(session_);
  return Call(&Stub::Heartbeat, request, kCallPatience, also_stop);
}

v1::FleetStatus Uplink::GetStatus(const std::string& job) {
  v1::GetStatusRequest request;
  request.set_job(job);
  return Call(&Stub::GetStatus, request, kOperatorPatience);
}

// The answer waits for a commit, and that for the one before it.
v1::FleetStatus Uplink::Control(v1::ControlRequest::Action action, const Settings& changes,
                                const std::string& job) {
  v1::ControlRequest request;
  request.set_job(job);
  request.set_action(action);
  request.mutable_settings()->insert(changes.begin(), changes.end());
  return Call(&Stub::Control, request, kCallPatience);
}

v1::Notice Uplink::StandBy(const v1::StandByRequest& request) {
  v1::Notice notice;
  bool lacks_call = false;
  try {
    notice = Call(&Stub::StandBy, request, kCallPatience);
  } catch (const CallError& error) {
    if (error.code() != grpc::UNIMPLEMENTED) throw;
    lacks_call = true;
    slots_ = 1;
  }
  if (slot() >= slots()) {
    SleepFor(kMissingSlotWait, stop_);
    return {};
  }
  if (!lacks_call) return notice;
  notice.set_digest(JobDigest({}));
  if (notice.digest() != request.seen().digest()) return notice;
  SleepFor(std::chrono::seconds(2), stop_);
  return request.seen();
}

v1::ModelFile Uplink::FetchModel(v1::ModelRequest request) {
  while (true) {
    request.set_sha256(model_.name());
    request.set_offset(model_.offset());
    request.set_limit(down_.Next(heartbeat()));
    v1::ModelFile file = Paced(down_, &Stub::FetchModel, request, kLargePatience);
    if (file.size() == 0) return file;
    if (!model_.Add(file.sha256(), file.size(), file.bytes())) continue;
    file.set_bytes(model_.Take());
    if (Sha256({file.bytes()}) != file.sha256())
      throw CallError(grpc::DATA_LOSS, "the model file does not match its checksum");
    return file;
  }
}

v1::JobSummary Uplink::Submit(const std::string& key, const v1::Submission& submission) {
  const std::string whole = submission.SerializeAsString();
  v1::SubmitRequest piece;
  piece.set_key(key);
  piece.set_size(std::ssize(whole));
  while (true) {
    piece.set_bytes(PieceAt(whole, piece.offset(), up_.Next(heartbeat())));
    const v1::SubmitReply reply = Paced(up_, &Stub::Submit, piece, kLargePatience);
    if (reply.has_job()) return reply.job();
    piece.set_offset(reply.received());
  }
}

v1::JobList Uplink::ListJobs(const std::string& job) {
  v1::ListJobsRequest request;
  request.set_job(job);
  return Call(&Stub::ListJobs, request, kCallPatience);
}

v1::JobSummary Uplink::Cancel(const std::string& job) {
  v1::CancelRequest request;
  request.set_job(job);
  return Call(&Stub::Cancel, request, kCallPatience);
}

v1::DeviceList Uplink::ListDevices(const std::string& devices) {
  v1::ListDevicesRequest request;
  request.set_devices(devices);
  v1::DeviceList list = Call(&Stub::ListDevices, request, kCallPatience);
  while (list.more() && list.devices_size() > 0) {
    request.set_after(list.devices().rbegin()->id());
    list.set_more(false);
    list.MergeFrom(Call(&Stub::ListDevices, request, kCallPatience));
  }
  return list;
}

v1::DeviceList Uplink::ForgetDevices(const std::string& devices) {
  v1::ForgetDevicesRequest request;
  request.set_devices(devices);
  return Call(&Stub::ForgetDevices, request, kCallPatience);
}

v1::Deployment Uplink::Deploy(const v1::DeployRequest& request) {
  return Call(&Stub::Deploy, request, kCallPatience);
}

v1::CertificateReply Uplink::GetAuthority() {
  return Call(&Stub::GetAuthority, v1::GetAuthorityRequest(), 2 * kOperatorPatience);
}

v1::CertificateReply Uplink::Enrol(const v1::EnrolRequest& request) {
  return Call(&Stub::Enrol, request, 2 * kOperatorPatience);
}

v1::CertificateReply Uplink::Renew(const std::string& certificate) {
  v1::RenewRequest request;
  request.set_certificate(certificate);
  return Call(&Stub::Renew, request, 2 * kOperatorPatience);
}

void Uplink::Leave(std::chrono::seconds patience) {
  v1::HeartbeatRequest request;
  request.set_session(session_);
  request.set_leaving(true);
  grpc::ClientContext context;
  const bool waits = patience > std::chrono::seconds(1) && !stop_.stop_requested();
  Begin(context, waits ? patience : std::chrono::seconds(1));
  const std::stop_callback on_stop(waits ? stop_ : std::stop_token(), [&] { context.TryCancel(); });
  v1::HeartbeatReply reply;
  connection_->Get(std::chrono::milliseconds(500), {})->Heartbeat(&context, request, &reply);
}

}  // namespace niti
