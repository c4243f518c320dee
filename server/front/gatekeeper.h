#ifndef NITI_SERVER_FRONT_GATEKEEPER_H_
#define NITI_SERVER_FRONT_GATEKEEPER_H_

#include <grpcpp/security/auth_context.h>

#include <filesystem>
#include <map>
#include <optional>
#include <string>

#include "core/base/time.h"
#include "net/credentials.h"
#include "net/revocations.h"
#include "server/front/peer.h"

namespace niti {

// Knows callers by their certificates. TLS has checked the signature when the connection was made;
// this checks, on every call, that the certificate is still in date and not revoked. Not
// thread-safe.
class Gatekeeper {
 public:
  // Throws InputError if there is a revocation list that it cannot use.
  explicit Gatekeeper(Credentials tls);

  // Throws CallError.
  Peer Identify(const grpc::AuthContext* context);

  // Follows the TLS files. A bad or missing revocation list leaves the last in force.
  void Refresh();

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
  void LoadRevocations();

  Credentials tls_;
  std::string revocations_path_;
  Revocations revocations_;
  // What the revocations were last read from, and checked against.
  std::filesystem::file_time_type read_version_;
  uintmax_t read_size_ = 0;
  std::shared_ptr<const Tls> read_with_;
  std::map<std::string, Known, std::less<>> parsed_;  // by PEM text
};

}  // namespace niti

#endif  // NITI_SERVER_FRONT_GATEKEEPER_H_
