#include "cli/commands.h"
#include "cli/flags.h"
#include "cli/output.h"
#include "core/backend/modules.h"
#include "core/base/resources.h"
#include "core/base/text.h"
#include "core/nn/self_test.h"
#include "net/diagnose.h"
#include "net/uplink.h"

namespace niti {
namespace {

class DoctorCommand {
 public:
  void Add(Command& command) {
    endpoint_.Add(command, "");
    AddJsonFlag(command, json_);
    AddBackendFlags(command, backend_options_);
  }

  void Run() {
    Note("machine",
         Concat(AvailableCores(), " cores, ", FormatBytes(AvailableMemory()), " of memory"));
    const std::string detail =
        backend_options_.name == "auto" ? "" : MakeBackend(backend_options_)->detail();
    for (const BackendInfo& info : ListBackends(backend_options_.gpu)) CheckBackend(info);
    if (backend_options_.name == kFpgaName) CheckBackend({kFpgaName, true, detail});
    if (endpoint_.is_set()) CheckAggregator();
    if (json_) {
      PrintJson(result_);
    } else {
      PrintTable(rows_, 2);
    }
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  void Note(const std::string& subject, const std::string& finding) {
    rows_.push_back({subject, finding});
    result_["findings"][subject] = finding;
  }

  void CheckBackend(const BackendInfo& info) {
    if (!info.usable) return Note(info.name, "not usable: " + info.detail);
    BackendOptions options = backend_options_;
    options.name = info.name;
    const std::unique_ptr<Backend> backend = MakeBackend(options);
    if (!(backend->limits().empty() ? PassesSelfTest(*backend) : PassesDenseSelfTest(*backend))) {
      failure_ = std::make_exception_ptr(
          RunError("back end ", info.name,
                   " does not match the reference; avoid it with --backend, and report this"));
      return Note(info.name, "FAILS its self-test");
    }
    const bool first = !result_.contains("backend");
    if (first) result_["backend"] = info.name;
    result_["backends"].push_back(info.name);
    Note(info.name,
         Concat(info.name == "reference" ? "usable" : "matches the reference",
                info.detail.empty() ? "" : "; ", info.detail, first ? " (the default)" : ""));
    for (const std::string& warning : backend->TakeWarnings()) {
      rows_.push_back({"", "SLOW: " + warning});
      result_["warnings"].push_back(warning);
    }
  }

  void CheckAggregator() {
    Uplink uplink(endpoint_.Get(), {});
    const std::shared_ptr<const Tls> tls = uplink.endpoint().tls.Current();
    Note("tls", tls ? Concat("we are '", Printable(tls->identity.name), "', with the role ",
                             ToString(tls->identity.role), "; our certificate ",
                             tls->own.Problem() != nullptr ? tls->own.Problem() : tls->own.Expiry())
                    : "off");
    result_["reachable"] = false;
    try {
      const std::string job = Explained(uplink.endpoint(), [&] {
        if (uplink.StandBy({}).digest().empty()) return std::string("no job");
        return "job " + Printable(uplink.GetJob().job_id());
      });
      Note("aggregator", Concat(ToString(uplink.endpoint()), " answers, with ", job));
      result_["reachable"] = true;
    } catch (const std::runtime_error&) {
      failure_ = std::current_exception();
    }
  }

  EndpointFlags endpoint_;
  BackendOptions backend_options_;
  bool json_ = false;
  std::vector<std::vector<std::string>> rows_;
  nlohmann::json result_;
  std::exception_ptr failure_;
};

}  // namespace

void AddDoctor(Command& root) {
  root.Subcommand("doctor", "Test this machine's back ends, and its way to an aggregator")
      .Runs<DoctorCommand>();
}

}  // namespace niti
