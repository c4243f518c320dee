#include "net/x509.h"

#include <openssl/err.h>

#include "core/base/error.h"

namespace niti {
namespace {

using Bio = Owned<BIO, BIO_free>;

Bio BioOver(std::string_view text) {
  return Bio(BIO_new_mem_buf(text.data(), static_cast<int>(text.size())));
}

template <typename Write>
std::string Written(Write write) {
  const Bio bio(BIO_new(BIO_s_mem()));
  if (write(bio.get()) != 1) throw RunError("OpenSSL cannot write PEM");
  char* bytes = nullptr;
  const auto size = static_cast<size_t>(BIO_get_mem_data(bio.get(), &bytes));
  return {bytes, size};
}

// Without this, OpenSSL would ask the terminal for a pass phrase.
int NoPassPhrase(char* /*buffer*/, int /*size*/, int /*writing*/, void* /*context*/) { return -1; }

}  // namespace

std::vector<Certificate> ParseCertificates(std::string_view pem, const std::string& source) {
  const Bio bio = BioOver(pem);
  std::vector<Certificate> certificates;
  while (X509* next = PEM_read_bio_X509(bio.get(), nullptr, NoPassPhrase, nullptr))
    certificates.emplace_back(next);
  ERR_clear_error();
  if (certificates.empty()) throw InputError(source, " is not a PEM certificate");
  return certificates;
}

PrivateKey ParseKey(std::string_view pem, const std::string& source) {
  PrivateKey key(PEM_read_bio_PrivateKey(BioOver(pem).get(), nullptr, NoPassPhrase, nullptr));
  ERR_clear_error();
  if (!key) throw InputError(source, " is not a PEM private key without a pass phrase");
  return key;
}

RevocationList ParseRevocationList(std::string_view pem, const std::string& source) {
  RevocationList list(PEM_read_bio_X509_CRL(BioOver(pem).get(), nullptr, NoPassPhrase, nullptr));
  ERR_clear_error();
  if (!list) throw InputError(source, " is not a PEM revocation list");
  return list;
}

std::string ToPem(const X509* certificate) {
  return Written([&](BIO* bio) { return PEM_write_bio_X509(bio, certificate); });
}

std::string ToPem(const EVP_PKEY* key) {
  return Written([&](BIO* bio) {
    return PEM_write_bio_PrivateKey(bio, key, nullptr, nullptr, 0, nullptr, nullptr);
  });
}

std::string ToPem(const X509_CRL* list) {
  return Written([&](BIO* bio) { return PEM_write_bio_X509_CRL(bio, list); });
}

std::string SubjectField(const X509* certificate, int field) {
  const X509_NAME* subject = X509_get_subject_name(certificate);
  const int index = X509_NAME_get_index_by_NID(subject, field, -1);
  unsigned char* bytes = nullptr;
  const int size = index < 0
                       ? -1
                       : ASN1_STRING_to_UTF8(
                             &bytes, X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, index)));
  if (size < 0) return "";
  std::string text(reinterpret_cast<char*>(bytes), size);
  OPENSSL_free(bytes);
  return text;
}

const char* DateProblem(const X509* certificate) {
  if (X509_cmp_current_time(X509_get0_notAfter(certificate)) < 0) return "has expired";
  return X509_cmp_current_time(X509_get0_notBefore(certificate)) > 0
             ? "is not valid yet (check the clock)"
             : nullptr;
}

}  // namespace niti
