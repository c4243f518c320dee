#include "cli/commands.h"
#include "cli/output.h"
#include "core/base/log.h"
#include "core/base/text.h"
#include "core/job/values.h"
#include "net/address.h"
#include "net/authority.h"

namespace niti {
namespace {

class CertsCommand {
 protected:
  void AddFolder(Command& command) {
    command.Text("dir", "FOLDER", folder_, "The authority's folder");
  }

  void AddTerms(Command& command) {
    command.Texts(
        "host", "NAME|IP", request_.hosts,
        "A name or address that others dial it by; may be repeated. Loopback always works");
    command.Parsed("days", "N", "How long the certificate lasts [825]",
                   [this](const std::string& text) {
                     request_.days = static_cast<int>(ParseFixed(text, 1, 1, 7300));
                   });
  }

  void Issue(bool renew) {
    const auto [bundle, role] = Authority(folder_).Issue(request_, renew);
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
    AddTerms(command);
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
    AddTerms(command);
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
    PrintLine(
        "An aggregator or a relay on another machine needs a copy of crl.pem in its --tls folder. "
        "None needs a restart.");
  }
};

}  // namespace

void AddCerts(Command& root) {
  Command certs = root.Subcommand("certs", "Make and revoke certificates for mutual TLS");
  certs
      .Subcommand("init", "Make an authority, with certificates for the aggregator and an operator")
      .Runs<InitCommand>();
  certs.Subcommand("issue", "Make a certificate").Runs<IssueCommand>();
  certs.Subcommand("revoke", "Revoke a name's certificates").Runs<RevokeCommand>();
}

}  // namespace niti
