#ifndef NITI_NET_TLS_H_
#define NITI_NET_TLS_H_

#include <string>

#include "net/identity.h"
#include "net/x509.h"

namespace niti {

Identity IdentityOf(const X509* certificate);

// Where credentials are. `folder` holds ca.pem, cert.pem, key.pem and perhaps crl.pem; the other
// paths override it.
struct TlsPaths {
  std::string folder;
  std::string ca;
  std::string certificate;
  std::string key;
  std::string revocations;

  bool empty() const { return (folder + ca + certificate + key + revocations).empty(); }

  // The named path, or else the usual file in the folder. Throws InputError if there is neither.
  std::string Or(const std::string& named, const char* usual) const;
};

// Credentials as they were read at one moment, in PEM text.
struct Tls {
  std::string ca;
  std::string certificate;
  std::string key;
  Identity identity;
  Validity own;
  Validity authority;
};

// Reads the three texts, and nothing more. Throws InputError.
Tls ReadTls(const TlsPaths& paths);

// Fills in the rest. Throws InputError if the texts could never work, whatever the date.
void CheckTls(const TlsPaths& paths, Tls& tls);

}  // namespace niti

#endif  // NITI_NET_TLS_H_
