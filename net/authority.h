#ifndef NITI_NET_AUTHORITY_H_
#define NITI_NET_AUTHORITY_H_

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "net/tls.h"

namespace niti {

inline constexpr int64_t kSecondsInDay = 24 * 3600;

// A file in an authority's folder. It may have issued certificates of which it has no record.
inline constexpr const char* kRestoredMark = ".restored";

struct CertificateRequest {
  std::string name;
  std::optional<Role> role;        // a worker, unless a renewal keeps another
  std::vector<std::string> hosts;  // that others dial, if it serves; a renewal keeps them if empty
  int days = 825;
};

// Throws InputError unless each is a host name or an IP address.
void CheckHosts(const std::vector<std::string>& hosts);

// Throws InputError unless a certificate can have the name.
void CheckHolderName(const std::string& name);

// Whether it came of a token, and so may be renewed by its holder.
bool IsEnrolled(const X509* certificate);
// The seconds from its issue to its expiry.
int64_t LifeOf(const X509* certificate);
bool IsDueForRenewal(const X509* certificate);

// An authority that has signed nothing, in PEM, and whose key is gone.
std::string ThrowawayAuthority();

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

  // Keeps other processes from changing the folder, while the result lives. Issue and Revoke take
  // it themselves.
  std::shared_ptr<void> Lock() const;

  // A worker's certificate, in PEM, for a key that a device has made. It checks nothing.
  std::string Certify(const std::string& name, EVP_PKEY* key, int64_t seconds);

  X509* certificate() const { return certificate_.get(); }
  // The oldest first.
  std::vector<Certificate> Issued(const std::string& name) const;
  RevocationList Revoked() const;

  // The names of the tokens that there were when this name was last revoked, any of which its
  // holder may have. Nothing if that is not on record.
  std::optional<std::vector<std::string>> BarredTokens(const std::string& name) const;

 private:
  std::filesystem::path RecordOf(const std::string& name) const;

  std::filesystem::path folder_;
  Certificate certificate_;
  PrivateKey key_;
};

}  // namespace niti

#endif  // NITI_NET_AUTHORITY_H_
