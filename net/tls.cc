#include "net/tls.h"

#include <array>

#include "core/base/error.h"
#include "core/base/files.h"
#include "core/base/text.h"

namespace niti {

const char* ToString(Role role) {
  constexpr std::array kNames = {"worker", "relay", "operator", "aggregator"};
  return kNames[static_cast<int>(role)];
}

Identity IdentityOf(const X509* certificate) {
  Identity identity{SubjectField(certificate, NID_commonName)};
  const std::string unit = SubjectField(certificate, NID_organizationalUnitName);
  for (const Role role : {Role::kRelay, Role::kOperator, Role::kAggregator}) {
    if (unit == Concat("niti-", ToString(role))) identity.role = role;
  }
  return identity;
}

Tls LoadTls(const TlsPaths& paths) {
  if (Concat(paths.folder, paths.ca, paths.certificate, paths.key, paths.revocations).empty())
    return {};
  const auto path = [&](const std::string& named, const char* usual) {
    if (named.empty() && paths.folder.empty())
      throw InputError("TLS needs --tls FOLDER, or all of --tls-ca, --tls-cert and --tls-key");
    return named.empty() ? Concat(paths.folder, "/", usual) : named;
  };
  const std::string ca = path(paths.ca, "ca.pem");
  const std::string own = path(paths.certificate, "cert.pem");
  const std::string key = path(paths.key, "key.pem");
  Tls tls{ReadFile(ca), ReadFile(own), ReadFile(key), paths.revocations,
          !paths.revocations.empty()};
  if (!paths.folder.empty()) tls.revocations_path = path(paths.revocations, "crl.pem");
  ParseCertificates(tls.ca, ca);
  const Certificate certificate = std::move(ParseCertificates(tls.certificate, own).front());
  if (X509_check_private_key(certificate.get(), ParseKey(tls.key, key).get()) != 1)
    throw InputError(key, " is not the key of ", own);
  if (const char* problem = DateProblem(certificate.get())) {
    throw InputError("the certificate ", own, " ", problem,
                     "; get a new one with 'niti certs issue'");
  }
  tls.identity = IdentityOf(certificate.get());
  return tls;
}

}  // namespace niti
