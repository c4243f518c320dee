#ifndef NITI_NET_TLS_H_
#define NITI_NET_TLS_H_

#include <cstdint>
#include <string>

#include "net/x509.h"

namespace niti {

// What a certificate allows, from its organisational unit. Any other unit, or none, is a worker.
enum class Role : uint8_t { kWorker, kRelay, kOperator, kAggregator };

const char* ToString(Role role);

struct Identity {
  std::string name;  // the common name
  Role role = Role::kWorker;
};

Identity IdentityOf(const X509* certificate);

// Where credentials are. `folder` holds ca.pem, cert.pem, key.pem and perhaps crl.pem; the other
// paths override it.
struct TlsPaths {
  std::string folder;
  std::string ca;
  std::string certificate;
  std::string key;
  std::string revocations;
};

// Credentials as PEM text. All empty for plain text.
struct Tls {
  std::string ca;
  std::string certificate;
  std::string key;
  std::string revocations_path;
  bool needs_revocations = false;  // the path was named, so it must exist
  Identity identity;

  bool enabled() const { return !ca.empty(); }
};

// Throws InputError if a file is missing, or the certificate is out of date or not the key's.
Tls LoadTls(const TlsPaths& paths);

}  // namespace niti

#endif  // NITI_NET_TLS_H_
