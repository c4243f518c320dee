#include "net/signature.h"

#include <openssl/err.h>

#include <vector>

#include "core/base/error.h"

namespace niti {
namespace {

using Digest = Owned<EVP_MD_CTX, EVP_MD_CTX_free>;

const unsigned char* Unsigned(std::string_view bytes) {
  return reinterpret_cast<const unsigned char*>(bytes.data());
}

bool IsTrusted(const std::vector<Certificate>& chain, const Tls& tls) {
  const Owned<X509_STORE, X509_STORE_free> store(X509_STORE_new());
  for (const Certificate& authority : ParseCertificates(tls.ca, "the authority"))
    X509_STORE_add_cert(store.get(), authority.get());
  const std::shared_ptr<STACK_OF(X509)> between(sk_X509_new_null(),
                                                [](STACK_OF(X509) * list) { sk_X509_free(list); });
  for (const Certificate& certificate : chain) sk_X509_push(between.get(), certificate.get());
  const Owned<X509_STORE_CTX, X509_STORE_CTX_free> check(X509_STORE_CTX_new());
  return X509_STORE_CTX_init(check.get(), store.get(), chain.front().get(), between.get()) == 1 &&
         X509_verify_cert(check.get()) == 1;
}

}  // namespace

// The chain is written anew, since its file may hold the private key too.
Signature Sign(const Tls& tls, std::string_view statement) {
  Signature signature;
  for (const Certificate& certificate : ParseCertificates(tls.certificate, "the certificate"))
    signature.certificate += ToPem(certificate.get());
  const PrivateKey key = ParseKey(tls.key, "the key");
  const Digest digest(EVP_MD_CTX_new());
  size_t size = EVP_PKEY_get_size(key.get());
  signature.bytes.resize(size);
  if (EVP_DigestSignInit(digest.get(), nullptr, nullptr, nullptr, key.get()) != 1 ||
      EVP_DigestSign(digest.get(), reinterpret_cast<unsigned char*>(signature.bytes.data()), &size,
                     Unsigned(statement), statement.size()) != 1)
    throw RunError("OpenSSL cannot sign with this worker's key");
  signature.bytes.resize(size);
  return signature;
}

bool IsSignedBy(const std::string& worker, const Signature& signature, std::string_view statement,
                const Tls& tls, const RevocationWatch& revocations) {
  std::vector<Certificate> chain;
  try {
    chain = ParseCertificates(signature.certificate, "");
  } catch (const InputError&) {
    return false;
  }
  X509* own = chain.front().get();
  const Digest digest(EVP_MD_CTX_new());
  const bool holds =
      IdentityOf(own) == Identity{worker, Role::kWorker} && IsTrusted(chain, tls) &&
      !revocations.Revokes(own) &&
      EVP_DigestVerifyInit(digest.get(), nullptr, nullptr, nullptr, X509_get0_pubkey(own)) == 1 &&
      EVP_DigestVerify(digest.get(), Unsigned(signature.bytes), signature.bytes.size(),
                       Unsigned(statement), statement.size()) == 1;
  ERR_clear_error();
  return holds;
}

}  // namespace niti
