#ifndef NITI_NET_CONNECTION_H_
#define NITI_NET_CONNECTION_H_

#include <chrono>
#include <memory>
#include <stop_token>

#include "core/base/mutex.h"
#include "net/channel.h"
#include "niti/v1/federation.grpc.pb.h"

namespace niti {

// A connection to a server, which is made when it is needed. Thread-safe.
class Connection {
 public:
  using Stub = v1::Federation::Stub;

  explicit Connection(Endpoint endpoint) : endpoint_(std::move(endpoint)) {}

  const Endpoint& endpoint() const { return endpoint_; }

  // See OpenChannel. It dials again if the certificate has changed.
  std::shared_ptr<Stub> Get(std::chrono::milliseconds patience, const std::stop_token& stop);

  // A call on this stub has failed, so the next call dials afresh, unless another has done so. A
  // channel that has failed would add a backoff of its own to ours.
  void Drop(const std::shared_ptr<Stub>& stub);

 private:
  const Endpoint endpoint_;
  Mutex mutex_;
  std::shared_ptr<Stub> stub_ NITI_GUARDED_BY(mutex_);
  std::shared_ptr<const Tls> dialled_with_ NITI_GUARDED_BY(mutex_);
};

}  // namespace niti

#endif  // NITI_NET_CONNECTION_H_
