#include "net/enrolment.h"

#include <algorithm>
#include <filesystem>

#include "core/base/files.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "net/authority.h"
#include "net/backoff.h"
#include "net/diagnose.h"
#include "net/tokens.h"

namespace niti {
namespace {

// A relay hears of a new token only this soon.
constexpr std::chrono::seconds kTokenNews(7);

// The PEM of the token's authority, or nothing.
std::string Pinned(const std::string& bundle, const std::string& source, const Token& token) {
  for (const Certificate& authority : ParseCertificates(bundle, source)) {
    if (PinOf(authority.get()) == token.pin) return ToPem(authority.get());
  }
  return "";
}

// Makes a call as a stranger, until it is answered. Empty on `stop`.
v1::CertificateReply Insist(const EnrolOptions& options, const std::string& trusted,
                            const std::function<v1::CertificateReply(Uplink&)>& call,
                            const std::stop_token& stop) {
  Endpoint endpoint = options.aggregator;
  endpoint.stranger_trusts = trusted;
  Uplink uplink(endpoint, stop);
  Backoff backoff(uplink, options.give_up, stop);
  for (const Stopwatch clock; !stop.stop_requested();) {
    try {
      return call(uplink);
    } catch (const CallError& error) {
      if (error.code() == grpc::UNAVAILABLE && clock.elapsed() < kTokenNews &&
          Diagnose(endpoint, error).cause == Diagnosis::Cause::kSetUp) {
        SleepFor(std::chrono::milliseconds(500), stop);
      } else {
        backoff.Failed(error);
      }
    }
  }
  return {};
}

// Nothing replaces a file that works with one that does not.
void Install(const TlsPaths& files, Tls tls) {
  CheckTls(files, tls);
  WriteFile(files.Or(files.certificate, "cert.pem"), tls.certificate);
}

void RenewWhenDue(const Endpoint& aggregator, const EnrolOptions& enrolment,
                  const std::stop_token& stop) {
  Uplink uplink(aggregator, stop);
  std::string complaint;
  std::chrono::seconds wait(0);
  while (SleepFor(wait, stop)) {
    Tls tls = *aggregator.tls.Current();
    const Certificate own = std::move(ParseCertificates(tls.certificate, "ours").front());
    // New files are taken up within a second, and the clock may be set at any time.
    const int64_t longest = tls.own.SecondsLeft() > 0 ? 600 : 30;
    wait = std::chrono::seconds(std::clamp<int64_t>(LifeOf(own.get()) / 100, 1, longest));
    if (!IsEnrolled(own.get()) || !IsDueForRenewal(own.get())) continue;
    try {
      if (!enrolment.token.empty() && tls.own.SecondsLeft() <= 0) {
        Enrol(enrolment, stop);
        continue;
      }
      tls.certificate =
          Explained(aggregator, [&] { return uplink.Renew(tls.certificate); }).certificate();
      Install(aggregator.tls.paths(), tls);
      complaint.clear();
    } catch (const std::runtime_error& error) {
      if (!stop.stop_requested() && std::exchange(complaint, error.what()) != complaint)
        LogWarning("cannot renew our certificate, which ", tls.own.Expiry(), ": ", complaint);
    }
  }
}

}  // namespace

bool Enrol(const EnrolOptions& options, const std::stop_token& stop) {
  const TlsPaths& files = options.files;
  if (files.empty()) throw InputError("--enrol needs --tls FOLDER, to keep the key in");
  const Token token = ParseToken(options.token);
  const std::string ca_path = files.Or(files.ca, "ca.pem");
  const std::string key_path = files.Or(files.key, "key.pem");
  const std::string own_path = files.Or(files.certificate, "cert.pem");
  if (std::filesystem::exists(ca_path) && Pinned(ReadFile(ca_path), ca_path, token).empty()) {
    throw InputError("the token is wrong for ", ca_path,
                     ", which is another fleet's; give another --tls folder to join this one");
  }
  v1::EnrolRequest request;
  request.set_name(options.name.empty() ? HostName() : options.name);
  if (std::filesystem::exists(own_path)) {
    const Certificate own = std::move(ParseCertificates(ReadFile(own_path), own_path).front());
    if (ValidityOf(own.get()).SecondsLeft() > 0) return true;
    if (options.name.empty()) request.set_name(IdentityOf(own.get()).name);
  }

  // The key is stored first, so that a second try after a crash asks for the same certificate.
  CheckWritable(own_path);
  if (!std::filesystem::exists(key_path)) WriteFile(key_path, ToPem(NewKey().get()), true);
  Tls tls{.key = ReadFile(key_path)};
  request.set_public_key(PublicPem(ParseKey(tls.key, key_path).get()));

  const std::string where = ToString(options.aggregator);
  const v1::CertificateReply claimed = Insist(options, "", &Uplink::GetAuthority, stop);
  if (stop.stop_requested()) return false;
  tls.ca = Pinned(claimed.certificate(), "the authority of " + where, token);
  if (tls.ca.empty()) {
    throw InputError("the token is wrong for ", where,
                     ", which has another authority; its secret was not sent");
  }
  // The first answer came from anybody, so it does not decide whether the secret travels.
  const auto enrol = [&](Uplink& uplink) {
    if (uplink.GetAuthority().takes_proofs()) {
      request.set_proof(ProofOf(TokenName(token.secret), request));
    } else {
      LogWarning(where, " is of release 0.2, so it is sent the token's secret and not a proof");
      request.set_secret(token.secret);
    }
    return uplink.Enrol(request);
  };
  tls.certificate = Insist(options, tls.ca, enrol, stop).certificate();
  if (stop.stop_requested()) return false;
  if (!std::filesystem::exists(ca_path)) WriteFile(ca_path, tls.ca);
  Install(files, tls);
  LogInfo("enrolled as '", request.name(), "'; the certificate is ", own_path);
  return true;
}

std::jthread KeepRenewed(const Endpoint& aggregator, const EnrolOptions& enrolment) {
  const std::shared_ptr<const Tls> tls = aggregator.tls.Current();
  if (!tls || !IsEnrolled(ParseCertificates(tls->certificate, "ours").front().get())) return {};
  return std::jthread(
      [=](const std::stop_token& stop) { RenewWhenDue(aggregator, enrolment, stop); });
}

}  // namespace niti
