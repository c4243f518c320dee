#ifndef NITI_NET_AUTHORITY_H_
#define NITI_NET_AUTHORITY_H_

#include <filesystem>
#include <string>
#include <vector>

#include "net/tls.h"

namespace niti {

struct CertificateRequest {
  Identity identity;
  std::vector<std::string> hosts;  // the names and addresses that others dial, if it serves
  int days = 825;
};

// Throws InputError unless each is a host name or an IP address.
void CheckHosts(const std::vector<std::string>& hosts);

// A fleet's certificate authority, kept in a folder. Each certificate that it issues goes in a
// sub-folder that is all its holder needs. Failures are InputErrors.
class Authority {
 public:
  // Refuses to replace an authority.
  static void Create(const std::filesystem::path& folder);

  explicit Authority(std::filesystem::path folder);

  // Returns the sub-folder. A name that is in use must first be revoked or renewed.
  std::filesystem::path Issue(const CertificateRequest& request, bool renew);

  // Revokes every certificate of this name, and returns the revocation lists that it rewrote.
  std::vector<std::string> Revoke(const std::string& name);

 private:
  std::vector<Certificate> Issued(const std::string& name) const;
  RevocationList Revocations() const;

  std::filesystem::path folder_;
  Certificate certificate_;
  PrivateKey key_;
};

}  // namespace niti

#endif  // NITI_NET_AUTHORITY_H_
