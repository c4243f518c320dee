#include "server/front/upload_gate.h"

namespace niti {
namespace {

constexpr int64_t kLongestWait = 2000;

}  // namespace

void UploadGate::Enter(Upload& upload, int64_t now) {
  for (const Upload* other : active_) {
    if (other->header.session() == upload.header.session()) other->cancel();
  }
  waiting_.push_back({&upload, now});
  Admit();
}

void UploadGate::Exit(const Upload& upload) {
  active_.remove_if([&](const Upload* other) { return other == &upload; });
  Admit();
}

void UploadGate::Admit() {
  while (!waiting_.empty() && std::ssize(active_) < slots_) {
    active_.push_back(waiting_.front().upload);
    waiting_.pop_front();
    active_.back()->admit();
  }
}

int64_t UploadGate::Sweep(int64_t now, const std::function<bool(const Upload&)>& wanted) {
  for (const Upload* upload : active_) {
    if (!wanted(*upload)) upload->cancel();
  }
  int64_t refused = 0;
  waiting_.remove_if([&](const Waiter& waiter) {
    if (!wanted(*waiter.upload)) {
      waiter.upload->refuse(CallError(grpc::ABORTED, "the round or the session has ended"));
    } else if (now - waiter.since >= kLongestWait) {
      waiter.upload->refuse(
          CallError(grpc::RESOURCE_EXHAUSTED, "all ", slots_, " upload slots are in use"));
      ++refused;
    } else {
      return false;
    }
    return true;
  });
  return refused;
}

}  // namespace niti
