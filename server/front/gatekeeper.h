#ifndef NITI_SERVER_FRONT_GATEKEEPER_H_
#define NITI_SERVER_FRONT_GATEKEEPER_H_

#include <grpcpp/security/auth_context.h>

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "net/tls.h"
#include "server/hub.h"

namespace niti {

// Knows callers by their certificates. TLS has checked the signature when the connection was made;
// this checks, on every call, that the certificate is still in date and not revoked.
class Gatekeeper {
 public:
  // Throws InputError if there is a revocation list that it cannot use.
  explicit Gatekeeper(const Tls& tls);

  // Throws CallError.
  Peer Identify(const grpc::AuthContext* context);

  // Reads the revocation list again if it has changed. A bad or missing one leaves the last in
  // force.
  void Refresh();

 private:
  void LoadRevocations();

  Tls tls_;
  RevocationList revoked_;
  std::filesystem::file_time_type read_version_;
  uintmax_t read_size_ = 0;
  std::map<std::string, std::pair<Certificate, Identity>, std::less<>> parsed_;  // by PEM text
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_GATEKEEPER_H_
