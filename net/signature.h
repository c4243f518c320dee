#ifndef NITI_NET_SIGNATURE_H_
#define NITI_NET_SIGNATURE_H_

#include <string>
#include <string_view>

#include "net/revocation_watch.h"
#include "net/tls.h"

// Statements that one worker signs and another checks, whatever lies between them.
namespace niti {

struct Signature {
  std::string certificate;  // the signer's chain, in PEM
  std::string bytes;
};

Signature Sign(const Tls& tls, std::string_view statement);

// Whether a worker of this name signed it, with a certificate from an authority of `tls` that is in
// date and not revoked.
bool IsSignedBy(const std::string& worker, const Signature& signature, std::string_view statement,
                const Tls& tls, const RevocationWatch& revocations);

}  // namespace niti

#endif  // NITI_NET_SIGNATURE_H_
