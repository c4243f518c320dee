#include "net/diagnose.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <utility>

#include "core/base/error.h"
#include "core/base/files.h"

namespace niti {
namespace {

using Cause = Diagnosis::Cause;

// A connected socket, or -1 with errno set.
int Dial(const addrinfo* targets) {
  const timeval patience{.tv_sec = 3};
  for (const addrinfo* target = targets; target != nullptr; target = target->ai_next) {
    const int connection = socket(target->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (connection < 0) continue;
    setsockopt(connection, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    setsockopt(connection, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    if (connect(connection, target->ai_addr, target->ai_addrlen) == 0) return connection;
    const int cause = errno == EINPROGRESS ? ETIMEDOUT : errno;
    close(connection);
    errno = cause;
  }
  return -1;
}

Owned<SSL_CTX, SSL_CTX_free> ContextFor(const Tls* tls) {
  Owned<SSL_CTX, SSL_CTX_free> context(SSL_CTX_new(TLS_client_method()));
  SSL_CTX_set_alpn_protos(context.get(), reinterpret_cast<const unsigned char*>("\2h2"), 3);
  if (tls == nullptr || tls->ca.empty()) return context;
  for (const Certificate& ca : ParseCertificates(tls->ca, "the CA"))
    X509_STORE_add_cert(SSL_CTX_get_cert_store(context.get()), ca.get());
  if (tls->certificate.empty()) return context;
  const std::vector<Certificate> chain = ParseCertificates(tls->certificate, "the certificate");
  SSL_CTX_use_certificate(context.get(), chain.front().get());
  for (size_t i = 1; i < chain.size(); ++i) SSL_CTX_add1_chain_cert(context.get(), chain[i].get());
  SSL_CTX_use_PrivateKey(context.get(), ParseKey(tls->key, "the key").get());
  return context;
}

Diagnosis ServerCertificateProblem(int64_t result, const std::string& host) {
  switch (result) {
    case X509_V_ERR_HOSTNAME_MISMATCH:
    case X509_V_ERR_IP_ADDRESS_MISMATCH:
      return {Cause::kSetUp, Concat("wrong host name: its certificate is not for '", host,
                                    "'; dial a name that it has, or issue it with --host ", host)};
    case X509_V_ERR_CERT_HAS_EXPIRED:
      return {Cause::kDates,
              "its certificate has expired; renew it, or check this machine's clock"};
    case X509_V_ERR_CERT_NOT_YET_VALID:
      return {Cause::kDates, "its certificate is not valid yet; check this machine's clock"};
    case X509_V_ERR_INVALID_PURPOSE:
      return {Cause::kSetUp,
              "its certificate is not a server's; issue it with --role aggregator or --role relay"};
    default:
      return {Cause::kSetUp,
              "wrong CA: its certificate is not signed by our ca.pem; use certificates from one "
              "'niti certs init'"};
  }
}

Diagnosis Handshake(const std::string& host, const Tls* tls, int connection) {
  const Owned<SSL, SSL_free> ssl(SSL_new(ContextFor(tls).get()));
  SSL_set_fd(ssl.get(), connection);
  SSL_set1_host(ssl.get(), host.c_str());
  ERR_clear_error();
  const bool connected = SSL_connect(ssl.get()) == 1;
  if (SSL_get0_peer_certificate(ssl.get()) == nullptr) {
    if (tls == nullptr || ERR_GET_REASON(ERR_peek_error()) != SSL_R_WRONG_VERSION_NUMBER) return {};
    return {Cause::kSetUp,
            "it speaks plain text, and we were given TLS; use --tls at both ends or at neither"};
  }
  if (tls == nullptr) {
    return {
        Cause::kSetUp,
        "it wants TLS, and we speak plain text; give --tls with a folder from 'niti certs issue'"};
  }
  if (const int64_t result = SSL_get_verify_result(ssl.get());
      result != X509_V_OK && !tls->ca.empty())
    return ServerCertificateProblem(result, host);
  const bool is_stranger = tls->certificate.empty();
  if (const char* problem = is_stranger ? nullptr : tls->own.Problem()) {
    return {Cause::kDates,
            Concat("our certificate ", problem,
                   "; if the date is right, renew it with 'niti certs issue', or --enrol anew")};
  }
  // A server that accepts our certificate goes on to send its HTTP/2 settings.
  std::array<char, 1> byte{};
  if (connected && SSL_read(ssl.get(), byte.data(), 1) == 1) return {};
  if (is_stranger) {
    return {Cause::kSetUp,
            "it knows no token: this one is wrong or has long expired, or the aggregator lacks "
            "--authority, or a relay lacks --stay"};
  }
  const Owned<X509_STORE_CTX, X509_STORE_CTX_free> check(X509_STORE_CTX_new());
  X509_STORE_CTX_init(check.get(), SSL_CTX_get_cert_store(SSL_get_SSL_CTX(ssl.get())),
                      SSL_get_certificate(ssl.get()), nullptr);
  X509_STORE_CTX_set_flags(check.get(), X509_V_FLAG_NO_CHECK_TIME);
  if (ParseCertificates(tls->certificate, "the certificate").size() == 1 &&
      X509_verify_cert(check.get()) != 1)
    return {Cause::kSetUp, "wrong CA: it does not trust the authority that signed our certificate"};
  return {Cause::kOutage, "it closed the connection on seeing our certificate; check its clock"};
}

// An empty message if nothing is found.
Diagnosis Probe(const Address& address, const Endpoint& endpoint) {
  if (!endpoint.proxy.empty()) return {};
  const auto targets = Resolve(address);
  if (!targets) return {Cause::kOutage, "its host name does not resolve; check --aggregator"};
  const int connection = Dial(targets.get());
  if (connection < 0)
    return {Cause::kOutage, SystemError() + "; check that it is running, and its --listen address"};
  const std::shared_ptr<const Tls> tls = endpoint.stranger_trusts
                                             ? std::make_shared<Tls>(Tls{*endpoint.stranger_trusts})
                                             : endpoint.tls.Current();
  Diagnosis diagnosis = Handshake(address.host, tls.get(), connection);
  ERR_clear_error();
  close(connection);
  return diagnosis;
}

}  // namespace

void Diagnosis::Throw() const {
  if (cause == Cause::kOutage || cause == Cause::kReplaced) throw RunError(message);
  throw InputError(message);
}

Diagnosis Diagnose(const Endpoint& endpoint, const CallError& error) {
  const std::string where = ToString(endpoint);
  if (error.code() == grpc::ALREADY_EXISTS) return {Cause::kReplaced, error.what()};
  if (error.code() == grpc::RESOURCE_EXHAUSTED)
    return {Cause::kOutage, Concat("the aggregator is busy: ", error.what())};
  if (error.code() == grpc::UNIMPLEMENTED || error.code() == grpc::UNAUTHENTICATED) {
    return {
        Cause::kSetUp,
        where + " is not a niti aggregator or relay, or is too old for this; check --aggregator"};
  }
  if (error.is_final()) {
    return {BlamesDates(error.what()) ? Cause::kDates : Cause::kRefused,
            Concat(where, " refused: ", error.what())};
  }
  // A standby refuses connections, so what is wrong at another address matters more.
  Diagnosis all{Cause::kOutage, "cannot reach the aggregator"};
  const char* joint = " at ";
  for (const Address& address : AddressesOf(endpoint)) {
    const Diagnosis one = Probe(address, endpoint);
    if (all.cause == Cause::kOutage) all.cause = one.cause;
    all.message += Concat(std::exchange(joint, "; nor at "), ToString(address), ": ",
                          one.message.empty() ? error.what() : one.message);
  }
  return all;
}

}  // namespace niti
