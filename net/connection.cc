#include "net/connection.h"

#include <utility>

namespace niti {

std::shared_ptr<Connection::Stub> Connection::Get(std::chrono::milliseconds patience,
                                                  const std::stop_token& stop) {
  const MutexLock lock(mutex_);
  if (std::exchange(dialled_with_, endpoint_.tls.Current()) != dialled_with_ || !stub_)
    stub_ = v1::Federation::NewStub(OpenChannel(endpoint_, patience, stop));
  return stub_;
}

void Connection::Drop(const std::shared_ptr<Stub>& stub) {
  const MutexLock lock(mutex_);
  if (stub_ == stub) stub_.reset();
}

}  // namespace niti
