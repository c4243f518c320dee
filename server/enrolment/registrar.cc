#include "server/enrolment/registrar.h"

#include <algorithm>
#include <ctime>

#include "core/base/digest.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "net/tokens.h"

namespace niti {
namespace {

// The code tells a device to stop, and a relay that it is not itself refused.
template <typename... Parts>
[[noreturn]] void Deny(const Parts&... parts) {
  throw CallError(grpc::FAILED_PRECONDITION, parts...);
}

template <typename Read>
auto FromCaller(Read read) {
  try {
    return read();
  } catch (const InputError& error) {
    Deny(error.what());
  }
}

void CheckSigns(const std::filesystem::path& folder, const Tls& tls) {
  const std::string pin = PinOf(Authority(folder).certificate());
  if (std::ranges::none_of(ParseCertificates(tls.ca, "our ca.pem"),
                           [&](const Certificate& ca) { return PinOf(ca.get()) == pin; }))
    throw InputError(folder.string(), " is not the authority that --tls trusts");
}

// A name that came of a token may enrol again, with a key and a token that are both new.
void CheckNotRevoked(Authority& authority, const std::string& name, const EVP_PKEY* key,
                     const std::string& token_name) {
  const RevocationList revoked = authority.Revoked();
  const std::vector<Certificate> issued = authority.Issued(name);
  const std::optional<std::vector<std::string>> barred = authority.BarredTokens(name);
  const bool is_revoked = !issued.empty() && IsListed(revoked.get(), issued.back().get());
  if (is_revoked && !IsEnrolled(issued.back().get()))
    Deny("the name '", name, "' has been revoked; choose another --id");
  const auto had_key = [&](const Certificate& earlier) {
    return IsListed(revoked.get(), earlier.get()) &&
           EVP_PKEY_eq(X509_get0_pubkey(earlier.get()), key) == 1;
  };
  if ((barred ? std::ranges::count(*barred, token_name) > 0 : is_revoked) ||
      std::ranges::any_of(issued, had_key)) {
    Deny("the name '", name,
         "' has been revoked; to enrol again it needs an empty --tls folder, and a token that was "
         "made after 'niti certs revoke'");
  }
}

// The name of the token that the request shows, or empty.
std::string TokenIn(const v1::EnrolRequest& request, const v1::Tokens& tokens) {
  if (request.proof().empty()) return TokenName(request.secret());
  for (const auto& [name, token] : tokens.tokens()) {
    if (Sha256({ProofOf(name, request)}) == Sha256({request.proof()})) return name;
  }
  return "";
}

// The certificate that this key has already, if the answer to an earlier try was lost.
std::string CheckName(Authority& authority, const std::string& name, const EVP_PKEY* key) {
  const RevocationList revoked = authority.Revoked();
  const std::vector<Certificate> issued = authority.Issued(name);
  std::string own;
  for (const Certificate& earlier : issued) {
    const bool is_valid =
        !IsListed(revoked.get(), earlier.get()) && ValidityOf(earlier.get()).SecondsLeft() > 0;
    if (IdentityOf(earlier.get()).role != Role::kWorker ||
        (is_valid && EVP_PKEY_eq(X509_get0_pubkey(earlier.get()), key) != 1)) {
      Deny("the name '", name,
           "' is in use; choose another --id, or if the device has lost its key, revoke the name "
           "and make a new token");
    }
    if (is_valid) own = ToPem(earlier.get());
  }
  return own;
}

}  // namespace

Registrar::Registrar(const std::string& folder, const Credentials& tls) : folder_(folder) {
  if (!folder.empty()) {
    if (!tls.enabled()) throw InputError("--authority needs --tls");
    CheckSigns(folder_, *tls.Current());
    CheckWritable(folder_ / "audit.log");
  } else if (tls.enabled() && !tls.paths().folder.empty()) {
    try {
      const std::filesystem::path above = std::filesystem::canonical(tls.paths().folder + "/..");
      CheckSigns(above, *tls.Current());
      folder_ = above;
    } catch (const std::runtime_error& error) {
      Log(LogLevel::kDebug, Concat("no enrolment: ", error.what()));
    }
  }
}

bool Registrar::IsOpen() {
  const MutexLock lock(mutex_);
  if (folder_.empty() || (since_look_ && since_look_->elapsed() < std::chrono::milliseconds(200)))
    return open_;
  since_look_.emplace();
  try {
    open_ = !TokenBook(folder_).Read().tokens().empty();
  } catch (const InputError&) {
    open_ = true;  // the first try then puts the cause in the log
  }
  return open_;
}

void Registrar::CheckTries(const std::string& caller) {
  if (failures_.IsSpent(caller))
    throw CallError(grpc::RESOURCE_EXHAUSTED, "too many tries from this address have failed");
}

// A caller learns nothing of the authority's own troubles.
std::string Registrar::Attempt(AuditLog::Entry& entry, const std::string& caller,
                               const std::function<Grant(Authority&)>& operation) {
  if (folder_.empty())
    Deny("it has no authority to issue certificates with; start it with --authority");
  try {
    Authority authority(folder_);
    const std::shared_ptr<void> lock = authority.Lock();
    Grant grant = operation(authority);
    if (grant.is_new) AuditLog(folder_).Record(entry);
    return std::move(grant.certificate);
  } catch (const CallError& refusal) {
    CheckTries(caller);
    failures_.Strike(caller);
    entry.refusal = refusal.what();
    AuditLog(folder_).Record(entry);
    LogWarning("refused to ", entry.action, " '", Printable(entry.subject), "' from ",
               Printable(entry.address, 200), ": ", entry.refusal);
    throw;
  } catch (const std::runtime_error& failure) {
    CheckTries(caller);
    failures_.Strike(caller);
    LogWarning("cannot ", entry.action, " '", Printable(entry.subject), "': ", failure.what());
    throw CallError(grpc::RESOURCE_EXHAUSTED, "it cannot issue certificates now; its log says why");
  }
}

std::string Registrar::Enrol(const Requester& requester, const v1::EnrolRequest& request) {
  const std::string& name = request.name();
  std::string address = requester.address;
  if (requester.peer && requester.peer->role == Role::kRelay)
    address = Concat(Printable(request.address()), " behind ", requester.peer->name);

  CheckTries(address);
  AuditLog::Entry entry{"enrol", "token", address, name};
  const auto enrol = [&](Authority& authority) -> Grant {
    const TokenBook book(folder_);
    v1::Tokens tokens = book.Read();
    const std::string token_name = TokenIn(request, tokens);
    entry.who = token_name.empty() ? "an unknown token" : "token " + token_name.substr(0, 8);
    if (tokens.tokens().count(token_name) == 0)
      Deny("the token is wrong: it is unknown here, or has been withdrawn");
    v1::Tokens::Token& token = tokens.mutable_tokens()->at(token_name);
    if (token.expires_at() <= std::time(nullptr))
      Deny("the token has expired, on ", FormatDate(token.expires_at(), "%F at %R UTC"));

    FromCaller([&] { CheckHolderName(name); });
    const PrivateKey key = FromCaller([&] { return ParsePublicKey(request.public_key()); });
    // A token that is used up tells nothing of the names in use.
    try {
      CheckNotRevoked(authority, name, key.get(), token_name);
      if (std::string own = CheckName(authority, name, key.get()); !own.empty())
        return {own, false};
    } catch (const CallError&) {
      if (token.uses_left() > 0) throw;
    }
    if (token.uses_left() <= 0) Deny("the token is used up; make another with 'niti certs token'");
    token.set_uses_left(token.uses_left() - 1);
    book.Write(tokens);
    LogInfo("enrolling '", name, "' from ", address);
    return {authority.Certify(name, key.get(), token.certificate_seconds())};
  };
  return Attempt(entry, address, enrol);
}

// The key stays the same, so a new certificate is of no use to any but its holder, and a relay may
// ask for it. A sound request is served however many others have failed, since a whole site's come
// from one relay.
std::string Registrar::Renew(const Requester& requester, const v1::RenewRequest& request) {
  if (!requester.peer) Deny("it has no TLS");
  const Certificate held = FromCaller(
      [&] { return std::move(ParseCertificates(request.certificate(), "the request").front()); });
  const std::string name = IdentityOf(held.get()).name;

  const auto renew = [&](Authority& authority) -> Grant {
    if (requester.peer->role != Role::kRelay && requester.peer->name != name)
      Deny("a certificate is renewed only by its holder");
    if (!IsEnrolled(held.get()) ||
        X509_verify(held.get(), X509_get0_pubkey(authority.certificate())) != 1)
      Deny("only a certificate that came of a token here renews itself");
    if (IsListed(authority.Revoked().get(), held.get())) Deny("'", name, "' has been revoked");
    if (ValidityOf(held.get()).SecondsLeft() <= 0) Deny("it has expired; enrol with a new token");

    EVP_PKEY* key = X509_get0_pubkey(held.get());
    const std::vector<Certificate> issued = authority.Issued(name);
    if (!issued.empty() && !IsDueForRenewal(issued.back().get()) &&
        EVP_PKEY_eq(X509_get0_pubkey(issued.back().get()), key) == 1)
      return {ToPem(issued.back().get()), false};
    return {authority.Certify(name, key, LifeOf(held.get()))};
  };
  AuditLog::Entry entry{"renew", requester.name(), requester.address, name};
  return Attempt(entry, "holder " + requester.name(), renew);
}

}  // namespace niti
