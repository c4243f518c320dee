#include "net/tls.h"

#include <algorithm>
#include <tuple>

#include "core/base/error.h"
#include "core/base/files.h"

namespace niti {

Identity IdentityOf(const X509* certificate) {
  Identity identity{SubjectField(certificate, NID_commonName)};
  const std::string unit = SubjectField(certificate, NID_organizationalUnitName);
  for (const Role role : {Role::kRelay, Role::kOperator, Role::kAggregator}) {
    if (unit == Concat("niti-", ToString(role))) identity.role = role;
  }
  return identity;
}

std::string TlsPaths::Or(const std::string& named, const char* usual) const {
  if (named.empty() && folder.empty())
    throw InputError("TLS needs --tls FOLDER, or all of --tls-ca, --tls-cert and --tls-key");
  return named.empty() ? Concat(folder, "/", usual) : named;
}

Tls ReadTls(const TlsPaths& paths) {
  const std::string ca = paths.Or(paths.ca, "ca.pem");
  const std::string own = paths.Or(paths.certificate, "cert.pem");
  const std::string key = paths.Or(paths.key, "key.pem");
  return {ReadFile(ca), ReadFile(own), ReadFile(key)};
}

void CheckTls(const TlsPaths& paths, Tls& tls) {
  const std::string own = paths.Or(paths.certificate, "cert.pem");
  const std::string key = paths.Or(paths.key, "key.pem");
  const std::vector<Certificate> authorities =
      ParseCertificates(tls.ca, paths.Or(paths.ca, "ca.pem"));
  const std::vector<Certificate> chain = ParseCertificates(tls.certificate, own);
  if (X509_check_private_key(chain.front().get(), ParseKey(tls.key, key).get()) != 1)
    throw InputError(key, " is not the key of ", own);
  tls.identity = IdentityOf(chain.front().get());
  tls.own = ValidityOf(chain.front().get());
  if (tls.own.until < tls.own.from) {
    throw InputError("the certificate ", own,
                     " has expired before its own start; get a new one with 'niti certs issue'");
  }
  // Of several authorities, the one that matters signed our chain.
  const auto signer = std::ranges::max_element(authorities, {}, [&](const Certificate& authority) {
    return std::tuple(X509_check_issued(authority.get(), chain.back().get()) == X509_V_OK,
                      ValidityOf(authority.get()).until);
  });
  tls.authority = ValidityOf(signer->get());
}

}  // namespace niti
