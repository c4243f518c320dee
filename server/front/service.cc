#include "server/front/service.h"

#include <optional>
#include <utility>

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
      dispatcher_.Dispatch(call_, context_->auth_context().get(),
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

}  // namespace niti
