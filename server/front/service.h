#ifndef NITI_SERVER_FRONT_SERVICE_H_
#define NITI_SERVER_FRONT_SERVICE_H_

#include "niti/v1/federation.grpc.pb.h"
#include "server/front/dispatcher.h"

namespace niti {

// gRPC's calls, handed to a dispatcher. It holds no thread for a call.
class Service : public v1::Federation::CallbackService {
 public:
  using Context = grpc::CallbackServerContext;
  using Reactor = grpc::ServerUnaryReactor;

  explicit Service(Dispatcher& dispatcher) : dispatcher_(dispatcher) {}

#define NITI_UNARY(name, In, Out)                                                   \
  Reactor* name(Context* context, const v1::In* request, v1::Out* reply) override { \
    return Answer(context, request, reply);                                         \
  }
  NITI_UNARY(GetJob, GetJobRequest, JobOffer)
  NITI_UNARY(Join, JoinRequest, JoinReply)
  NITI_UNARY(GetWork, GetWorkRequest, Work)
  NITI_UNARY(FetchShard, FetchShardRequest, Shard)
  NITI_UNARY(SendPiece, UpdatePiece, PieceReply)
  NITI_UNARY(Heartbeat, HeartbeatRequest, HeartbeatReply)
  NITI_UNARY(GetStatus, GetStatusRequest, FleetStatus)
  NITI_UNARY(Control, ControlRequest, FleetStatus)
#undef NITI_UNARY

  grpc::ServerReadReactor<v1::UpdatePart>* SendUpdate(Context* context,
                                                      v1::UpdateReply* reply) override;

 private:
  class UploadReactor;

  // Fills the reply in, unless the response is a refusal.
  template <typename Message>
  static grpc::Status StatusOf(Response& response, Message* reply) {
    if (const auto* error = std::get_if<CallError>(&response))
      return {error->code(), error->what()};
    *reply = std::move(std::get<Message>(response));
    return grpc::Status::OK;
  }

  template <typename In, typename Out>
  Reactor* Answer(Context* context, const In* request, Out* reply) {
    Reactor* reactor = context->DefaultReactor();
    dispatcher_.Post([=, this] {
      dispatcher_.Dispatch(dispatcher_.NewCall(), context->auth_context().get(), *request,
                           [=](Response response) { reactor->Finish(StatusOf(response, reply)); });
    });
    return reactor;
  }

  Dispatcher& dispatcher_;
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_SERVICE_H_
