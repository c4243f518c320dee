#include "net/uplink.h"

#include "core/base/digest.h"
#include "core/base/text.h"
#include "net/diagnose.h"

namespace niti {
namespace {

// Generous, since a server may be committing a large model, and links are slow. Pings find a dead
// connection sooner.
constexpr std::chrono::minutes kCallPatience(2);
constexpr std::chrono::minutes kChunkPatience(10);
constexpr std::chrono::seconds kOperatorPatience(15);

}  // namespace

Uplink::Uplink(Endpoint endpoint, std::stop_token stop)
    : endpoint_(std::move(endpoint)), stop_(std::move(stop)), session_(RandomBytes(16)) {}

std::shared_ptr<Uplink::Stub> Uplink::Connection() {
  const std::lock_guard lock(mutex_);
  if (!stub_) stub_ = v1::Federation::NewStub(OpenChannel(endpoint_));
  return stub_;
}

void Uplink::Check(const grpc::Status& status) {
  if (status.ok()) return;
  // The next call dials afresh. A channel that has failed would add a backoff of its own to ours.
  if (status.error_code() == grpc::UNAVAILABLE || status.error_code() == grpc::DEADLINE_EXCEEDED) {
    const std::lock_guard lock(mutex_);
    stub_.reset();
  }
  throw CallError(status.error_code(), Printable(status.error_message(), 400));
}

template <typename Request, typename Reply>
Reply Uplink::Call(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&, Reply*),
                   const Request& request, std::chrono::milliseconds patience,
                   const std::stop_token& also_stop) {
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + patience);
  const std::stop_callback on_stop(stop_, [&] { context.TryCancel(); });
  const std::stop_callback on_also_stop(also_stop, [&] { context.TryCancel(); });
  Reply reply;
  Check((Connection().get()->*method)(&context, request, &reply));
  return reply;
}

v1::JobOffer Uplink::GetJob() {
  v1::GetJobRequest request;
  request.set_protocol_version(kProtocolVersion);
  return Call(&Stub::GetJob, request, 2 * kOperatorPatience);
}

v1::JoinReply Uplink::Join(v1::JoinRequest request) {
  request.set_session(session_);
  v1::JoinReply reply = Call(&Stub::Join, request, kCallPatience);
  reply.set_heartbeat_ms(std::clamp<int64_t>(reply.heartbeat_ms(), 50, 60'000));
  return reply;
}

v1::Work Uplink::GetWork(std::chrono::milliseconds wait) {
  v1::GetWorkRequest request;
  request.set_session(session_);
  request.set_wait_ms(wait.count());
  return Call(&Stub::GetWork, request, wait + kCallPatience);
}

v1::Shard Uplink::FetchShard(const std::string& sha256, const std::string& held_sha256) {
  v1::FetchShardRequest request;
  request.set_session(session_);
  request.set_sha256(sha256);
  request.set_held_sha256(held_sha256);
  return Call(&Stub::FetchShard, request, kChunkPatience);
}

v1::UpdateReply Uplink::SendUpdate(v1::UpdateHeader header,
                                   std::span<const v1::UpdatePart> chunks) {
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() +
                       kChunkPatience * (1 + std::ssize(chunks)));
  const std::stop_callback on_stop(stop_, [&] { context.TryCancel(); });
  v1::UpdateReply reply;
  const std::shared_ptr<Stub> stub = Connection();
  const auto writer = stub->SendUpdate(&context, &reply);
  v1::UpdatePart first;
  header.set_session(session_);
  *first.mutable_header() = std::move(header);
  bool open = writer->Write(first);
  if (open) writer->WaitForInitialMetadata();
  // A refusal also comes as initial metadata, but without the server's word to go ahead.
  open = open && context.GetServerInitialMetadata().contains("niti-proceed");
  for (const v1::UpdatePart& chunk : chunks) open = open && writer->Write(chunk);
  if (open) writer->WritesDone();
  Check(writer->Finish());
  return reply;
}

v1::HeartbeatReply Uplink::Heartbeat(v1::HeartbeatRequest request,
                                     const std::stop_token& also_stop) {
  request.set_session(session_);
  return Call(&Stub::Heartbeat, request, kCallPatience, also_stop);
}

v1::FleetStatus Uplink::GetStatus() {
  return Call(&Stub::GetStatus, v1::GetStatusRequest(), kOperatorPatience);
}

v1::FleetStatus Uplink::Control(v1::ControlRequest::Action action) {
  v1::ControlRequest request;
  request.set_action(action);
  return Call(&Stub::Control, request, kOperatorPatience);
}

void Uplink::Leave() {
  v1::HeartbeatRequest request;
  request.set_session(session_);
  request.set_leaving(true);
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + std::chrono::seconds(1));
  v1::HeartbeatReply reply;
  Connection()->Heartbeat(&context, request, &reply);
}

void ThrowExplained(const Endpoint& endpoint, const CallError& error) {
  const std::string where = ToString(endpoint.address);
  if (error.code() == grpc::ALREADY_EXISTS) throw RunError(error.what());
  if (error.code() == grpc::UNIMPLEMENTED)
    throw InputError(where, " is not a niti aggregator or relay; check --aggregator");
  if (error.is_final()) throw InputError(where, " refused: ", error.what());
  const Diagnosis diagnosis = Diagnose(endpoint);
  const std::string message = Concat("cannot reach the aggregator at ", where, ": ",
                                     diagnosis.problem.empty() ? error.what() : diagnosis.problem);
  if (diagnosis.is_misconfigured) throw InputError(message);
  throw RunError(message);
}

}  // namespace niti
