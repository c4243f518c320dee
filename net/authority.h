#ifndef NITI_NET_AUTHORITY_H_
#define NITI_NET_AUTHORITY_H_

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "net/tls.h"

namespace niti {

struct CertificateRequest {
  std::string name;
  std::optional<Role> role;        // a worker, unless a renewal keeps another
  std::vector<std::string> hosts;  // that others dial, if it serves; a renewal keeps them if empty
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

  struct Bundle {
    std::filesystem::path folder;
    Role role;
  };

  // A name that is in use must first be revoked or renewed.
  Bundle Issue(CertificateRequest request, bool renew);

  // Revokes every certificate of this name, and returns the revocation lists that it rewrote.
  std::vector<std::string> Revoke(const std::string& name);

 private:
  std::vector<Certificate> Issued(const std::string& name) const;
  RevocationList Revoked() const;

  std::filesystem::path folder_;
  Certificate certificate_;
  PrivateKey key_;
};

}  // namespace niti

#endif  // NITI_NET_AUTHORITY_H_
