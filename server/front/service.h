#ifndef NITI_SERVER_FRONT_SERVICE_H_
#define NITI_SERVER_FRONT_SERVICE_H_

#include <functional>

#include "niti/v1/federation.grpc.pb.h"
#include "server/front/admin_service.h"
#include "server/front/dispatcher.h"

namespace niti {

// gRPC's calls, handed to a dispatcher or to an admin service. It holds no thread for a call.
class Service : public v1::Federation::CallbackService {
 public:
  using Context = grpc::CallbackServerContext;
  using Reactor = grpc::ServerUnaryReactor;

  // Both must outlive it.
  Service(Dispatcher& dispatcher, AdminService& admin_service)
      : dispatcher_(dispatcher), admin_service_(admin_service) {}

#define NITI_UNARY(name, In, Out)                                                   \
  Reactor* name(Context* context, const v1::In* request, v1::Out* reply) override { \
    return Answer(context, request, reply);                                         \
  }
  NITI_UNARY(GetJob, GetJobRequest, JobOffer)
  NITI_UNARY(Join, JoinRequest, JoinReply)
  NITI_UNARY(FetchShard, FetchShardRequest, Shard)
  NITI_UNARY(SendPiece, UpdatePiece, PieceReply)
  NITI_UNARY(Heartbeat, HeartbeatRequest, HeartbeatReply)
#undef NITI_UNARY

#define NITI_AT_ADMIN_SERVICE(name, In, Out, needs)                                 \
  Reactor* name(Context* context, const v1::In* request, v1::Out* reply) override { \
    return Visit(context, Needs::needs, [=, this](const Requester& who) {           \
      *reply = admin_service_.name(who, *request);                                  \
    });                                                                             \
  }
  NITI_AT_ADMIN_SERVICE(Submit, SubmitRequest, SubmitReply, kCertificate)
  NITI_AT_ADMIN_SERVICE(ListJobs, ListJobsRequest, JobList, kCertificate)
  NITI_AT_ADMIN_SERVICE(Cancel, CancelRequest, JobSummary, kCertificate)
  NITI_AT_ADMIN_SERVICE(ListDevices, ListDevicesRequest, DeviceList, kCertificate)
  NITI_AT_ADMIN_SERVICE(ForgetDevices, ForgetDevicesRequest, DeviceList, kCertificate)
  NITI_AT_ADMIN_SERVICE(Deploy, DeployRequest, Deployment, kCertificate)
  NITI_AT_ADMIN_SERVICE(Enrol, EnrolRequest, CertificateReply, kNothing)
  NITI_AT_ADMIN_SERVICE(Renew, RenewRequest, CertificateReply, kCertificate)
#undef NITI_AT_ADMIN_SERVICE

  grpc::ServerReadReactor<v1::UpdatePart>* SendUpdate(Context* context,
                                                      v1::UpdateReply* reply) override;
  Reactor* GetWork(Context* context, const v1::GetWorkRequest* request, v1::Work* reply) override;
  Reactor* GetStatus(Context* context, const v1::GetStatusRequest* request,
                     v1::FleetStatus* reply) override;
  Reactor* Control(Context* context, const v1::ControlRequest* request,
                   v1::FleetStatus* reply) override;
  Reactor* StandBy(Context* context, const v1::StandByRequest* request, v1::Notice* reply) override;
  Reactor* FetchModel(Context* context, const v1::ModelRequest* request,
                      v1::ModelFile* reply) override;
  Reactor* GetAuthority(Context* context, const v1::GetAuthorityRequest* request,
                        v1::CertificateReply* reply) override;

 private:
  class UploadReactor;
  enum class Needs : bool { kNothing, kCertificate };

  // Fills the reply in, unless the response is a refusal.
  template <typename Message>
  static grpc::Status StatusOf(Response& response, Message* reply) {
    if (const auto* error = std::get_if<CallError>(&response))
      return {error->code(), error->what()};
    *reply = std::move(std::get<Message>(response));
    return grpc::Status::OK;
  }

  // `then` sees the outcome on the event loop, before it is sent.
  template <typename In, typename Out>
  Reactor* Answer(Context* context, const In* request, Out* reply,
                  const std::function<void(const grpc::Status&)>& then = nullptr) {
    Reactor* reactor = context->DefaultReactor();
    AnswerOn(reactor, context, request, reply, then);
    return reactor;
  }

  template <typename In, typename Out>
  void AnswerOn(Reactor* reactor, Context* context, const In* request, Out* reply,
                const std::function<void(const grpc::Status&)>& then) {
    dispatcher_.Post([=, this] {
      dispatcher_.Dispatch(dispatcher_.NewCall(), OriginOf(*context), *request,
                           [=](Response response) {
                             const grpc::Status status = StatusOf(response, reply);
                             if (then) then(status);
                             reactor->Finish(status);
                           });
    });
  }

  Reactor* Visit(Context* context, Needs needs, const std::function<void(const Requester&)>& serve);
  static Dispatcher::Origin OriginOf(const Context& context);

  // On the event loop. Throws CallError.
  Requester RequesterOf(const Context& context, Needs needs);

  Dispatcher& dispatcher_;
  AdminService& admin_service_;
  EventLoop admin_loop_;  // the admin service's thread
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_SERVICE_H_
