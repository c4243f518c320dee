#ifndef NITI_SERVER_FRONT_SERVICE_H_
#define NITI_SERVER_FRONT_SERVICE_H_

#include "niti/v1/federation.grpc.pb.h"
#include "server/front/event_loop.h"
#include "server/front/gatekeeper.h"
#include "server/hub.h"

namespace niti {

// The gRPC shell around a hub. It holds no thread for a call: each goes to the event loop.
class Service : public v1::Federation::CallbackService {
 public:
  using Context = grpc::CallbackServerContext;
  using Reactor = grpc::ServerUnaryReactor;

  Service(Hub& hub, EventLoop& loop, Gatekeeper& gatekeeper)
      : hub_(hub), loop_(loop), gatekeeper_(gatekeeper) {}

  Reactor* GetJob(Context* context, const v1::GetJobRequest* request, v1::JobOffer* reply) override;
  Reactor* Join(Context* context, const v1::JoinRequest* request, v1::JoinReply* reply) override;
  Reactor* GetWork(Context* context, const v1::GetWorkRequest* request, v1::Work* reply) override;
  Reactor* FetchShard(Context* context, const v1::FetchShardRequest* request,
                      v1::Shard* reply) override;
  grpc::ServerReadReactor<v1::UpdatePart>* SendUpdate(Context* context,
                                                      v1::UpdateReply* reply) override;
  Reactor* Heartbeat(Context* context, const v1::HeartbeatRequest* request,
                     v1::HeartbeatReply* reply) override;
  Reactor* GetStatus(Context* context, const v1::GetStatusRequest* request,
                     v1::FleetStatus* reply) override;
  Reactor* Control(Context* context, const v1::ControlRequest* request,
                   v1::FleetStatus* reply) override;

 private:
  class UploadReactor;

  template <typename Request, typename Reply>
  Reactor* Answer(Reply (Hub::*method)(const Peer&, const Request&), Context* context,
                  const Request* request, Reply* reply);
  Peer PeerOf(const Context* context);
  void CountBytes(const google::protobuf::Message& request, const google::protobuf::Message& reply);

  Hub& hub_;
  EventLoop& loop_;
  Gatekeeper& gatekeeper_;
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_SERVICE_H_
