#include "net/x509.h"

#include <arpa/inet.h>
#include <openssl/err.h>

#include <algorithm>
#include <array>
#include <ctime>

#include "core/base/error.h"
#include "core/base/text.h"

namespace niti {
namespace {

using Bio = Owned<BIO, BIO_free>;

// A line for each name: the name, a space, and a time in seconds since 1970.
constexpr const char* kNamesExtension = "2.25.40399059324104986647233471737376630028";

Owned<ASN1_OBJECT, ASN1_OBJECT_free> NamesExtension() {
  return Owned<ASN1_OBJECT, ASN1_OBJECT_free>(OBJ_txt2obj(kNamesExtension, 1));
}

std::string ListedNames(const X509_CRL* list) {
  const int place = X509_CRL_get_ext_by_OBJ(list, NamesExtension().get(), -1);
  if (place < 0) return "";
  const Owned<ASN1_OCTET_STRING, ASN1_OCTET_STRING_free> text(static_cast<ASN1_OCTET_STRING*>(
      ASN1_item_unpack(X509_EXTENSION_get_data(X509_CRL_get_ext(list, place)),
                       ASN1_ITEM_rptr(ASN1_OCTET_STRING))));
  if (!text) return "";
  return {reinterpret_cast<const char*>(ASN1_STRING_get0_data(text.get())),
          static_cast<size_t>(ASN1_STRING_length(text.get()))};
}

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

int64_t SecondsOf(const ASN1_TIME* time) {
  // Not by timegm, which ends in 2038 on a 32-bit system.
  const Owned<ASN1_TIME, ASN1_TIME_free> epoch(ASN1_TIME_set(nullptr, 0));
  int days = 0;
  int seconds = 0;
  if (ASN1_TIME_diff(&days, &seconds, epoch.get(), time) != 1) return 0;
  return int64_t{days} * 24 * 3600 + seconds;
}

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

// A bundle that is cut short must not pass for its first lists.
std::vector<RevocationList> ParseRevocationLists(std::string_view pem, const std::string& source) {
  const Bio bio = BioOver(pem);
  std::vector<RevocationList> lists;
  while (X509_CRL* next = PEM_read_bio_X509_CRL(bio.get(), nullptr, NoPassPhrase, nullptr))
    lists.emplace_back(next);
  const bool whole = ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
  ERR_clear_error();
  if (lists.empty() || !whole) throw InputError(source, " is not a PEM revocation list");
  return lists;
}

PrivateKey ParsePublicKey(std::string_view pem) {
  PrivateKey key(PEM_read_bio_PUBKEY(BioOver(pem).get(), nullptr, NoPassPhrase, nullptr));
  std::array<char, 32> curve{};
  if (key) EVP_PKEY_get_group_name(key.get(), curve.data(), curve.size(), nullptr);
  ERR_clear_error();
  if (std::string_view(curve.data()) != SN_X9_62_prime256v1)
    throw InputError("the key is not a PEM public key on the curve P-256");
  return key;
}

PrivateKey NewKey() {
  PrivateKey key(EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"));
  if (!key) throw RunError("OpenSSL cannot make a key");
  return key;
}

std::string PublicPem(const EVP_PKEY* key) {
  return Written([&](BIO* bio) { return PEM_write_bio_PUBKEY(bio, key); });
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

std::vector<std::string> HostsOf(const X509* certificate) {
  const Owned<GENERAL_NAMES, GENERAL_NAMES_free> names(static_cast<GENERAL_NAMES*>(
      X509_get_ext_d2i(certificate, NID_subject_alt_name, nullptr, nullptr)));
  std::vector<std::string> hosts;
  for (int i = 0; i < sk_GENERAL_NAME_num(names.get()); ++i) {
    int kind = 0;
    const auto* value = static_cast<const ASN1_STRING*>(
        GENERAL_NAME_get0_value(sk_GENERAL_NAME_value(names.get(), i), &kind));
    if (kind != GEN_DNS && kind != GEN_IPADD) continue;
    std::string host(reinterpret_cast<const char*>(value->data), value->length);
    std::array<char, INET6_ADDRSTRLEN> text{};
    if (kind == GEN_IPADD && (host.size() == 4 || host.size() == 16))
      host =
          inet_ntop(host.size() == 4 ? AF_INET : AF_INET6, host.data(), text.data(), text.size());
    hosts.push_back(std::move(host));
  }
  return hosts;
}

Validity ValidityOf(const X509* certificate) {
  return {SecondsOf(X509_get0_notBefore(certificate)), SecondsOf(X509_get0_notAfter(certificate))};
}

Validity ValidityOf(const X509_CRL* list) {
  const ASN1_TIME* next = X509_CRL_get0_nextUpdate(list);
  return {SecondsOf(X509_CRL_get0_lastUpdate(list)), next == nullptr ? INT64_MAX : SecondsOf(next)};
}

bool IsListed(X509_CRL* list, X509* certificate) {
  X509_REVOKED* entry = nullptr;
  if (X509_CRL_get0_by_cert(list, &entry, certificate) == 1) return true;
  if (X509_NAME_cmp(X509_CRL_get_issuer(list), X509_get_issuer_name(certificate)) != 0)
    return false;
  const std::string start = SubjectField(certificate, NID_commonName) + " ";
  return std::ranges::any_of(Split(ListedNames(list), '\n'), [&](const std::string& line) {
    return line.starts_with(start) &&
           ParseInteger(line.substr(start.size())) > ValidityOf(certificate).from;
  });
}

void ListByName(X509_CRL* list, const std::string& name, int64_t time) {
  const std::string names = Concat(ListedNames(list), name, " ", time, "\n");
  const auto kind = NamesExtension();
  X509_EXTENSION_free(X509_CRL_delete_ext(list, X509_CRL_get_ext_by_OBJ(list, kind.get(), -1)));
  using Octets = Owned<ASN1_OCTET_STRING, ASN1_OCTET_STRING_free>;
  const Octets text(ASN1_OCTET_STRING_new());
  ASN1_OCTET_STRING_set(text.get(), reinterpret_cast<const unsigned char*>(names.data()),
                        static_cast<int>(names.size()));
  const Octets packed(ASN1_item_pack(text.get(), ASN1_ITEM_rptr(ASN1_OCTET_STRING), nullptr));
  const Owned<X509_EXTENSION, X509_EXTENSION_free> extension(
      packed ? X509_EXTENSION_create_by_OBJ(nullptr, kind.get(), 0, packed.get()) : nullptr);
  if (!extension || X509_CRL_add_ext(list, extension.get(), -1) != 1)
    throw RunError("OpenSSL cannot add to a revocation list");
}

}  // namespace niti
