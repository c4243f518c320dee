#include "net/authority.h"

#include <openssl/ec.h>

#include <algorithm>
#include <ctime>
#include <ranges>

#include "core/base/digest.h"
#include "core/base/error.h"
#include "core/base/file_lock.h"
#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "net/address.h"
#include "net/tokens.h"

namespace niti {
namespace {

constexpr int64_t kAuthoritySeconds = 20 * 365 * kSecondsInDay;
constexpr const char* kEnrolledTitle = "enrolled";

void Must(bool succeeded) {
  if (!succeeded) throw RunError("OpenSSL cannot make a certificate");
}

void CheckPlainName(const std::string& name, const char* kind, std::string_view marks,
                    size_t most) {
  const auto plain = [&](unsigned char c) {
    return std::isalnum(c) != 0 || marks.find(static_cast<char>(c)) != std::string_view::npos;
  };
  if (name.empty() || name.size() > most || name[0] == '.' || name.ends_with(".pem") ||
      !std::ranges::all_of(name, plain)) {
    throw InputError("'", Printable(name), "' is not a usable ", kind, "; use up to ", most,
                     " letters, digits and ", marks);
  }
}

void AddToSubject(X509* draft, int field, const std::string& text) {
  Must(X509_NAME_add_entry_by_NID(X509_get_subject_name(draft), field, MBSTRING_UTF8,
                                  reinterpret_cast<const unsigned char*>(text.c_str()), -1, -1,
                                  0) == 1);
}

// Valid from a day ago, because the clocks of small devices drift.
Certificate Draft(const std::string& name, const std::string& unit, EVP_PKEY* key,
                  int64_t seconds) {
  std::time_t now = std::time(nullptr);
  Certificate certificate(X509_new());
  X509* draft = certificate.get();
  const std::string serial = RandomBytes(16);
  const Owned<BIGNUM, BN_free> number(
      BN_bin2bn(reinterpret_cast<const unsigned char*>(serial.data()), 16, nullptr));
  Must(X509_set_version(draft, X509_VERSION_3) == 1 &&
       BN_to_ASN1_INTEGER(number.get(), X509_get_serialNumber(draft)) != nullptr &&
       X509_time_adj_ex(X509_getm_notBefore(draft), -1, 0, &now) != nullptr &&
       X509_time_adj_ex(X509_getm_notAfter(draft), static_cast<int>(seconds / kSecondsInDay),
                        static_cast<int>(seconds % kSecondsInDay), &now) != nullptr &&
       X509_set_pubkey(draft, key) == 1);
  AddToSubject(draft, NID_organizationalUnitName, unit);
  AddToSubject(draft, NID_commonName, name);
  return certificate;
}

void Sign(X509* draft, X509* issuer, EVP_PKEY* issuer_key,
          std::vector<std::pair<int, std::string>> extensions) {
  Must(X509_set_issuer_name(draft, X509_get_subject_name(issuer)) == 1);
  X509V3_CTX context{};
  X509V3_set_ctx(&context, issuer, draft, nullptr, nullptr, 0);
  extensions.emplace_back(NID_subject_key_identifier, "hash");
  extensions.emplace_back(NID_authority_key_identifier, "keyid");
  for (const auto& [kind, value] : extensions) {
    const Owned<X509_EXTENSION, X509_EXTENSION_free> extension(
        X509V3_EXT_conf_nid(nullptr, &context, kind, value.c_str()));
    Must(extension && X509_add_ext(draft, extension.get(), -1) == 1);
  }
  Must(X509_sign(draft, issuer_key, EVP_sha256()) > 0);
}

std::string SignedList(X509_CRL* list, const X509* issuer, EVP_PKEY* key) {
  const Owned<ASN1_TIME, ASN1_TIME_free> now(X509_gmtime_adj(nullptr, 0));
  Must(X509_CRL_set_version(list, X509_CRL_VERSION_2) == 1 &&
       X509_CRL_set_issuer_name(list, X509_get_subject_name(issuer)) == 1 &&
       X509_CRL_set1_lastUpdate(list, now.get()) == 1 &&
       X509_CRL_set1_nextUpdate(list, X509_get0_notAfter(issuer)) == 1 &&
       X509_CRL_sort(list) == 1 && X509_CRL_sign(list, key, EVP_sha256()) > 0);
  return ToPem(list);
}

Certificate SelfSigned(EVP_PKEY* key) {
  Certificate certificate = Draft("niti CA " + Hex(RandomBytes(4)), "niti", key, kAuthoritySeconds);
  Sign(certificate.get(), certificate.get(), key,
       {{NID_basic_constraints, "critical,CA:TRUE,pathlen:0"},
        {NID_key_usage, "critical,keyCertSign,cRLSign"}});
  return certificate;
}

std::vector<std::pair<int, std::string>> HolderExtensions(bool serves) {
  return {{NID_basic_constraints, "critical,CA:FALSE"},
          {NID_key_usage, "critical,digitalSignature"},
          {NID_ext_key_usage, serves ? "serverAuth,clientAuth" : "clientAuth"}};
}

bool Serves(Role role) { return role == Role::kAggregator || role == Role::kRelay; }

// Fills in what a renewal does not say from the newest certificate that has it.
void KeepRoleAndHosts(const std::vector<Certificate>& issued, CertificateRequest& request) {
  for (const Certificate& earlier : std::views::reverse(issued)) {
    if (!request.role) request.role = IdentityOf(earlier.get()).role;
    if (request.hosts.empty() && Serves(*request.role)) request.hosts = HostsOf(earlier.get());
  }
}

std::string AlternativeNames(std::vector<std::string> hosts) {
  hosts.insert(hosts.begin(), {"localhost", "127.0.0.1", "::1"});
  std::string names;
  for (auto host = hosts.begin(); host != hosts.end(); ++host) {
    if (std::find(hosts.begin(), host, *host) == host)
      names += Concat(names.empty() ? "" : ",", IsIpAddress(*host) ? "IP:" : "DNS:", *host);
  }
  return names;
}

}  // namespace

void CheckHosts(const std::vector<std::string>& hosts) {
  for (const std::string& host : hosts) {
    if (!IsIpAddress(host)) CheckPlainName(host, "host, without a port", ".-_*", 253);
  }
}

void CheckHolderName(const std::string& name) { CheckPlainName(name, "name", "._-", 64); }

bool IsEnrolled(const X509* certificate) {
  return SubjectField(certificate, NID_title) == kEnrolledTitle;
}

int64_t LifeOf(const X509* certificate) {
  const Validity validity = ValidityOf(certificate);
  return validity.until - validity.from - kSecondsInDay;
}

bool IsDueForRenewal(const X509* certificate) {
  return ValidityOf(certificate).SecondsLeft() <= LifeOf(certificate) / 2;
}

std::string ThrowawayAuthority() { return ToPem(SelfSigned(NewKey().get()).get()); }

void Authority::Create(const std::filesystem::path& folder) {
  if (std::filesystem::exists(folder / "ca-key.pem")) {
    throw InputError(folder.string(),
                     " already holds an authority, and replacing it would lock its fleet out; "
                     "choose another --dir");
  }
  const PrivateKey key = NewKey();
  const Certificate certificate = SelfSigned(key.get());
  WriteFile(folder / "ca.pem", ToPem(certificate.get()));
  WriteFile(folder / "crl.pem",
            SignedList(RevocationList(X509_CRL_new()).get(), certificate.get(), key.get()));
  WriteFile(folder / "ca-key.pem", ToPem(key.get()), true);
}

Authority::Authority(std::filesystem::path folder) : folder_(std::move(folder)) {
  if (!std::filesystem::exists(folder_ / "ca-key.pem"))
    throw InputError(folder_.string(), " holds no authority; make one with 'niti certs init'");
  certificate_ =
      std::move(ParseCertificates(ReadFile(folder_ / "ca.pem"), folder_ / "ca.pem").front());
  key_ = ParseKey(ReadFile(folder_ / "ca-key.pem"), folder_ / "ca-key.pem");
}

// The authority keeps its own copies, since a holder's folder may be moved to its device.
std::filesystem::path Authority::RecordOf(const std::string& name) const {
  CheckHolderName(name);
  return folder_ / ".issued" / (name + ".pem");
}

std::vector<Certificate> Authority::Issued(const std::string& name) const {
  const std::filesystem::path record = RecordOf(name);
  return std::filesystem::exists(record) ? ParseCertificates(ReadFile(record), record)
                                         : std::vector<Certificate>();
}

std::optional<std::vector<std::string>> Authority::BarredTokens(const std::string& name) const {
  const std::filesystem::path path = RecordOf(name).replace_extension(".barred");
  if (!std::filesystem::exists(path)) return std::nullopt;
  return Split(ReadFile(path), '\n');
}

RevocationList Authority::Revoked() const {
  return std::move(
      ParseRevocationLists(ReadFile(folder_ / "crl.pem"), folder_ / "crl.pem").front());
}

std::shared_ptr<void> Authority::Lock() const {
  try {
    return LockFile(folder_ / ".lock", IfLocked::kWait);
  } catch (const InputError& error) {
    throw InputError("cannot change ", folder_.string(), ": ", error.what());
  }
}

// What has expired needs no revoking, and so leaves the record.
std::string Authority::Certify(const std::string& name, EVP_PKEY* key, int64_t seconds) {
  const Certificate certificate = Draft(name, "niti-worker", key, seconds);
  AddToSubject(certificate.get(), NID_title, kEnrolledTitle);
  Sign(certificate.get(), certificate_.get(), key_.get(), HolderExtensions(false));
  std::string record;
  for (const Certificate& earlier : Issued(name)) {
    if (ValidityOf(earlier.get()).SecondsLeft() > 0) record += ToPem(earlier.get());
  }
  WriteFile(RecordOf(name), record + ToPem(certificate.get()));
  return ToPem(certificate.get());
}

Authority::Bundle Authority::Issue(CertificateRequest request, bool renew) {
  const std::shared_ptr<void> lock = Lock();
  const std::string& name = request.name;
  const std::vector<Certificate> issued = Issued(name);
  if (renew) KeepRoleAndHosts(issued, request);
  const Role role = request.role.value_or(Role::kWorker);
  const RevocationList list = Revoked();
  std::string record;
  for (const Certificate& earlier : issued) {
    if (!renew && !IsListed(list.get(), earlier.get()) &&
        ValidityOf(earlier.get()).Problem() == nullptr) {
      throw InputError(
          "'", name,
          "' already has a certificate; revoke it first, or give --renew to keep both valid");
    }
    record += ToPem(earlier.get());
  }
  const bool serves = Serves(role);
  std::vector<std::pair<int, std::string>> extensions = HolderExtensions(serves);
  if (!serves && !request.hosts.empty())
    throw InputError("--host is for the aggregator and relays; give --role");
  CheckHosts(request.hosts);
  if (serves) extensions.emplace_back(NID_subject_alt_name, AlternativeNames(request.hosts));
  const PrivateKey key = NewKey();
  const Certificate certificate =
      Draft(name, Concat("niti-", ToString(role)), key.get(), request.days * kSecondsInDay);
  Sign(certificate.get(), certificate_.get(), key_.get(), extensions);

  std::filesystem::path bundle = folder_ / name;
  WriteFile(RecordOf(name), record + ToPem(certificate.get()));
  WriteFile(bundle / "ca.pem", ToPem(certificate_.get()));
  WriteFile(bundle / "key.pem", ToPem(key.get()), true);
  WriteFile(bundle / "cert.pem", ToPem(certificate.get()));
  if (serves) WriteFile(bundle / "crl.pem", ToPem(list.get()));
  return {bundle, role};
}

std::vector<std::string> Authority::Revoke(const std::string& name) {
  const std::shared_ptr<void> lock = Lock();
  const std::vector<Certificate> issued = Issued(name);
  const bool has_forgotten = std::filesystem::exists(folder_ / kRestoredMark);
  if (issued.empty()) {
    const std::string unknown =
        Concat(folder_.string(), " has issued no certificate to '", name, "'");
    if (!has_forgotten) throw InputError(unknown);
    LogWarning(unknown, ", unless after the backup that it was restored from; any such is revoked");
  }
  const RevocationList before = Revoked();
  const RevocationList list = Revoked();
  const Owned<ASN1_TIME, ASN1_TIME_free> now(X509_gmtime_adj(nullptr, 0));
  for (const Certificate& certificate : issued) {
    if (IsListed(before.get(), certificate.get())) continue;
    X509_REVOKED* entry = X509_REVOKED_new();
    Must(X509_REVOKED_set_serialNumber(entry, X509_get_serialNumber(certificate.get())) == 1 &&
         X509_REVOKED_set_revocationDate(entry, now.get()) == 1 &&
         X509_CRL_add0_revoked(list.get(), entry) == 1);
  }
  if (has_forgotten) ListByName(list.get(), name, std::time(nullptr) - kSecondsInDay);
  std::string barred;
  const v1::Tokens tokens = TokenBook(folder_).Read();
  for (const auto& [token, record] : tokens.tokens()) barred += token + "\n";
  WriteFile(RecordOf(name).replace_extension(".barred"), barred, true);
  std::vector<std::string> paths = {folder_ / "crl.pem"};
  for (const auto& entry : std::filesystem::directory_iterator(folder_)) {
    if (entry.is_directory() && std::filesystem::exists(entry.path() / "crl.pem"))
      paths.push_back(entry.path() / "crl.pem");
  }
  const std::string pem = SignedList(list.get(), certificate_.get(), key_.get());
  for (const std::string& path : paths) WriteFile(path, pem);
  return paths;
}

}  // namespace niti
