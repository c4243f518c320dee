#include "cli/commands.h"
#include "cli/output.h"
#include "core/base/digest.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/job/values.h"
#include "net/address.h"
#include "net/audit_log.h"
#include "net/authority.h"
#include "net/tokens.h"

namespace niti {
namespace {

class CertsCommand {
 protected:
  void AddFolder(Command& command) {
    command.Text("dir", "FOLDER", folder_, "The authority's folder");
  }

  void AddHostsAndDays(Command& command) {
    command.Texts(
        "host", "NAME|IP", request_.hosts,
        "A name or address that others dial it by; may be repeated. Loopback always works");
    command.Parsed("days", "N", "How long the certificate lasts [825]",
                   [this](const std::string& text) {
                     request_.days = static_cast<int>(ParseFixed(text, 1, 1, 7300));
                   });
  }

  void Record(const std::string& action, const std::string& subject) const {
    AuditLog(folder_).Record({.action = action, .who = LocalUser(), .subject = subject});
  }

  void Issue(bool renew) {
    const auto [bundle, role] = Authority(folder_).Issue(request_, renew);
    Record("issue", Concat(request_.name, " (", ToString(role), ")"));
    PrintLine(Concat(bundle.string(), ": for the ", ToString(role),
                     renew ? "; copy its files over the old ones, which needs no restart"
                           : "; copy the folder to its machine, and give it as --tls"));
  }

  std::string folder_ = "certs";
  CertificateRequest request_;
};

class InitCommand : CertsCommand {
 public:
  void Add(Command& command) {
    AddFolder(command);
    AddHostsAndDays(command);
  }

  void Run() {
    if (request_.hosts.empty()) request_.hosts = {HostName()};
    CheckHosts(request_.hosts);
    Authority::Create(folder_);
    request_.name = "aggregator";
    request_.role = Role::kAggregator;
    Issue(false);
    request_ = {.name = "operator", .role = Role::kOperator, .days = request_.days};
    Issue(false);
    PrintLine(folder_ + "/ca-key.pem can admit anyone to the fleet: keep it off the devices");
  }
};

class IssueCommand : CertsCommand {
 public:
  void Add(Command& command) {
    command.Positional("name", request_.name, "The holder's name, which is a worker's id");
    command.Parsed("role", "worker|relay|operator|aggregator", "What the holder may do [worker]",
                   [this](const std::string& text) {
                     request_.role = static_cast<Role>(
                         ParseChoice(text, {"worker", "relay", "operator", "aggregator"}));
                   });
    command.Switch(
        "renew", renew_,
        "Issue another certificate to a name that has one, with the same role and hosts");
    AddFolder(command);
    AddHostsAndDays(command);
  }

  void Run() { Issue(renew_); }

 private:
  bool renew_ = false;
};

class RevokeCommand : CertsCommand {
 public:
  void Add(Command& command) {
    command.Positional("name", request_.name, "The holder's name");
    AddFolder(command);
  }

  void Run() {
    for (const std::string& path : Authority(folder_).Revoke(request_.name))
      PrintLine("updated " + path);
    Record("revoke", request_.name);
    PrintLine(
        "An aggregator on another machine needs a copy of crl.pem in its --tls folder, and so does "
        "a relay of release 0.2. None needs a restart.");
  }
};

class TokenCommand : CertsCommand {
 public:
  void Add(Command& command) {
    command.Number("uses", uses_, 1, kMillion, "How many devices it enrols");
    command.Parsed("hours", "X", "How long it lasts [24]",
                   [this](const std::string& text) { seconds_ = SecondsIn(text, 3600, 30 * 24); });
    command.Parsed("days", "X", "How long its certificates last; each renews itself halfway [365]",
                   [this](const std::string& text) {
                     certificate_seconds_ = SecondsIn(text, kSecondsInDay, 7300);
                   });
    command.Text("withdraw", "TOKEN", withdrawn_, "End this token, and make none");
    AddFolder(command);
  }

  void Run() {
    const Authority authority(folder_);
    const std::shared_ptr<void> lock = authority.Lock();
    const TokenBook book(folder_);
    v1::Tokens tokens = book.Read();
    if (!withdrawn_.empty()) {
      const std::string name = TokenName(ParseToken(withdrawn_).secret);
      if (tokens.mutable_tokens()->erase(name) == 0)
        throw InputError(folder_, " has no such token");
      book.Write(tokens);
      return Record("withdraw", "token " + name.substr(0, 8));
    }
    const Token token{PinOf(authority.certificate()), RandomBytes(16)};
    v1::Tokens::Token& record = (*tokens.mutable_tokens())[TokenName(token.secret)];
    record.set_uses_left(uses_);
    record.set_expires_at(std::time(nullptr) + seconds_);
    record.set_certificate_seconds(certificate_seconds_);
    book.Write(tokens);
    const std::string scope = Concat("enrols ", Counted(uses_, "device"), " until ",
                                     FormatDate(record.expires_at(), "%F at %R UTC"));
    Record("token", Concat("token ", TokenName(token.secret).substr(0, 8), ", which ", scope));
    PrintLine(ToString(token));
    LogInfo("it ", scope, "; on each, run 'niti worker --enrol TOKEN --tls FOLDER ...'");
  }

 private:
  static int64_t SecondsIn(const std::string& text, int64_t unit, int64_t most) {
    return CeilDiv(ParseFixed(text, kMillion, 1, most * kMillion) * unit, kMillion);
  }

  int64_t uses_ = 1;
  int64_t seconds_ = kSecondsInDay;
  int64_t certificate_seconds_ = 365 * kSecondsInDay;
  std::string withdrawn_;
};

}  // namespace

void AddCerts(Command& root) {
  Command certs = root.Subcommand("certs", "Make and revoke certificates for mutual TLS");
  certs
      .Subcommand("init", "Make an authority, with certificates for the aggregator and an operator")
      .Runs<InitCommand>();
  certs.Subcommand("issue", "Make a certificate").Runs<IssueCommand>();
  certs.Subcommand("token", "Make a token with which devices enrol themselves")
      .Runs<TokenCommand>();
  certs.Subcommand("revoke", "Revoke a name's certificates").Runs<RevokeCommand>();
}

}  // namespace niti
