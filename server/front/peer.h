#ifndef NITI_SERVER_FRONT_PEER_H_
#define NITI_SERVER_FRONT_PEER_H_

#include <cstdint>
#include <optional>
#include <string>

#include "net/identity.h"

namespace niti {

// The certificate behind a call.
struct Caller : Identity {
  std::string warning;  // of its expiry, for the operator
  int64_t expires_at = 0;
};

// Without TLS there is no certificate, and the caller may take any role.
using Peer = std::optional<Caller>;

}  // namespace niti

#endif  // NITI_SERVER_FRONT_PEER_H_
