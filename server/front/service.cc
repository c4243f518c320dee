#include "server/front/service.h"

#include <optional>
#include <utility>

#include "core/base/log.h"
#include "core/base/text.h"
#include "server/store/store.h"

namespace niti {

// Reads a stream one message at a time, as the front asks for them. Its state belongs to the event
// loop, and it calls Finish only when no read is open.
class Service::UploadReactor : public grpc::ServerReadReactor<v1::UpdatePart> {
 public:
  UploadReactor(Dispatcher& dispatcher, Context* context, v1::UpdateReply* reply)
      : dispatcher_(dispatcher), call_(dispatcher.NewCall()), context_(context), reply_(reply) {
    StartRead(&part_);
  }

  void OnReadDone(bool received) override {
    dispatcher_.Post([this, received] {
      reading_ = false;
      if (ending_) return Finish(*ending_);
      dispatcher_.Dispatch(call_, OriginOf(*context_),
                           received ? Request(std::move(part_)) : StreamEnd(),
                           [this](Response response) { Respond(response); });
    });
  }

  void OnDone() override { delete this; }

 private:
  void Respond(Response& response) {
    if (!std::holds_alternative<Proceed>(response)) {
      ending_ = StatusOf(response, reply_);
      return reading_ ? context_->TryCancel() : Finish(*ending_);
    }
    if (!std::exchange(admitted_, true)) {
      context_->AddInitialMetadata("niti-proceed", "1");
      StartSendInitialMetadata();
    }
    reading_ = true;
    StartRead(&part_);
  }

  Dispatcher& dispatcher_;
  CallId call_;
  Context* context_;
  v1::UpdateReply* reply_;
  v1::UpdatePart part_;
  bool admitted_ = false;
  bool reading_ = true;
  std::optional<grpc::Status> ending_;
};

grpc::ServerReadReactor<v1::UpdatePart>* Service::SendUpdate(Context* context,
                                                             v1::UpdateReply* reply) {
  return new UploadReactor(dispatcher_, context, reply);
}

Dispatcher::Origin Service::OriginOf(const Context& context) {
  Dispatcher::Origin origin;
  origin.caller = context.auth_context();
  const auto& metadata = context.client_metadata();
  if (const auto slot = metadata.find(kSlotMetadata); slot != metadata.end())
    origin.slot = ParseInteger({slot->second.data(), slot->second.size()}).value_or(-1);
  return origin;
}

Requester Service::RequesterOf(const Context& context, Needs needs) {
  // "ipv4:10.0.0.7:51234", or "ipv6:%5B::1%5D:51234".
  const std::string peer = context.peer();
  const size_t start = peer.find(':') + 1;
  const std::string host = peer.substr(start, peer.rfind(':') - start);
  Requester requester{.address = Replaced(Replaced(host, "%5B", ""), "%5D", "")};
  try {
    requester.peer = dispatcher_.Identify(context.auth_context().get());
  } catch (const CallError&) {
    if (needs == Needs::kCertificate) throw;
  }
  return requester;
}

Service::Reactor* Service::Visit(Context* context, Needs needs,
                                 const std::function<void(const Requester&)>& serve) {
  Reactor* reactor = context->DefaultReactor();
  const auto outcome = [serve](const Requester& requester) -> grpc::Status {
    try {
      serve(requester);
      return grpc::Status::OK;
    } catch (const CallError& refusal) {
      return {refusal.code(), refusal.what()};
    } catch (const LeaseLost& error) {
      return {grpc::UNAVAILABLE, error.what()};
    } catch (const InputError& error) {
      return {grpc::INVALID_ARGUMENT, error.what()};
    } catch (const std::exception& failure) {
      LogWarning(failure.what());
      return {grpc::FAILED_PRECONDITION, failure.what()};
    }
  };
  dispatcher_.Post([=, this] {
    try {
      admin_loop_.Post(
          [=, requester = RequesterOf(*context, needs)] { reactor->Finish(outcome(requester)); });
    } catch (const CallError& refusal) {
      reactor->Finish({refusal.code(), refusal.what()});
    }
  });
  return reactor;
}

Service::Reactor* Service::GetWork(Context* context, const v1::GetWorkRequest* request,
                                   v1::Work* reply) {
  return Answer(context, request, reply, [=, this](const grpc::Status&) {
    reply->set_newest_deployment(admin_service_.NewestDeployment());
  });
}

Service::Reactor* Service::GetStatus(Context* context, const v1::GetStatusRequest* request,
                                     v1::FleetStatus* reply) {
  return Answer(context, request, reply,
                [=, this](const grpc::Status&) { admin_service_.CompleteStatus(*reply); });
}

// The queue is held before the job is, so that no job slips in between the two.
Service::Reactor* Service::Control(Context* context, const v1::ControlRequest* request,
                                   v1::FleetStatus* reply) {
  Reactor* reactor = context->DefaultReactor();
  dispatcher_.Post([=, this] {
    const Requester requester = RequesterOf(*context, Needs::kNothing);
    const bool is_known = requester.peer || !dispatcher_.tls().enabled();
    const auto record = [=, this](const grpc::Status& status) {
      admin_service_.CompleteStatus(*reply);
      if (!is_known) return;
      admin_loop_.Post([this, requester, command = *request, job_id = reply->job_id(),
                        refusal = status.error_message()] {
        admin_service_.RecordCommand(requester, command, job_id, refusal);
      });
    };
    if (!is_known || !IsAboutPausing(request->action()) || !request->job().empty())
      return AnswerOn(reactor, context, request, reply, record);
    admin_loop_.Post([=, this] {
      try {
        admin_service_.PauseQueue(requester, request->action() == v1::ControlRequest::PAUSE);
      } catch (const LeaseLost& error) {
        return reactor->Finish({grpc::UNAVAILABLE, error.what()});
      } catch (const std::runtime_error& failure) {
        return reactor->Finish({grpc::FAILED_PRECONDITION, failure.what()});
      }
      AnswerOn(reactor, context, request, reply, record);
    });
  });
  return reactor;
}

Service::Reactor* Service::StandBy(Context* context, const v1::StandByRequest* request,
                                   v1::Notice* reply) {
  return Answer(context, request, reply,
                [=, this](const grpc::Status&) { admin_service_.Complete(*reply); });
}

Service::Reactor* Service::FetchModel(Context* context, const v1::ModelRequest* request,
                                      v1::ModelFile* reply) {
  return Visit(context, Needs::kCertificate, [=, this](const Requester& requester) {
    const std::shared_ptr<void> hold = dispatcher_.slot(0).HoldOpen();
    *reply = admin_service_.FetchModel(requester, *request);
  });
}

Service::Reactor* Service::GetAuthority(Context* context,
                                        const v1::GetAuthorityRequest* /*request*/,
                                        v1::CertificateReply* reply) {
  return Visit(context, Needs::kNothing, [=, this](const Requester& requester) {
    const std::shared_ptr<const Tls> tls = dispatcher_.tls().Current();
    if (!tls) throw CallError(grpc::FAILED_PRECONDITION, "it has no TLS");
    reply->set_certificate(tls->ca);
    reply->set_takes_proofs(admin_service_.TakesProofs(requester));
    if (requester.peer) reply->set_revocations(dispatcher_.RevocationsPem());
  });
}

}  // namespace niti
