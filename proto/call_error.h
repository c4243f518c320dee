#ifndef NITI_PROTO_CALL_ERROR_H_
#define NITI_PROTO_CALL_ERROR_H_

#include <grpcpp/support/status.h>

#include <stdexcept>

#include "core/base/error.h"

namespace niti {

// A call that fails with one of the codes in federation.proto. Servers throw it to refuse a call,
// and an Uplink throws it when one is refused.
class CallError : public std::runtime_error {
 public:
  template <typename... Parts>
  explicit CallError(grpc::StatusCode code, const Parts&... parts)
      : std::runtime_error(Concat(parts...)), code_(code) {}

  grpc::StatusCode code() const { return code_; }

  // Whether the caller must stop, because trying again cannot help.
  bool is_final() const {
    return code_ == grpc::ALREADY_EXISTS || code_ == grpc::INVALID_ARGUMENT ||
           code_ == grpc::FAILED_PRECONDITION || code_ == grpc::PERMISSION_DENIED ||
           code_ == grpc::UNAUTHENTICATED || code_ == grpc::UNIMPLEMENTED;
  }

 private:
  grpc::StatusCode code_;
};

}  // namespace niti

#endif  // NITI_PROTO_CALL_ERROR_H_
