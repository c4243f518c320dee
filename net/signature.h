#ifndef NITI_NET_SIGNATURE_H_
#define NITI_NET_SIGNATURE_H_

#include <string>
#include <string_view>

#include "net/tls.h"

// Statements that one worker signs and another checks, whatever lies between them.
namespace niti {

struct Signature {
  std::string certificate;  // the signer's chain, in PEM
  std::string bytes;
};

Signature Sign(const Tls& tls, std::string_view statement);

// Whether a worker of this name, under an authority of `tls`, signed it. Dates and revocations are
// left to the server that it connects to.
bool IsSignedBy(const std::string& worker, const Signature& signature, std::string_view statement,
                const Tls& tls);

}  // namespace niti

#endif  // NITI_NET_SIGNATURE_H_
