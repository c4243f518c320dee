#include "server/front/gatekeeper.h"

#include <grpc/grpc_security_constants.h>

#include <algorithm>

#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"

namespace niti {
namespace {

constexpr size_t kMostParsed = 50'000;

}  // namespace

Gatekeeper::Gatekeeper(const Tls& tls) : tls_(tls) {
  if (tls.needs_revocations ||
      (!tls.revocations_path.empty() && std::filesystem::exists(tls.revocations_path)))
    LoadRevocations();
}

// The list is the operator's own file, so it needs no signature check.
void Gatekeeper::LoadRevocations() {
  std::error_code ignored;
  read_version_ = std::filesystem::last_write_time(tls_.revocations_path, ignored);
  read_size_ = std::filesystem::file_size(tls_.revocations_path, ignored);
  revoked_ = ParseRevocationList(ReadFile(tls_.revocations_path), tls_.revocations_path);
}

void Gatekeeper::Refresh() {
  if (tls_.revocations_path.empty()) return;
  std::error_code missing;
  const auto version = std::filesystem::last_write_time(tls_.revocations_path, missing);
  if (missing || (version == read_version_ &&
                  std::filesystem::file_size(tls_.revocations_path, missing) == read_size_))
    return;
  try {
    LoadRevocations();
    LogInfo("read the revocations in ", tls_.revocations_path);
  } catch (const InputError& error) {
    LogWarning(error.what(), "; the earlier revocations stay in force");
  }
}

Peer Gatekeeper::Identify(const grpc::AuthContext* context) {
  if (!tls_.enabled()) return std::nullopt;
  const std::vector<grpc::string_ref> found =
      context == nullptr ? std::vector<grpc::string_ref>()
                         : context->FindPropertyValues(GRPC_X509_PEM_CERT_PROPERTY_NAME);
  if (found.empty()) throw CallError(grpc::PERMISSION_DENIED, "the call has no certificate");
  const std::string_view pem(found[0].data(), found[0].size());
  auto known = parsed_.find(pem);
  if (known == parsed_.end()) {
    if (parsed_.size() == kMostParsed) parsed_.clear();
    Certificate certificate = std::move(ParseCertificates(pem, "the caller's certificate").front());
    Identity identity = IdentityOf(certificate.get());
    known =
        parsed_.try_emplace(std::string(pem), std::move(certificate), std::move(identity)).first;
  }
  const auto& [certificate, identity] = known->second;
  const char* problem = DateProblem(certificate.get());
  X509_REVOKED* entry = nullptr;
  if (revoked_ && X509_CRL_get0_by_cert(revoked_.get(), &entry, certificate.get()) == 1)
    problem = "has been revoked";
  if (problem != nullptr) {
    throw CallError(grpc::PERMISSION_DENIED, "the certificate of '", Printable(identity.name), "' ",
                    problem, "; ask for a new one");
  }
  return identity;
}

}  // namespace niti
