#ifndef NITI_SERVER_FRONT_GATEKEEPER_H_
#define NITI_SERVER_FRONT_GATEKEEPER_H_

#include <grpcpp/security/auth_context.h>

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "core/base/time.h"
#include "net/credentials.h"
#include "net/revocation_watch.h"
#include "server/front/peer.h"

namespace niti {

// Knows callers by their certificates. TLS has checked the signature when the connection was made;
// this checks, on every call, that the certificate is still in date and not revoked. Not
// thread-safe.
class Gatekeeper {
 public:
  // Throws InputError if there is a revocation list that it cannot use.
  Gatekeeper(Credentials tls, const std::vector<std::string>& revocation_files);

  // Throws CallError.
  Peer Identify(const grpc::AuthContext* context);

  RevocationWatch& revocations() { return revocations_; }

  // Of the certificates that have called in the last minutes, the one that expires first.
  std::optional<Validity> FirstToExpire() const;

 private:
  struct Known {
    Certificate certificate;
    Identity identity;
    Validity validity;
    Stopwatch since_call;
  };

  Known& Parsed(std::string_view pem);

  Credentials tls_;
  RevocationWatch revocations_;
  std::map<std::string, Known, std::less<>> parsed_;  // by PEM text
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_GATEKEEPER_H_
