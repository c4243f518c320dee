#ifndef NITI_NET_X509_H_
#define NITI_NET_X509_H_

#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "net/validity.h"

// Owning handles for OpenSSL's objects, and their PEM forms.
namespace niti {

template <auto Free>
struct FreeWith {
  void operator()(auto* object) const { Free(object); }
};

template <typename T, auto Free>
using Owned = std::unique_ptr<T, FreeWith<Free>>;

using Certificate = Owned<X509, X509_free>;
using PrivateKey = Owned<EVP_PKEY, EVP_PKEY_free>;
using RevocationList = Owned<X509_CRL, X509_CRL_free>;

// These throw an InputError that names `source` unless the text holds at least one.
std::vector<Certificate> ParseCertificates(std::string_view pem, const std::string& source);
PrivateKey ParseKey(std::string_view pem, const std::string& source);
std::vector<RevocationList> ParseRevocationLists(std::string_view pem, const std::string& source);

// Throws InputError unless the text holds a public key on the curve P-256.
PrivateKey ParsePublicKey(std::string_view pem);

// On the curve P-256.
PrivateKey NewKey();

std::string PublicPem(const EVP_PKEY* key);
std::string ToPem(const X509* certificate);
std::string ToPem(const EVP_PKEY* key);
std::string ToPem(const X509_CRL* list);

// A part of a certificate's subject, such as NID_commonName, or empty.
std::string SubjectField(const X509* certificate, int field);

// The host names and IP addresses among a certificate's alternative names.
std::vector<std::string> HostsOf(const X509* certificate);

Validity ValidityOf(const X509* certificate);
Validity ValidityOf(const X509_CRL* list);

// By its serial number, or by its name.
bool IsListed(X509_CRL* list, X509* certificate);

// Lists every certificate of this name that is valid from before `time`, whatever its serial
// number. It is an extension of niti's own, which other software passes over. The list needs
// signing anew.
void ListByName(X509_CRL* list, const std::string& name, int64_t time);

}  // namespace niti

#endif  // NITI_NET_X509_H_
