#ifndef NITI_NET_UPLINK_H_
#define NITI_NET_UPLINK_H_

#include <chrono>
#include <memory>
#include <mutex>
#include <span>
#include <stop_token>

#include "net/channel.h"
#include "niti/v1/federation.grpc.pb.h"
#include "proto/call_error.h"

namespace niti {

// Blocking calls to an aggregator or a relay, for one session. A failed call throws CallError; all
// calls but Leave fail once `stop` is requested. Thread-safe.
class Uplink {
 public:
  Uplink(Endpoint endpoint, std::stop_token stop);

  const Endpoint& endpoint() const { return endpoint_; }

  v1::JobOffer GetJob();
  v1::JoinReply Join(v1::JoinRequest request);
  v1::Work GetWork(std::chrono::milliseconds wait);
  v1::Shard FetchShard(const std::string& sha256, const std::string& held_sha256);
  v1::UpdateReply SendUpdate(v1::UpdateHeader header, std::span<const v1::UpdatePart> chunks);
  v1::HeartbeatReply Heartbeat(v1::HeartbeatRequest request, const std::stop_token& also_stop = {});
  v1::FleetStatus GetStatus();
  v1::FleetStatus Control(v1::ControlRequest::Action action);

  // Ends the session if the server can be told within a second.
  void Leave();

 private:
  using Stub = v1::Federation::Stub;

  template <typename Request, typename Reply>
  Reply Call(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&, Reply*),
             const Request& request, std::chrono::milliseconds patience,
             const std::stop_token& also_stop = {});
  std::shared_ptr<Stub> Connection();
  void Check(const grpc::Status& status);

  const Endpoint endpoint_;
  const std::stop_token stop_;
  const std::string session_;
  std::mutex mutex_;
  std::shared_ptr<Stub> stub_;
};

// Throws what a command should end with after this failure: an InputError if settings are at
// fault, and otherwise a RunError.
[[noreturn]] void ThrowExplained(const Endpoint& endpoint, const CallError& error);

}  // namespace niti

#endif  // NITI_NET_UPLINK_H_
