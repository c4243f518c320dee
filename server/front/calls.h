#ifndef NITI_SERVER_FRONT_CALLS_H_
#define NITI_SERVER_FRONT_CALLS_H_

#include <variant>
#include <vector>

#include "niti/v1/federation.pb.h"
#include "server/front/peer.h"
#include "server/rounds/events.h"

// The calls of federation.proto as values, apart from gRPC.
namespace niti {

// Each message of a SendUpdate stream is a call of the stream's id, and so is its end. The next may
// come only after Proceed. Any other answer closes the stream, and may come unasked.
struct StreamEnd {};
struct Proceed {};

using Request =
    std::variant<v1::GetJobRequest, v1::JoinRequest, v1::GetWorkRequest, v1::FetchShardRequest,
                 v1::UpdatePiece, v1::UpdatePart, StreamEnd, v1::HeartbeatRequest,
                 v1::GetStatusRequest, v1::ControlRequest, v1::StandByRequest>;

using Response =
    std::variant<Proceed, CallError, v1::JobOffer, v1::JoinReply, v1::Work, v1::Shard,
                 v1::PieceReply, v1::UpdateReply, v1::HeartbeatReply, v1::FleetStatus, v1::Notice>;

struct Call {
  CallId id;
  Peer peer;
  Request request;
};

struct Reply {
  CallId call;
  Response response;
};

// All that comes of one step of a server.
struct Output {
  std::vector<Reply> replies;
  Report report;
};

inline bool IsAboutPausing(v1::ControlRequest::Action action) {
  return action == v1::ControlRequest::PAUSE || action == v1::ControlRequest::RESUME;
}

// Runs a check that throws InputError on what a caller sent, and makes that a refusal. An
// InputError from anywhere else is the server's own, and fatal.
template <typename Check>
auto Refusing(Check check) {
  try {
    return check();
  } catch (const InputError& error) {
    throw CallError(grpc::INVALID_ARGUMENT, error.what());
  }
}

}  // namespace niti

#endif  // NITI_SERVER_FRONT_CALLS_H_
