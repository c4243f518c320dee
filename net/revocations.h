#ifndef NITI_NET_REVOCATIONS_H_
#define NITI_NET_REVOCATIONS_H_

#include <string>
#include <string_view>
#include <vector>

#include "net/tls.h"

namespace niti {

// The revocation lists in force. A doubtful list may add revocations, but never lifts any.
class Revocations {
 public:
  // Takes every list in a PEM bundle, and returns what is doubtful about them. Throws an InputError
  // that names `source`, and changes nothing, if one is damaged, forged or another fleet's.
  std::vector<std::string> Take(std::string_view pem, const std::string& source, const Tls& tls);

  bool Revokes(X509* certificate) const;
  std::string Pem() const;

 private:
  std::vector<RevocationList> lists_;
};

}  // namespace niti

#endif  // NITI_NET_REVOCATIONS_H_
