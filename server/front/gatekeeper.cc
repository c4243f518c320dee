#include "server/front/gatekeeper.h"

#include <grpc/grpc_security_constants.h>

#include <utility>

#include "core/base/text.h"
#include "proto/call_error.h"

namespace niti {
namespace {

constexpr size_t kMostParsed = 50'000;

// A daemon calls at least twice a minute.
constexpr std::chrono::minutes kRecent(2);

}  // namespace

Gatekeeper::Gatekeeper(Credentials tls, const std::vector<std::string>& revocation_files)
    : tls_(std::move(tls)), revocations_(tls_, revocation_files) {}

Gatekeeper::Known& Gatekeeper::Parsed(std::string_view pem) {
  if (const auto known = parsed_.find(pem); known != parsed_.end()) return known->second;
  if (parsed_.size() == kMostParsed) parsed_.clear();
  Known known;
  try {
    known.certificate = std::move(ParseCertificates(pem, "the caller's certificate").front());
  } catch (const InputError& error) {
    throw CallError(grpc::PERMISSION_DENIED, error.what());
  }
  known.identity = IdentityOf(known.certificate.get());
  known.validity = ValidityOf(known.certificate.get());
  return parsed_[std::string(pem)] = std::move(known);
}

Peer Gatekeeper::Identify(const grpc::AuthContext* context) {
  if (!tls_.enabled()) return std::nullopt;
  const std::vector<grpc::string_ref> found =
      context == nullptr ? std::vector<grpc::string_ref>()
                         : context->FindPropertyValues(GRPC_X509_PEM_CERT_PROPERTY_NAME);
  if (found.empty()) throw CallError(grpc::PERMISSION_DENIED, "the call has no certificate");
  Known& known = Parsed({found[0].data(), found[0].size()});
  const char* problem =
      revocations_.Revokes(known.certificate.get()) ? "has been revoked" : known.validity.Problem();
  if (problem != nullptr) {
    throw CallError(grpc::PERMISSION_DENIED, "the certificate of '", Printable(known.identity.name),
                    "' ", problem, "; ask for a new one");
  }
  known.since_call = {};
  const std::string warning = known.validity.Warning();
  return Caller{known.identity, warning.empty() ? "" : "its certificate " + warning,
                known.validity.until};
}

std::optional<Validity> Gatekeeper::FirstToExpire() const {
  std::optional<Validity> first;
  for (const auto& [pem, known] : parsed_) {
    if (known.since_call.elapsed() < kRecent && (!first || known.validity.until < first->until))
      first = known.validity;
  }
  return first;
}

}  // namespace niti
