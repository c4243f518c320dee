#include "server/front/service.h"

#include <functional>

#include "proto/codec.h"

namespace niti {
namespace {

template <typename Body>
grpc::Status StatusOf(Body body) {
  try {
    body();
    return grpc::Status::OK;
  } catch (const CallError& error) {
    return {error.code(), error.what()};
  } catch (const InputError& error) {
    return {grpc::INVALID_ARGUMENT, error.what()};
  } catch (const std::exception& error) {
    return {grpc::INTERNAL, error.what()};
  }
}

}  // namespace

// Reads a header, waits for a slot, reads the chunks, and hands the whole update to the hub. One
// step runs at a time, on gRPC's threads or on the loop, and only the last calls Finish.
class Service::UploadReactor : public grpc::ServerReadReactor<v1::UpdatePart> {
 public:
  UploadReactor(Service& service, Context* context, v1::UpdateReply* reply)
      : service_(service), context_(context), reply_(reply) {
    upload_.admit = [this] {
      admitted_ = true;
      context_->AddInitialMetadata("niti-proceed", "1");
      StartSendInitialMetadata();
      StartRead(&part_);
    };
    upload_.refuse = [this](const CallError& error) { Finish({error.code(), error.what()}); };
    upload_.cancel = [this] { context_->TryCancel(); };
    StartRead(&part_);
  }

  void OnReadDone(bool received) override {
    if (received) service_.hub_.bytes_up += static_cast<int64_t>(part_.ByteSizeLong());
    if (!admitted_) {
      if (!received || !part_.has_header())
        return Finish({grpc::INVALID_ARGUMENT, "an update must start with its header"});
      upload_.header.Swap(part_.mutable_header());
      return service_.loop_.Post([this] { Begin(); });
    }
    if (!received || !Fits())
      return service_.loop_.Post([this, excess = received] { End(excess); });
    part_.DiscardUnknownFields();
    upload_.chunks.push_back(std::move(part_));
    StartRead(&part_);
  }

  void OnDone() override { delete this; }

 private:
  // Whether the chunk just read is within what the job's size allows.
  bool Fits() const {
    const int64_t size = upload_.from_relay ? kSumsPerChunk : kCodesPerChunk;
    const int64_t most = std::min(size, upload_.values - std::ssize(upload_.chunks) * size);
    if (most <= 0 || part_.has_header() || part_.has_sums() != upload_.from_relay) return false;
    return (upload_.from_relay
                ? part_.sums().values_size()
                : std::ssize(part_.packed_codes()) + std::ssize(part_.deflated_codes())) <= most;
  }

  void Begin() {
    bool queued = false;
    const grpc::Status status =
        StatusOf([&] { queued = service_.hub_.BeginUpload(service_.PeerOf(context_), upload_); });
    if (queued) return;
    reply_->set_duplicate(true);
    Finish(status);
  }

  void End(bool excess) {
    service_.hub_.ReleaseUpload(upload_);
    const grpc::Status status = StatusOf([&] {
      if (excess)
        throw InputError("the update has more, larger or other chunks than the job's model");
      *reply_ = service_.hub_.FinishUpload(service_.PeerOf(context_), upload_);
    });
    upload_.chunks.clear();
    Finish(status);
  }

  Service& service_;
  Context* context_;
  v1::UpdateReply* reply_;
  v1::UpdatePart part_;
  Upload upload_;
  std::atomic<bool> admitted_ = false;
};

Peer Service::PeerOf(const Context* context) {
  return gatekeeper_.Identify(context->auth_context().get());
}

void Service::CountBytes(const google::protobuf::Message& request,
                         const google::protobuf::Message& reply) {
  hub_.bytes_up += static_cast<int64_t>(request.ByteSizeLong());
  hub_.bytes_down += static_cast<int64_t>(reply.ByteSizeLong());
}

template <typename Request, typename Reply>
Service::Reactor* Service::Answer(Reply (Hub::*method)(const Peer&, const Request&),
                                  Context* context, const Request* request, Reply* reply) {
  Reactor* reactor = context->DefaultReactor();
  loop_.Post([=, this] {
    const grpc::Status status =
        StatusOf([&] { *reply = std::invoke(method, hub_, PeerOf(context), *request); });
    // An operator's calls are not the job's traffic.
    if constexpr (!std::is_same_v<Reply, v1::FleetStatus>) CountBytes(*request, *reply);
    reactor->Finish(status);
  });
  return reactor;
}

Service::Reactor* Service::GetWork(Context* context, const v1::GetWorkRequest* request,
                                   v1::Work* reply) {
  Reactor* reactor = context->DefaultReactor();
  const auto answer = [=, this](const v1::Work& work) {
    *reply = work;
    CountBytes(*request, work);
    reactor->Finish(grpc::Status::OK);
  };
  loop_.Post([=, this] {
    const grpc::Status status = StatusOf([&] { hub_.GetWork(PeerOf(context), *request, answer); });
    if (!status.ok()) reactor->Finish(status);
  });
  return reactor;
}

grpc::ServerReadReactor<v1::UpdatePart>* Service::SendUpdate(Context* context,
                                                             v1::UpdateReply* reply) {
  return new UploadReactor(*this, context, reply);
}

Service::Reactor* Service::GetJob(Context* context, const v1::GetJobRequest* request,
                                  v1::JobOffer* reply) {
  return Answer(&Hub::GetJob, context, request, reply);
}

Service::Reactor* Service::Join(Context* context, const v1::JoinRequest* request,
                                v1::JoinReply* reply) {
  return Answer(&Hub::Join, context, request, reply);
}

Service::Reactor* Service::FetchShard(Context* context, const v1::FetchShardRequest* request,
                                      v1::Shard* reply) {
  return Answer(&Hub::FetchShard, context, request, reply);
}

Service::Reactor* Service::Heartbeat(Context* context, const v1::HeartbeatRequest* request,
                                     v1::HeartbeatReply* reply) {
  return Answer(&Hub::Heartbeat, context, request, reply);
}

Service::Reactor* Service::GetStatus(Context* context, const v1::GetStatusRequest* request,
                                     v1::FleetStatus* reply) {
  return Answer(&Hub::GetStatus, context, request, reply);
}

Service::Reactor* Service::Control(Context* context, const v1::ControlRequest* request,
                                   v1::FleetStatus* reply) {
  return Answer(&Hub::Control, context, request, reply);
}

}  // namespace niti
