#include "net/revocations.h"

#include <openssl/err.h>

#include <algorithm>

#include "core/base/error.h"

namespace niti {
namespace {

bool SameIssuer(const RevocationList& a, const RevocationList& b) {
  return X509_NAME_cmp(X509_CRL_get_issuer(a.get()), X509_CRL_get_issuer(b.get())) == 0;
}

// False for an issuer that we do not know, but that may stand between an authority and a caller.
bool CheckIssuer(X509_CRL* list, const std::string& source, const Tls& tls) {
  bool named = false;
  bool delegates = false;
  for (const Certificate& known : ParseCertificates(tls.ca + "\n" + tls.certificate, "the CA")) {
    delegates =
        delegates || (X509_check_ca(known.get()) != 0 && X509_get_pathlen(known.get()) != 0);
    if (X509_NAME_cmp(X509_CRL_get_issuer(list), X509_get_subject_name(known.get())) != 0) continue;
    named = true;
    const bool signs = X509_CRL_verify(list, X509_get0_pubkey(known.get())) == 1;
    ERR_clear_error();
    if (signs) return true;
  }
  if (delegates && !named) return false;
  throw InputError(source,
                   " has a revocation list that is not signed by our authority; copy the "
                   "crl.pem of the 'niti certs init' that made ca.pem");
}

}  // namespace

std::vector<std::string> Revocations::Take(std::string_view pem, const std::string& source,
                                           const Tls& tls) {
  std::vector<RevocationList> fresh = ParseRevocationLists(pem, source);
  std::vector<std::string> doubts;
  for (const RevocationList& list : fresh) {
    if (!CheckIssuer(list.get(), source, tls)) {
      doubts.push_back(source +
                       " has a revocation list whose issuer is not in our CA file, so its "
                       "signature is unchecked");
    }
    if (const char* problem = ValidityOf(list.get()).Problem()) {
      doubts.push_back(Concat(source, " has a revocation list that ", problem,
                              "; it is in force, but may lack revocations"));
    }
  }
  // A list gives way only to one of its own issuer that is no older.
  const size_t taken = fresh.size();
  for (RevocationList& earlier : lists_) {
    const auto replaces = [&](const RevocationList& list) {
      return SameIssuer(list, earlier) &&
             ValidityOf(list.get()).from >= ValidityOf(earlier.get()).from;
    };
    if (std::ranges::none_of(fresh, replaces)) fresh.push_back(std::move(earlier));
  }
  if (fresh.size() > taken) {
    doubts.push_back(source +
                     " is older than it was, or has lost a list; the earlier revocations "
                     "stay in force until a restart");
  }
  lists_ = std::move(fresh);
  return doubts;
}

std::string Revocations::Pem() const {
  std::string pem;
  for (const RevocationList& list : lists_) pem += ToPem(list.get());
  return pem;
}

bool Revocations::Revokes(X509* certificate) const {
  return std::ranges::any_of(
      lists_, [&](const RevocationList& list) { return IsListed(list.get(), certificate); });
}

}  // namespace niti
